"""Commands that plan and simulate."""

import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Exit, Option

from . import display
from .console import command_line, stop_for_ctrl_c, stored_at_the_end
from .options import (
    Cluster,
    Force,
    Json,
    Output,
    Plan,
    ScenarioName,
    Set,
    Workers,
    with_weather,
)

_MAX_SEEDS = 100_000
Days = Annotated[int | None, Option(metavar="N", help="How many days to roll through. Default: 1.")]


@with_weather
def run(
    scenario: ScenarioName,
    days: Days = None,
    *,
    weather: dict[str, Any],
    plan: Plan = None,
    seed: Annotated[int | None, Option(metavar="N", help="Seed of the errors and outages. Default: 0.")] = None,
    resume: Annotated[bool, Option("--resume", help="Carry on the unfinished run in the result file.")] = False,
    price_of_safety: Annotated[
        bool, Option("--price-of-safety", help="Run the days again with a perfect forecast, and compare the costs.")
    ] = False,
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
    guests_print_to = sys.stderr if as_json else sys.stdout
    with (
        _resumable(simulator or []),
        redirect_stdout(guests_print_to),
        display.progress("Simulating", "hours") as advance,
    ):
        from .. import sim

        result = sim.run(
            scenario,
            overrides=overrides or (),
            simulators=_simulators(simulator or []),
            resume=resume,
            price_of_safety=price_of_safety,
            days=days,
            **weather,
            plan=plan,
            seed=seed,
            output=output,
            overwrite=force,
            progress=advance,
        )
    display.show(result.summary, as_json)


@contextmanager
def _resumable(simulators: list[str]) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as stop:
        path = getattr(stop, "path", None)  # once the simulation has begun
        if path is None or not getattr(stop, "days_kept", 0):
            raise stop_for_ctrl_c("Interrupted before a day was finished: no new day is stored.") from None
        file = os.path.join(os.curdir, path) if str(path).startswith("-") else str(path)
        words = ["hcng", "run", file, "--resume", *(word for each in simulators for word in ("--simulator", each))]
        raise stop_for_ctrl_c(str(stop), f"Carry on with: {command_line(words)}") from None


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


@with_weather
def schedule(
    scenario: ScenarioName,
    *,
    weather: dict[str, Any],
    overrides: Set = None,
    output: Output = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Plan one day: dispatch, reserves and affine gains."""
    from .. import scenarios, sim
    from ..models import NoFeasiblePlan

    try:
        with stored_at_the_end():
            result = sim.plan_day(scenarios.load(scenario, overrides or ()), **weather, output=output, overwrite=force)
    except NoFeasiblePlan as error:
        if as_json:
            status = "time_limit" if error.schedule.timed_out else "infeasible"
            print(json.dumps(error.schedule.summary() | {"status": status, "cost": None, "reserve_cost": None}))
        raise
    display.show(result.summary, as_json)


@with_weather
def batch(
    scenarios: Annotated[list[str], Argument(metavar="SCENARIO...", help="Scenario folders or bundled names.")],
    folder: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder for the result files.")],
    seeds: Annotated[str, Option(metavar="LIST", help="Such as 0-9 or 1,5,7.")] = "0",
    days: Days = None,
    *,
    weather: dict[str, Any],
    cluster: Cluster = None,
    workers: Workers = None,
    resume: Annotated[bool, Option("--resume", help="Keep the members that are already finished.")] = False,
    overrides: Set = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Run each scenario with each seed, in parallel. Exits with 1 if any member failed."""
    from ..sim.experiments import batches

    with _keeping_members(folder), display.progress("Running", "members") as advance:
        members = batches.batch(
            scenarios,
            folder,
            seeds=_seeds(seeds),
            days=1 if days is None else days,
            **weather,
            overrides=overrides or (),
            cluster=cluster,
            workers=workers,
            overwrite=force,
            resume=resume,
            progress=advance,
        )
    failed, summaries = [member for member in members if member.error], [member.summary for member in members]
    if as_json:
        print(json.dumps({"members": summaries, "failed": len(failed)}))
    else:
        heading = "scenario", "seed", "cost", "days violated", "file"
        print(*display.table([heading, *map(_member_row, summaries)], "<>>><"), sep="\n")
    for member in failed:
        print(f"{member.scenario}, seed {member.seed}, failed: {member.error}", file=sys.stderr)
    raise Exit(1 if failed else 0)


@contextmanager
def _keeping_members(folder: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        kept = f"Interrupted: each finished member is stored, and {folder} holds {len(list(folder.glob('*.h5')))}."
        raise stop_for_ctrl_c(kept, "Carry on with the same command and --resume.") from None


def _member_row(member: dict[str, Any]) -> tuple[str, ...]:
    if "error" in member:
        return member["scenario"], str(member["seed"]), "failed", "", ""
    violated = f"{member['days_violated']} of {member['days']}"
    cost = f"{display.money(member['realised_cost'])} {member['currency']}".rstrip()
    cost += " (incomplete)" * bool(member["hours_unknown"])
    return member["scenario"], str(member["seed"]), cost, violated, member["file"]


def _seeds(text: str) -> list[int]:
    spans = [re.fullmatch(r"\s*([0-9]+)(?:-([0-9]+))?\s*", part) for part in text.split(",")]
    ends = [(int(span[1]), int(span[2] or span[1])) for span in spans if span]
    if len(ends) < len(spans) or not all(0 <= last - first < _MAX_SEEDS for first, last in ends):
        raise BadParameter(f"give up to {_MAX_SEEDS:,} whole numbers, such as 0-9 or 1,5,7.", param_hint="--seeds")
    return [seed for first, last in ends for seed in range(first, last + 1)]


COMMANDS = (run, schedule, batch)
