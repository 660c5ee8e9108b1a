"""The stress test and the studies."""

import re
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from . import display
from .console import command_line, stored_at_the_end
from .options import (
    Cluster,
    Force,
    Json,
    Output,
    Plan,
    ScenarioName,
    Seed,
    Set,
    Workers,
    with_weather,
)

_LAWS = "gaussian, student, skewed, clouds, worst-case, history or paper"


@with_weather
def stress(
    scenario: ScenarioName,
    samples: Annotated[int, Option(metavar="N", help="How many days to replay.")] = 10_000,
    errors: Annotated[str, Option(metavar="KIND", help=f"The law of the error: {_LAWS}.")] = "gaussian",
    scale: Annotated[
        list[str] | None, Option(metavar="X[,X...]", help="Multiply the errors. Several factors give a curve.")
    ] = None,
    worst: Annotated[int, Option(metavar="N", help="How many of the worst days to save as series files.")] = 5,
    seed: Seed = 0,
    *,
    weather: dict[str, Any],
    plan: Plan = None,
    grid_model: Annotated[
        str | None, Option(metavar="ac|dc", help="The grid's flows. By default ac under grid.ac_limits=planned.")
    ] = None,
    cluster: Cluster = None,
    workers: Workers = None,
    chunk: Annotated[int | None, Option(metavar="N", help="Samples per task. It changes no result.")] = None,
    overrides: Set = None,
    output: Output = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Replay one plan on thousands of days, and count the days on which it crosses a limit."""
    from .. import scenarios, sim
    from ..scenarios.weather.subjects import ending_of

    try:
        scales = [float(each) for text in scale or ["1"] for each in text.split(",")]
    except ValueError:
        raise BadParameter("give numbers, such as 0.5,1,2.", param_hint="--scale") from None
    with stored_at_the_end(), display.progress("Replaying", "days") as advance:
        result = sim.stress(
            scenarios.load(scenario, overrides or ()),
            samples=samples,
            errors=errors,
            scale=scales,
            seed=seed,
            **weather,
            plan=plan,
            grid_model=grid_model,
            worst=worst,
            cluster=cluster,
            workers=workers,
            chunk=chunk,
            output=output,
            overwrite=force,
            progress=advance,
        )
    summary = result.summary
    display.show(summary, as_json)
    if summary["worst_days"] and not as_json:
        words = ["hcng", "run", scenario, "--plan", summary["file"]]
        base = re.sub(r"(-[a-z]+)?\.csv$", "", summary["worst_days"][0])
        words += [word for each in result.options["series"] for word in (f"--{each}", f"{base}{ending_of(each)}.csv")]
        print(
            "Replay the worst day in full:",
            command_line(words + [w for each in overrides or () for w in ("--set", each)]),
        )


@with_weather
def study(
    name: Annotated[str, Argument(metavar="NAME", help="policies, bounds, risk, fixed-h2, paper (all four) or sweep.")],
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,...", help="For a sweep: a key or cell, and its values. Up to two.")
    ] = None,
    samples: Annotated[int, Option(metavar="N", help="How many days to test each plan on.")] = 10_000,
    errors: Annotated[
        str, Option(metavar="KIND", help="The law of the error on the exact physics, as for stress.")
    ] = "gaussian",
    seed: Seed = 0,
    *,
    weather: dict[str, Any],
    cluster: Cluster = None,
    workers: Workers = None,
    overrides: Set = None,
    output: Output = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Repeat the publication's comparisons, or sweep one or two keys: a table, a figure and a result file.

    All but a sweep take uncertainty.model=paper and a lossless grid, unless the scenario or --set names another.
    """
    from .. import scenarios, sim
    from ..outputs.store.study import figure_path

    with stored_at_the_end(), display.progress("Comparing", "variants") as advance:
        result = sim.study(
            name,
            scenarios.load(scenario, overrides or ()),
            vary=vary or None,
            samples=samples,
            errors=errors,
            seed=seed,
            **weather,
            cluster=cluster,
            workers=workers,
            output=output,
            overwrite=force,
            progress=advance,
        )
    display.show(result.summary, as_json)
    if not as_json:
        print(f"Figure:  {figure_path(result.path)}")


COMMANDS = (stress, study)
