"""Commands that plan and simulate."""

import json
from typing import Annotated

from typer import Option

from . import display
from .options import (
    Force,
    Json,
    Output,
    Plan,
    Pv,
    PvCapacity,
    PvHistory,
    PvOption,
    PvRegion,
    ScenarioName,
    Seed,
    Set,
    Start,
    pv_options,
)


def run(
    scenario: ScenarioName,
    days: Annotated[int, Option(metavar="N", help="How many days to roll through.")] = 1,
    start: Start = None,
    pv: Pv = None,
    pv_history: PvHistory = None,
    pv_capacity: PvCapacity = None,
    pv_region: PvRegion = None,
    pv_option: PvOption = None,
    plan: Plan = None,
    seed: Seed = 0,
    overrides: Set = None,
    output: Output = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Plan each day, co-simulate it hour by hour, and store what happened."""
    from .. import scenarios, sim

    with display.progress("Simulating", "hours") as advance:
        result = sim.run(
            scenarios.load(scenario, overrides or ()),
            days=days,
            start=start,
            pv=pv,
            pv_history=pv_history,
            pv_capacity_mw=pv_capacity,
            pv_options=pv_options(pv_option, pv_region),
            plan=plan,
            seed=seed,
            output=output,
            overwrite=force,
            progress=advance,
        )
    display.show(result.summary, as_json)


def schedule(
    scenario: ScenarioName,
    start: Start = None,
    pv: Pv = None,
    pv_history: PvHistory = None,
    pv_capacity: PvCapacity = None,
    pv_region: PvRegion = None,
    pv_option: PvOption = None,
    overrides: Set = None,
    output: Output = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Plan one day: dispatch, reserves and affine gains."""
    from .. import scenarios, sim
    from ..models import NoFeasiblePlan

    try:
        result = sim.plan_day(
            scenarios.load(scenario, overrides or ()),
            start=start,
            pv=pv,
            pv_history=pv_history,
            pv_capacity_mw=pv_capacity,
            pv_options=pv_options(pv_option, pv_region),
            output=output,
            overwrite=force,
        )
    except NoFeasiblePlan as error:
        if as_json:
            print(json.dumps(error.schedule.summary() | {"status": "infeasible", "cost": None, "reserve_cost": None}))
        raise
    display.show(result.summary, as_json)


COMMANDS = (run, schedule)
