"""Run a study: plan each variant, and test each plan both as the paper does and on the exact physics."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from itertools import zip_longest
from math import isnan, nan
from pathlib import Path
from time import perf_counter
from typing import Any, Unpack

from ...models.errors import InputError, SolverError, did_you_mean
from ...models.scenario import Scenario
from ...models.state import HOURS_PER_DAY
from ...models.uncertainty.error_laws import LAWS
from ...models.uncertainty.tally import share_interval
from ...outputs import Run, open_run
from ...outputs.figures.study import save_overview
from ...outputs.store import study as study_store
from ...outputs.store import writing as store
from ...outputs.store.files import reserved
from ...scenarios import Weather
from ...scenarios.config import is_cell
from ...scenarios.kinds import Kinds
from ...scenarios.weather.feeds import Files, WindAndLoad
from ..inputs import WeatherSource, as_scenario, check_seed
from ..job import law_inputs
from . import variants
from .cluster import Venue, run_tasks
from .sampling import Trial, check_history, portable, sample, sampling_problems
from .variants import Variant

Row = dict[str, Any]
_REASONS = 3  # given for an infeasible variant, gravest first
_OVERVIEW = ("P0", "P1", "P2", "P3", "M1", "M2", "M3", "M4", "PP")  # the paper's Table IV


@dataclass(frozen=True)
class Testing:
    """How every plan is tested. They share a seed, so that their differences are not noise."""

    samples: int
    errors: str
    seed: int


def study(
    name: str,
    scenario: Scenario | str | Path,
    *,
    vary: variants.Vary | None = None,
    samples: int = 10_000,
    errors: str = "gaussian",
    seed: int = 0,
    start: date | str | None = None,
    pv: Files = None,
    pv_history: Files = None,
    pv_capacity_mw: float | None = None,
    pv_options: Sequence[str] = (),
    devices: Kinds = (),
    cluster: str | None = None,
    workers: int | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **others: Unpack[WindAndLoad],
) -> Run:
    """Compare variants of a scenario, and return the result file. A figure is written beside it.

    `name` is "policies", "bounds", "risk", "fixed-h2", "paper" (all of those), or "sweep", which takes one or two
    keys or cells, as in `vary={"uncertainty.risk": [0.05, 0.1]}`. `errors` is the law of the test on the exact physics.
    """
    sky = WeatherSource(start, pv, pv_history, pv_capacity_mw, pv_options, others)
    _check(name, vary, samples, errors, sky.has_past_days)
    check_seed(seed)
    scenario, venue = as_scenario(scenario, devices=devices), Venue(cluster, workers)
    with reserved(output, f"{scenario.name}-{name}", overwrite, beside=study_store.figure_path) as path:
        if vary is None:
            scenario = variants.as_in_paper(scenario)
        chosen = variants.paper_variants(name, scenario) if vary is None else variants.sweep_variants(vary)

        weather, cases, keys = sky.load(scenario), {}, []
        check_history(errors, weather)
        for variant in chosen:  # all are checked before any is solved, and twins are solved once
            case = variants.applied(scenario, variant)
            if case.settings.scheduler.write_model:
                raise InputError("scheduler.write_model: a study has many models. Write one with `hcng schedule`.")
            keys.append(
                (case.settings.model_dump_json(), *(item for item in variant.changes.items() if is_cell(item[0])))
            )
            cases.setdefault(keys[-1], (portable(case), weather if vary is None else sky.load(case)))

        found = dict(
            zip(cases, _evaluate_all(Testing(samples, errors, seed), [*cases.values()], venue, progress), strict=True)
        )
        rows = _with_extracts(name, [_label(each) | found[key] for each, key in zip(chosen, keys, strict=True)])
        options = {"study": name, "samples": samples, "errors": errors}
        inputs = law_inputs(weather, with_history=errors == "history")
        study_store.write_study(path, store.Header("study", scenario, weather.start, seed, options, inputs), rows)
        result = open_run(path)
        save_overview(result, study_store.figure_path(path))
        return result


def _check(name: str, vary: object, samples: int, errors: str, has_history: bool) -> None:
    problems = []
    if name not in variants.NAMES:
        problems.append(f'"{name}" is not a study: {", ".join(variants.NAMES)}.{did_you_mean(name, variants.NAMES)}')
    elif name == "sweep" and vary is None:
        problems.append("A sweep needs a setting and its values, such as --vary uncertainty.risk=0.05,0.1,0.2.")
    elif name != "sweep" and vary is not None:
        problems.append(f"--vary: only a sweep takes it. To change a setting throughout {name}, use --set.")
    problems += sampling_problems(samples, errors, has_history, [law for law in LAWS if law != "paper"])
    if problems:
        raise InputError(*problems)


def _evaluate_all(
    testing: Testing, cases: list[tuple[Scenario, Weather]], venue: Venue, progress: Callable[[int, int], None] | None
) -> list[Row]:
    found, seconds = {}, 0.0
    if venue == Venue():  # one here, to learn whether the rest are worth a cluster
        started = perf_counter()
        found[0] = _evaluate(testing, cases[0])
        seconds = (perf_counter() - started) * (len(cases) - 1)
    first = len(found)
    venue = venue.sized_for(seconds, len(cases) - first)
    for position, row in run_tasks(_evaluate, testing, cases[first:], venue, cases[0][0].own_kinds):
        found[first + position] = row
        if progress:
            progress(len(found), len(cases))
    return [found[position] for position in range(len(cases))]


def _evaluate(testing: Testing, case: tuple[Scenario, Weather]) -> Row:
    from ...scheduler import schedule

    scenario, weather = case
    row: Row = {name: "" if kind is str else nan for name, (kind, _) in study_store.MEASURES.items()}
    try:
        with _quiet_scheduler():
            plan = schedule(
                scenario, forecast=weather.forecast.window(0, scenario.settings.scheduler.horizon_h), relax=True
            )
    except SolverError as error:
        return row | {"status": "failed", "note": str(error)}
    row |= {"radius": plan.radius, "solver": plan.solver, "solve_seconds": plan.solve_seconds}
    if plan.shortfalls:
        return row | {"status": "infeasible", "note": "; ".join(map(str, plan.shortfalls[:_REASONS]))}
    row |= {
        "status": plan.status,
        "cost": plan.cost,
        "reserve_cost": plan.reserve_cost,
        "max_residual": plan.max_residual,
        "gap": nan if plan.gap is None else plan.gap,
    }
    plan = replace(plan, dispatch=plan.dispatch[:HOURS_PER_DAY])
    for test, errors in (("paper", "paper"), ("exact", testing.errors)):
        (tally,) = sample(
            Trial.of(scenario, plan, weather, errors, testing.seed), testing.samples, venue=Venue(workers=0)
        )
        low, high = share_interval(int(tally.violated.sum()), testing.samples)
        row |= {f"ejvp_{test}": float(tally.violated.mean()), f"ejvp_{test}_low": low, f"ejvp_{test}_high": high}
        if test == "exact":
            days = {kind: each.days for kind, each in tally.kinds.items() if each.rule.counted}
            row |= {"mean_cost": float(tally.cost.mean()), "most_crossed": max(days, key=days.__getitem__, default="")}
    return row


@contextmanager
def _quiet_scheduler() -> Iterator[None]:
    """A row names its solver, and why it has no plan."""
    log = logging.getLogger("hcng.scheduler")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def _label(variant: Variant) -> Row:
    swept = [text for key, value in variant.changes.items() for text in (key, variants.as_text(value))]
    swept = dict(zip_longest(study_store.SWEPT, swept if variant.study == "sweep" else (), fillvalue=""))
    return {"study": variant.study, "variant": variant.name, "x": variant.x} | swept


def _with_extracts(name: str, rows: list[Row]) -> list[Row]:
    """Add P0, the cheapest fixed fraction, and for the whole paper its overview."""
    fixed = [row for row in rows if row["study"] == "fixed-h2" and not isnan(row["x"])]
    if fixed:
        best = min(fixed, key=lambda row: (isnan(row["cost"]), row["cost"]))
        at = "" if isnan(best["cost"]) else f", {best['x'] * 100:g}%"
        rows = [*rows, best | {"variant": f"P0 best fixed fraction{at}", "x": nan}]
    if name == "paper":
        labelled = {row["variant"][:2]: row for row in reversed(rows) if isnan(row["x"])}
        rows = [*rows, *(labelled[label] | {"study": "overview"} for label in _OVERVIEW)]
    return rows
