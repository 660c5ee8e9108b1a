"""The stress test and the studies."""

from typing import Annotated

from typer import Argument, BadParameter, Option

from . import display
from .options import (
    Cluster,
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
    Workers,
    pv_options,
)

_LAWS = "gaussian, student, skewed, clouds, worst-case, history or paper"


def stress(
    scenario: ScenarioName,
    samples: Annotated[int, Option(metavar="N", help="How many PV days to replay.")] = 10_000,
    errors: Annotated[str, Option(metavar="KIND", help=f"The law of the PV error: {_LAWS}.")] = "gaussian",
    scale: Annotated[
        list[str] | None, Option(metavar="X[,X...]", help="Multiply the errors. Several factors give a curve.")
    ] = None,
    worst: Annotated[int, Option(metavar="N", help="How many of the worst days to save as PV files.")] = 5,
    seed: Seed = 0,
    start: Start = None,
    pv: Pv = None,
    pv_history: PvHistory = None,
    pv_capacity: PvCapacity = None,
    pv_region: PvRegion = None,
    pv_option: PvOption = None,
    plan: Plan = None,
    cluster: Cluster = None,
    workers: Workers = None,
    chunk: Annotated[int | None, Option(metavar="N", help="Samples per task. It changes no result.")] = None,
    overrides: Set = None,
    output: Output = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Replay one plan on thousands of PV days, and count the days on which it crosses a limit."""
    from .. import scenarios, sim

    try:
        scales = [float(each) for text in scale or ["1"] for each in text.split(",")]
    except ValueError:
        raise BadParameter("give numbers, such as 0.5,1,2.", param_hint="--scale") from None
    with display.progress("Replaying", "days") as advance:
        result = sim.stress(
            scenarios.load(scenario, overrides or ()),
            samples=samples,
            errors=errors,
            scale=scales,
            seed=seed,
            start=start,
            pv=pv,
            pv_history=pv_history,
            pv_capacity_mw=pv_capacity,
            pv_options=pv_options(pv_option, pv_region),
            plan=plan,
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
        import shlex

        words = ["hcng", "run", scenario, "--plan", summary["file"], "--pv", summary["worst_days"][0]]
        print(
            "Replay the worst day in full:",
            shlex.join(words + [w for each in overrides or () for w in ("--set", each)]),
        )


def study(
    name: Annotated[str, Argument(metavar="NAME", help="policies, bounds, risk, fixed-h2, paper (all four) or sweep.")],
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None, Option(metavar="SECTION.KEY=A,B,...", help="For a sweep: the setting and its values.")
    ] = None,
    samples: Annotated[int, Option(metavar="N", help="How many PV days to test each plan on.")] = 10_000,
    errors: Annotated[
        str, Option(metavar="KIND", help="The law of the PV error on the exact physics, as for stress.")
    ] = "gaussian",
    seed: Seed = 0,
    start: Start = None,
    pv: Pv = None,
    pv_history: PvHistory = None,
    pv_capacity: PvCapacity = None,
    pv_region: PvRegion = None,
    pv_option: PvOption = None,
    cluster: Cluster = None,
    workers: Workers = None,
    overrides: Set = None,
    output: Output = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Repeat the paper's comparisons, or sweep a setting: a table, a figure and a result file.

    The paper's studies take its response model and a lossless grid, unless the scenario or --set names another.
    """
    from .. import scenarios, sim
    from ..outputs.store.study import figure_path

    if vary and len(vary) > 1:
        raise BadParameter("a sweep varies one setting.", param_hint="--vary")
    with display.progress("Comparing", "variants") as advance:
        result = sim.study(
            name,
            scenarios.load(scenario, overrides or ()),
            vary=vary[0] if vary else None,
            samples=samples,
            errors=errors,
            seed=seed,
            start=start,
            pv=pv,
            pv_history=pv_history,
            pv_capacity_mw=pv_capacity,
            pv_options=pv_options(pv_option, pv_region),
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
