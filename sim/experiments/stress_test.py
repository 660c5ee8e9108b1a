"""Stress-test one plan: replay it on thousands of PV days, and keep the worst of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from ...models.errors import InputError
from ...models.scenario import Scenario
from ...models.schedule import Schedule
from ...models.state import HOURS_PER_DAY
from ...outputs import Run, open_run
from ...outputs.store import stress as stress_store
from ...outputs.store import writing as store
from ...outputs.store.files import reserved
from ...scenarios.kinds import Kinds
from ...scenarios.series.weather import Files
from ..inputs import WeatherSource, as_scenario, check_seed
from ..job import weather_inputs
from ..plans import load_plans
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
    worst: int = 5,
    cluster: str | None = None,
    workers: int | None = None,
    chunk: int | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Run:
    """Plan one day, or take `plan`, replay it on `samples` PV days, and return the result file.

    `scale` multiplies the errors; several give a curve, and the details are then for 1, or else for the first.
    The `worst` violated days are saved as PV files in a folder beside the result.
    """
    from ...scenarios.series.pv_files import write_pv
    from ...scheduler import schedule

    scales = [float(each) for each in dict.fromkeys(np.atleast_1d(scale))]
    sky = WeatherSource(start, pv, pv_history, pv_capacity_mw, pv_options)
    _check(samples, errors, scales, worst, chunk, sky.has_past_days)
    check_seed(seed)
    scenario, venue = as_scenario(scenario, devices=devices), Venue(cluster, workers)
    with reserved(output, f"{scenario.name}-stress", overwrite, beside=_worst_folder) as path:
        weather = sky.load(scenario)
        check_history(errors, weather)
        stored_plan = plan is not None
        if plan is None:
            plan = schedule(scenario, forecast=weather.forecast.window(0, scenario.settings.scheduler.horizon_h))
            plan = replace(plan, dispatch=plan.dispatch[:HOURS_PER_DAY])
        else:
            plan = load_plans(plan, scenario, one_day=True)[0]
            # The errors are drawn round the forecast that the plan was made for.
            forecast = replace(
                weather.forecast, pv_mw=plan.dispatch.pv_available_mw, pv_sigma_mw=plan.dispatch.pv_sigma_mw
            )
            weather = replace(weather, forecast=forecast)

        trial = Trial.of(scenario, plan, weather, errors, seed)
        tallies = dict(zip(scales, sample(trial, samples, scales, venue, chunk, progress), strict=True))
        shown = 1.0 if 1.0 in scales else scales[0]
        severity = tallies[shown].severity
        days = [
            int(k) for k in np.argsort(-severity, kind="stable")[:worst] if severity[k] > 0 and len(scenario.plants)
        ]
        files = {day: _worst_folder(path) / f"day-{rank}.csv" for rank, day in enumerate(days, start=1)}

        options = {
            "samples": samples,
            "errors": errors,
            "scale": shown,
            "scales": scales,
            "worst": worst,
            "stored_plan": stored_plan,
        }
        inputs = weather_inputs(replace(weather, actual_mw=None), with_history=errors == "history")
        header = store.Header("stress", scenario, weather.start, seed, options, inputs)
        stores = stress_store.Stores(tallies[shown].spent, tallies[shown].left_over_mwh, trial.valuation.price_per_mwh)
        stress_store.write_stress(path, header, plan, tallies, files, stores)
        for stale in _worst_folder(path).glob("day-[0-9]*.csv"):  # only there when overwriting
            stale.unlink()
        for day, file in files.items():
            write_pv(file, weather.start, scenario.plants.name, trial.setting.forecast.pv_mw, trial.day(day, shown))
        return open_run(path)


def _worst_folder(path: Path) -> Path:
    return path.with_name(f"{path.stem}-worst")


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
