"""Commitment: `large` against its continuous plan, and a day of RTS-GMLC against PyPSA, both with HiGHS."""

import json
import logging
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import hcng
from hcng.models import Scenario
from hcng.scenarios import import_scenario

from .measure import report, timed

CASE = Path(__file__).resolve().parents[2] / "shared/data/commitment/rts_gmlc-2020-07-06.json"
GAP = 0.005


def committed_large(committable: bool = True) -> Scenario:
    large, times = hcng.load("large"), {"min_up_h": 4, "min_down_h": 4, "committable": committable}
    tables = {name: large.tables[name] for name in ("generators", "stations")}
    return hcng.edit(
        large,
        **{
            name: x.assign(p_min_mw=0.3 * x.p_max_mw, start_cost=50 * x.p_max_mw, **times) for name, x in tables.items()
        },
    )


def as_pypsa(case: dict[str, Any]) -> Any:
    """It has no reserve, one start cost and a straight cost curve, so its case is the easier."""
    import pypsa

    network = pypsa.Network(snapshots=range(case["time_periods"]))
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=np.array(case["demand"]))
    for name, unit in case["thermal_generators"].items():
        most, (first, *_, last) = unit["power_output_maximum"], unit["piecewise_production"]
        slope = (last["cost"] - first["cost"]) / (last["mw"] - first["mw"])
        limits = {"up": "up", "down": "down", "start_up": "startup", "shut_down": "shutdown"}
        network.add(
            "Generator",
            name,
            bus="bus",
            p_nom=most,
            p_min_pu=unit["power_output_minimum"] / most,
            committable=not unit["must_run"],
            marginal_cost=slope,
            stand_by_cost=first["cost"] - slope * first["mw"],
            start_up_cost=unit["startup"][-1]["cost"],
            min_up_time=unit["time_up_minimum"],
            min_down_time=unit["time_down_minimum"],
            up_time_before=unit["time_up_t0"],
            down_time_before=unit["time_down_t0"],
            **{f"ramp_limit_{ours}": min(unit[f"ramp_{theirs}_limit"] / most, 1.0) for ours, theirs in limits.items()},
        )
    for name, plant in case["renewable_generators"].items():
        least, most = (np.array(plant[f"power_output_{end}"]) for end in ("minimum", "maximum"))
        network.add("Generator", name, bus="bus", p_nom=1.0, p_min_pu=least, p_max_pu=most)
    return network


def main() -> None:
    continuous_s, _ = timed(partial(hcng.schedule, hcng.load("large")))
    seconds, plan = timed(partial(hcng.schedule, hcng.edit(committed_large(), {"scheduler.solver": "highs"})), 1)
    report(f"large, committed: cost {plan.cost:,.0f}, gap", 100 * (plan.gap or 0.0), "%", high=100 * GAP)
    report(f"  its {seconds:.1f} s over the continuous plan's", seconds / continuous_s, "x", high=30)
    if not CASE.exists():
        print(f"  RTS-GMLC is skipped: ../shared/data/commitment/{CASE.name} is absent")
        return
    with tempfile.TemporaryDirectory() as folder:
        scenario = hcng.edit(import_scenario(folder, pglib_uc=CASE).scenario, {"scheduler.solver": "highs"})
    seconds, plan = timed(partial(hcng.schedule, scenario), 1)
    logging.disable(logging.WARNING)
    network = as_pypsa(json.loads(CASE.read_text()))
    options = {"mip_rel_gap": GAP, "threads": 1, "output_flag": False}
    solve = partial(network.optimize, solver_options=options, include_objective_constant=False, progress=False)
    theirs_s, status = timed(solve, 1)
    logging.disable(logging.NOTSET)
    logging.getLogger().setLevel(logging.WARNING)  # PyPSA lowers it, which would fill the later parts with progress
    print(f"  RTS-GMLC: cost {plan.cost:,.0f} at a gap of {plan.gap:.2%}; PyPSA is {status[1]} in {theirs_s:.1f} s")
    report(f"  our {seconds:.1f} s over PyPSA's", seconds / theirs_s, "x", high=1)
