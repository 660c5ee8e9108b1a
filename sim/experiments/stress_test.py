"""Stress-test one plan: replay it on thousands of days, and keep the worst of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Unpack

import numpy as np

from ...models.arrays import Array
from ...models.errors import InputError
from ...models.scenario import Scenario
from ...models.schedule import Schedule
from ...models.state import HOURS_PER_DAY
from ...models.uncertainty.sites import LOAD, key_of
from ...outputs import Run, open_run
from ...outputs.store import stress as stress_store
from ...outputs.store import writing as store
from ...outputs.store.files import reserved
from ...scenarios.kinds import Kinds
from ...scenarios.weather.feeds import Files, WindAndLoad
from ...scenarios.weather.fitting import Weather, with_load_site
from ...scenarios.weather.subjects import ending_of, write_series
from ..inputs import WeatherSource, as_scenario, check_seed
from ..job import law_inputs
from ..plans import load_plans
from ..released import as_planned
from .cluster import Venue
from .sampling import Trial, check_history, sample, sampling_problems


def stress(
    scenario: Scenario | str | Path,
    *,
    samples: int = 10_000,
    errors: str = "gaussian",
    scale: float | Sequence[float] = 1.0,
    seed: int = 0,
    start: date | str | None = None,
    pv: Files = None,
    pv_history: Files = None,
    pv_capacity_mw: float | None = None,
    pv_options: Sequence[str] = (),
    plan: Schedule | str | Path | None = None,
    devices: Kinds = (),
    grid_model: str | None = None,
    worst: int = 5,
    cluster: str | None = None,
    workers: int | None = None,
    chunk: int | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **others: Unpack[WindAndLoad],
) -> Run:
    """Plan one day, or take `plan`, replay it on `samples` days, and return the result file.

    `scale` multiplies the errors; several give a curve, and the details are then for 1, or else for the first.
    `grid_model` is "ac" or "dc"; by default AC under `grid.ac_limits=planned`.
    The `worst` violated days are saved as series files in a folder beside the result.
    """
    from ...scheduler import schedule

    scales = [float(each) for each in dict.fromkeys(np.atleast_1d(scale))]
    sky = WeatherSource(start, pv, pv_history, pv_capacity_mw, pv_options, others)
    _check(samples, errors, scales, worst, chunk, sky.has_past_days)
    check_seed(seed)
    scenario, venue = as_scenario(scenario, devices=devices), Venue(cluster, workers)
    _check_grid_model(grid_model, errors, scenario)
    with reserved(output, f"{scenario.name}-stress", overwrite, beside=_worst_folder) as path:
        stored_plan, given = plan is not None, plan
        plan = None if given is None else load_plans(given, scenario, one_day=True)[0]
        scenario = as_planned(scenario, given)
        weather = sky.load(scenario)
        check_history(errors, weather)
        if plan is None:
            plan = schedule(scenario, forecast=weather.forecast.window(0, scenario.settings.scheduler.horizon_h))
            plan = replace(plan, dispatch=plan.dispatch[:HOURS_PER_DAY])
        else:
            weather = _as_planned_for(weather, plan)

        trial = Trial.of(scenario, plan, weather, errors, seed, None if grid_model is None else grid_model == "ac")
        tallies = dict(zip(scales, sample(trial, samples, scales, venue, chunk, progress), strict=True))
        shown = 1.0 if 1.0 in scales else scales[0]
        severity = tallies[shown].severity
        stems = [stem for stem, at in trial.sites.columns.items() if at.stop > at.start]
        days = [int(k) for k in np.argsort(-severity, kind="stable")[:worst] if severity[k] > 0 and stems]
        files = {
            day: _worst_folder(path) / f"day-{rank}{ending_of(stems[0])}.csv" for rank, day in enumerate(days, start=1)
        }

        options = {
            "samples": samples,
            "errors": errors,
            "grid_model": "ac" if trial.ac else "dc",
            "scale": shown,
            "scales": scales,
            "worst": worst,
            "series": stems,
            "stored_plan": stored_plan,
        }
        inputs = law_inputs(weather, with_history=errors == "history")
        header = store.Header("stress", scenario, weather.start, seed, options, inputs)
        stores = stress_store.Stores(tallies[shown].spent, tallies[shown].left_over_mwh, trial.valuation.price_per_mwh)
        stress_store.write_stress(path, header, plan, tallies, files, stores)
        for stale in _worst_folder(path).glob("day-[0-9]*.csv"):  # only there when overwriting
            stale.unlink()
        for rank, day in enumerate(days, start=1):
            _write_day(_worst_folder(path) / f"day-{rank}", stems, trial, weather, trial.day(day, shown))
        return open_run(path)


def _as_planned_for(weather: Weather, plan: Schedule) -> Weather:
    """The errors are drawn round the forecast that the plan was made for."""
    planned, forecast, errors = plan.dispatch.arrays(), weather.forecast.window(0, HOURS_PER_DAY), weather.past_errors
    if planned["load_sigma_mw"].any() and forecast.load_sigma_mw is None:
        forecast, errors = (
            with_load_site(forecast),
            None if errors is None else np.pad(errors, ((0, 0), (0, 0), (0, 1))),
        )
    stems = [stem for stem in forecast.stems if np.isfinite(planned[key_of(stem)]).all()]
    keys = (key for stem in stems for key in (key_of(stem), f"{stem}_sigma_mw", f"{stem}_skew"))
    return replace(weather, forecast=forecast.with_hourly({key: planned[key] for key in keys}), past_errors=errors)


def _write_day(base: Path, stems: list[str], trial: Trial, weather: Weather, actual: dict[str, Array]) -> None:
    scenario, expected = trial.scenario, trial.setting.forecast.hourly
    for stem in stems:
        key, unit = key_of(stem), (scenario.settings.grid.load_scale or 1.0) if stem == LOAD else 1.0
        names = None if stem == LOAD else scenario.layout.names[stem]
        file = base.with_name(f"{base.name}{ending_of(stem)}.csv")
        write_series(file, weather.start, names, expected[key] / unit, actual[key] / unit)


def _worst_folder(path: Path) -> Path:
    return path.with_name(f"{path.stem}-worst")


def _check_grid_model(grid_model: str | None, errors: str, scenario: Scenario) -> None:
    if grid_model not in (None, "ac", "dc"):
        raise InputError(f'--grid-model: "{grid_model}" is not one of ac, dc.')
    if grid_model == "ac" and errors == "paper":
        raise InputError("--grid-model ac: the test of --errors paper is linear, and has DC flows only.")
    if grid_model == "ac" and scenario.settings.grid.power_flow == "dc":
        raise InputError("--grid-model ac: a plan under grid.power_flow=dc provides for no losses. Set that to ac.")


def _check(samples: int, errors: str, scales: list[float], worst: int, chunk: int | None, has_history: bool) -> None:
    problems = [f"--scale: {each:g} must be 0 or more." for each in scales if not 0 <= each < math.inf]
    if not scales:
        problems.append("--scale: give at least one factor.")
    problems += sampling_problems(samples, errors, has_history)
    if worst < 0:
        problems.append(f"--worst: {worst} must be 0 or more.")
    if chunk is not None and chunk < 1:
        problems.append(f"--chunk: {chunk} must be 1 or more.")
    if problems:
        raise InputError(*problems)
