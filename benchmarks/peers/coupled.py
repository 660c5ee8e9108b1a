"""Days of the gas network and of the coupled system, in hcng and in monee."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import hcng
from hcng.models.gas.passage import Orders, pass_hour

from ..measure import agree
from .asking import agree_on, ask, fastest, report_times
from .cases import at_nodes, demand_knm3_per_h, gas_case, grid_case, natural_gas_only
from .programs.exchange import Answer, Case, best_of

STORED = {
    "pressure_bar": "gas_nodes/pressure_bar",
    "flow_knm3_per_h": "pipes/flow_knm3_per_h",
    "vm_pu": "buses/vm_pu",
    "branch_mw": "branches/p_mw",
}
COST_TOLERANCE = 1e-4  # both are local optima, and hcng stops once its cost has settled


def _gas_orders(scenario: hcng.Scenario, plan: hcng.Schedule) -> Case:
    return gas_case(scenario) | {
        "taken_knm3_per_h": demand_knm3_per_h(scenario),
        "fed_knm3_per_h": plan.table("gas_sources/flow_knm3_per_h").to_numpy(),
        "ratio": plan.table("compressors/ratio").to_numpy(),
    }


def _compare(what: str, ours_s: float, ours: Answer, case: Case, repeats: int) -> None:
    """monee's Stepper starts each hour from the last, and run_timeseries does not. Either may be the faster."""

    def by(method: str, limit_s: float) -> Answer:
        return ask("monee", "simulate", case | {"method": method}, repeats, limit_s=limit_s)

    theirs = fastest(by, ("Stepper", "run_timeseries"))
    report_times(what, ours_s, theirs)
    for key, values in ours.items():
        agree_on(key, values, theirs[key])


def gas_steps(name: str, repeats: int = 2) -> None:
    """The gas network alone, under a plan's feeds, ratios and offtakes."""
    scenario = natural_gas_only(name)
    plan, units, hhv = hcng.schedule(scenario), scenario.generators, scenario.gas.properties.hhv_kwh_per_nm3
    case = _gas_orders(scenario, plan)
    case["taken_knm3_per_h"] += (
        at_nodes(scenario, plan.table("generators/p_mw") * units.heat_rate, units.gas_node) / hhv
    )
    fed = at_nodes(scenario, case["fed_knm3_per_h"], scenario.gas.sources.node)

    def prepare() -> Callable[[], Answer]:
        return partial(steps, natural_gas_only(name))

    def steps(fresh: hcng.Scenario) -> Answer:
        state, hours = {key: getattr(fresh.initial_state, key)[None] for key in ("pressure_bar", "h2_fraction")}, []
        for supply, taken, ratio in zip(fed, case["taken_knm3_per_h"], case["ratio"], strict=True):
            hour = pass_hour(fresh.gas, state, Orders(supply[None], 0 * supply[None], hhv * taken[None], ratio[None]))
            state = hour.state
            hours.append(hour.flow)
        return {
            "pressure_bar": np.vstack([each.pressure_bar for each in hours]),
            "flow_knm3_per_h": np.vstack([each.pipe_flow_knm3_per_h for each in hours]),
        }

    _compare(f"A day of gas steps with line pack, {name}", *best_of(prepare, 5), case, repeats)


def simulated_day(name: str, repeats: int = 2) -> None:
    """A plan carried out, with an AC power flow in each hour. Our time includes mosaik and the result file."""
    scenario = natural_gas_only(name)
    plan = hcng.schedule(scenario)
    case = _gas_orders(scenario, plan) | grid_case(scenario)
    case |= {"generator_mw": plan.table("generators/p_mw").to_numpy(), "pv_mw": plan.table("pv/p_mw").to_numpy()}
    with tempfile.TemporaryDirectory() as folder:
        run = partial(hcng.run, plan=plan, output=Path(folder) / "run.h5", overwrite=True)
        ours_s, result = best_of(lambda: partial(run, natural_gas_only(name)), 3)
        ours = {key: result.table(f"realised/{path}") for key, path in STORED.items()}
    _compare(f"A coupled day simulated, {name}", ours_s, ours, case, repeats)


def optimised_day(name: str) -> None:
    """With the AC limits planned, since monee's grid is always AC. Only the cost is unique."""
    scenario = natural_gas_only(name)
    ours_s, plan = best_of(lambda: partial(hcng.schedule, hcng.edit(scenario, {"grid.ac_limits": "planned"})), 3)
    case = gas_case(scenario) | grid_case(scenario)
    case |= {"taken_knm3_per_h": demand_knm3_per_h(scenario), "pv_mw": plan.table("pv/available_mw").to_numpy()}
    theirs = ask("monee", "optimise", case, 2)
    report_times(f"A coupled day optimised, {name}", ours_s, theirs)
    agree(f"  the cost of {plan.cost:,.0f}, relative", plan.cost / theirs["cost"] - 1, "", COST_TOLERANCE)
