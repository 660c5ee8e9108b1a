"""Scale: a day of the 1,354-bus PEGASE grid coupled to GasLib-135, against a day of `large`."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandapower.networks
import pandas as pd

from hcng.outputs import open_run
from hcng.scenarios import import_scenario
from hcng.scenarios.folders import locate

from .measure import in_fresh_process, report

GAS = Path(__file__).resolve().parents[2] / "shared/data/gas/GasLib-135.net"
PLANTS, STATIONS, GAS_FIRED = 12, 6, 12


def build(folder: Path) -> None:
    """The imported networks, with the profiles and stations of `large`. Costs, PV and the coupling are invented."""
    net = pandapower.networks.case1354pegase()
    # With the 100 MVA that this copy gives many transformers, no dispatch is feasible, for pandapower either.
    net.trafo.loc[net.trafo.sn_mva.round() == 100, "max_loading_percent"] = 0.0
    pandapower.to_json(net, str(grid_file := folder.with_suffix(".json")))
    scenario = import_scenario(folder, grid_file, GAS).scenario
    large, random = locate("large").parent, np.random.default_rng(0)
    shutil.copyfile(large / "profiles.csv", folder / "profiles.csv")
    with (folder / "scenario.toml").open("a") as file:
        file.write("\n[uncertainty]\nhour_correlation = 0.7\nsite_correlation = 0.6\n")
        file.write("\n[scheduler]\ntime_limit_s = 3600\n")  # so that the limit never flatters the time
    buses = np.array(scenario.grid.bus_name)[np.argsort(-scenario.grid.load_mw)[:PLANTS]]
    nodes = random.choice(np.array(scenario.gas.nodes.name)[scenario.gas.loads.node], GAS_FIRED, replace=False)

    units = pd.read_csv(folder / "generators.csv", dtype={"gas_node": str})
    units["cost_per_mwh"] = random.uniform(30, 90, len(units))  # the case prices every unit alike
    units["cost_per_mw2h"] = 5 / units.p_max_mw.clip(lower=50)
    units["reserve_up_per_mw"] = units["reserve_down_per_mw"] = random.uniform(10, 25, len(units))
    fired = random.choice(units.index[units.p_max_mw.between(200, 600) & (units.p_min_mw >= 0)], GAS_FIRED, False)
    units.loc[fired, ["cost_per_mwh", "cost_per_mw2h", "heat_rate"]] = 0.0, 0.0, 2.0
    units.loc[fired, "gas_node"] = nodes
    units.to_csv(folder / "generators.csv", index=False)

    sources = pd.read_csv(folder / "gas_sources.csv")
    sources["max_knm3_per_h"], sources["price_per_knm3"] = 900, random.uniform(280, 320, len(sources))
    sources["reserve_up_per_knm3"] = sources["reserve_down_per_knm3"] = 20
    sources.to_csv(folder / "gas_sources.csv", index=False)
    pd.read_csv(folder / "compressors.csv").assign(fuel_fraction=0.005).to_csv(folder / "compressors.csv", index=False)

    for table, count, extra in (
        ("pv", PLANTS, {"capacity_mw": 600}),
        ("stations", STATIONS, {"gas_node": nodes[:STATIONS]}),
    ):
        rows = pd.read_csv(large / f"{table}.csv").iloc[[0] * count]
        rows = rows.assign(name=[f"{table}_{k}" for k in range(count)], bus=buses[:count], **extra)
        rows.to_csv(folder / f"{table}.csv", index=False)


def main() -> None:
    if not GAS.exists():
        print("  Skipped: it needs GasLib-135 in ../shared/data/gas, which is not distributed.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder, result = Path(scratch) / "scale", Path(scratch) / "scale.h5"
        build(folder)
        warm_up = "import pandapower, mosaik"  # the same for both, and no part of either's size
        large_s, _ = in_fresh_process(warm_up, "sim.run('large')")
        scale_s, megabytes = in_fresh_process(warm_up, f"sim.run({str(folder)!r}, output={str(result)!r})")
        summary = open_run(result).summary
    print(f"  days relaxed: {summary['days_relaxed']}; violations: {summary['violations'] or 'none'}")
    report(f"a day of the scale case ({scale_s:.1f} s) over large ({large_s:.1f} s)", scale_s / large_s, "x", high=8)
    report("its peak memory", megabytes, " MB", high=4096)
