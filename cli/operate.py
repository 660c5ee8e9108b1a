"""Commands that plan and simulate."""

import json
import sys
from typing import Annotated, Any

from typer import BadParameter, Option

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
    Set,
    Start,
    pv_options,
)

Days = Annotated[int | None, Option(metavar="N", help="How many days to roll through. Default: 1.")]


def run(
    scenario: ScenarioName,
    days: Days = None,
    start: Start = None,
    pv: Pv = None,
    pv_history: PvHistory = None,
    pv_capacity: PvCapacity = None,
    pv_region: PvRegion = None,
    pv_option: PvOption = None,
    plan: Plan = None,
    seed: Annotated[int | None, Option(metavar="N", help="Seed of the PV errors and outages. Default: 0.")] = None,
    resume: Annotated[bool, Option("--resume", help="Carry on the unfinished run in the result file.")] = False,
    simulator: Annotated[
        list[str] | None,
        Option(metavar="NAME=SPEC", help="Your own mosaik simulator: module:Class, cmd:COMMAND or connect:HOST:PORT."),
    ] = None,
    overrides: Set = None,
    output: Output = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Plan each day, co-simulate it hour by hour, and store what happened.

    SCENARIO may also be a result file, to repeat that run from the inputs stored in it.
    """
    from .. import sim

    with display.progress("Simulating", "hours") as advance:
        result = sim.run(
            scenario,
            overrides=overrides or (),
            simulators=_simulators(simulator or []),
            resume=resume,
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


def _simulators(specs: list[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, equals, spec in (each.partition("=") for each in specs):
        if not (name and equals and spec):
            raise BadParameter("write it as NAME=module:Class or NAME=cmd:COMMAND.", param_hint="--simulator")
        how, _, rest = spec.partition(":")
        found[name] = {how: rest} if how in ("cmd", "connect") else spec
    if found:
        sys.path.append("")  # a module in the working folder
    return found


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
