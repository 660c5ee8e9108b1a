"""A day's DC dispatch in PyPSA, of a MATPOWER case that is read apart from hcng's importer.

It expects what the PGLib cases have: polynomial costs of three terms, and a rating on every branch.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
from exchange import Answer, Case, serve

COLUMNS = {
    "bus": "number type p_mw q_mvar shunt_mw",
    "gen": "bus p_mw q_mvar q_max q_min vm base status p_max_mw p_min_mw",
    "branch": "start end r x b rating_mw rating_b rating_c tap shift status",
    "gencost": "model start stop terms per_mw2h per_mwh per_h",
}


def read_table(text: str, name: str) -> pd.DataFrame:
    lines, columns = text.split(f"mpc.{name} = [")[1].split("];")[0].strip().splitlines(), COLUMNS[name].split()
    rows = [line.split(";")[0].split()[: len(columns)] for line in lines]
    return pd.DataFrame(rows, columns=columns, index=[f"{name}_{k}" for k in range(len(rows))], dtype=float)


def dispatch(case: Case) -> Callable[[], Answer]:
    text = Path(case["file"]).read_text()
    base_mva = float(text.split("mpc.baseMVA =")[1].split(";")[0])
    buses, units, branches, costs = (read_table(text, name) for name in COLUMNS)
    units = units.join(costs.set_axis(units.index)).query("status > 0")
    branches = branches.query("status > 0")

    network = pypsa.Network(snapshots=range(len(case["load_scale"])))
    network.add("Bus", buses.number.astype(str))
    loads = buses.query("p_mw != 0 or shunt_mw != 0")
    demand_mw = np.outer(case["load_scale"], loads.p_mw) + loads.shunt_mw.to_numpy()
    network.add("Load", loads.index, bus=loads.number.astype(str), p_set=demand_mw)
    fixed_cost = units.per_h.sum() * len(network.snapshots)
    size_mw = np.maximum(units.p_max_mw.abs(), units.p_min_mw.abs())
    units, size_mw = units[size_mw > 0], size_mw[size_mw > 0]  # a synchronous condenser has nothing to dispatch
    network.add(
        "Generator",
        units.index,
        bus=units.bus.astype(str),
        p_nom=size_mw,
        p_min_pu=units.p_min_mw / size_mw,
        p_max_pu=units.p_max_mw / size_mw,
        marginal_cost=units.per_mwh,
        marginal_cost_quadratic=units.per_mw2h,
    )
    for kind, rows in branches.groupby(np.where(branches["shift"] == 0, "Line", "Transformer")):
        x = rows.x * rows.tap.replace(0, 1) / base_mva  # a line's is in ohms at 1 kV, a transformer's on its rating
        own = {"x": x} if kind == "Line" else {"x": x * rows.rating_mw, "phase_shift": rows["shift"]}
        network.add(
            kind, rows.index, bus0=rows.start.astype(str), bus1=rows.end.astype(str), s_nom=rows.rating_mw, **own
        )

    def work() -> Answer:
        _, condition = network.optimize(
            solver_name="highs",
            solver_options={"solver": case["method"]},
            io_api="direct",  # no LP file between linopy and HiGHS
            include_objective_constant=False,
            log_to_console=False,
        )
        if condition != "optimal":
            raise RuntimeError(f"PyPSA ended as {condition}.")
        return {"cost": network.objective + fixed_cost}

    return work


if __name__ == "__main__":
    serve("pypsa", {"dispatch": dispatch})
