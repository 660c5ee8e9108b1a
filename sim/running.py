"""Plan and co-simulate a run of days."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..models import risk
from ..models.arrays import Array
from ..models.errors import InputError
from ..models.scenario import Scenario
from ..models.schedule import Schedule
from ..models.state import HOURS_PER_DAY
from ..outputs import Run, open_run, store
from ..outputs.files import choose_path
from ..scenarios import Weather, load, load_weather
from ..scenarios.weather import Files
from .plans import load_plans

if TYPE_CHECKING:
    from .recorder import Progress


def run(
    scenario: Scenario | str | Path,
    *,
    days: int = 1,
    start: date | str | None = None,
    pv: Files = None,
    pv_history: Files = None,
    pv_capacity_mw: float | None = None,
    pv_options: Sequence[str] = (),
    plan: Schedule | str | Path | None = None,
    seed: int = 0,
    output: str | Path | None = None,
    overwrite: bool = False,
    progress: "Progress | None" = None,
) -> Run:
    """Plan each day from the state reached, co-simulate it hour by hour, and return the result file.

    PV is drawn at random from `seed` unless `pv` files give it. With `plan`, that plan is simulated instead of
    new ones. With no `output`, the file gets an unused name in the working folder.
    """
    scenario = as_scenario(scenario)
    check_seed(seed)
    path = choose_path(output, f"{scenario.name}-run", overwrite)
    plans = None if plan is None else load_plans(plan, scenario)
    weather = load_weather(
        scenario, days, start, pv, pv_history, pv_capacity_mw, pv_options=pv_options, fit=not (plans and pv)
    )
    if not plans:
        risk.radius(scenario.settings.uncertainty, weather.forecast.day_scores)  # fails now, before anything is written
    options = {"days": days, "stored_plan": plans is not None}
    store.create(path, store.Header("run", scenario, weather.start, seed, options, weather_inputs(weather)))
    co_simulate(scenario, weather, plans, seed, days * HOURS_PER_DAY, path, progress)
    result = open_run(path)
    if not result.complete:
        raise KeyboardInterrupt  # mosaik swallows it
    return result


def plan_day(
    scenario: Scenario | str | Path,
    *,
    start: date | str | None = None,
    pv: Files = None,
    pv_history: Files = None,
    pv_capacity_mw: float | None = None,
    pv_options: Sequence[str] = (),
    output: str | Path | None = None,
    overwrite: bool = False,
) -> Run:
    """Plan one day from the initial state and store the plan, which `run(plan=...)` can then simulate."""
    from ..scheduler import schedule

    scenario = as_scenario(scenario)
    path = choose_path(output, f"{scenario.name}-plan", overwrite)
    weather = load_weather(scenario, 1, start, pv, pv_history, pv_capacity_mw, pv_options=pv_options)
    plan = schedule(scenario, forecast=weather.forecast.window(0, scenario.settings.scheduler.horizon_h))
    store.write_schedule(path, store.Header("schedule", scenario, weather.start, inputs=weather_inputs(weather)), plan)
    return open_run(path)


def co_simulate(
    scenario: Scenario,
    weather: Weather,
    plans: list[Schedule] | None,
    seed: int,
    hours: int,
    path: Path,
    progress: "Progress | None",
) -> None:
    from .agent import SchedulerAgent, StoredPlanAgent
    from .devices import AffineController, GasSimulator, StationSimulator
    from .environment import DemandSimulator, PvSimulator
    from .grid import GridSimulator
    from .recorder import Recorder
    from .simulator import Clock
    from .world import Part, simulate

    state, shared = scenario.initial_state, (scenario, Clock(0, hours))
    parts = {
        "demand": Part(DemandSimulator, (*shared, weather.forecast)),
        "pv": Part(PvSimulator, (*shared, weather, seed)),
        "agent": Part(StoredPlanAgent, (*shared, plans))
        if plans
        else Part(SchedulerAgent, (*shared, weather.forecast)),
        "controller": Part(AffineController, shared),
        "stations": Part(StationSimulator, (*shared, state)),
        "gas": Part(GasSimulator, (*shared, state)),
        "grid": Part(GridSimulator, shared),
        "recorder": Part(Recorder, (*shared, path, progress)),
    }
    simulate(parts, state, hours)


def as_scenario(scenario: Scenario | str | Path) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load(scenario)


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**63:
        raise InputError(f"--seed: {seed} is not between 0 and 2^63 - 1.")


def weather_inputs(weather: Weather, with_history: bool = False) -> dict[str, tuple[Array, str]]:
    """What the PV files gave, so that the result file can stand without them."""
    forecast = weather.forecast
    inputs = {
        "pv_forecast_mw": (forecast.pv_mw, "MW"),
        "pv_sigma_mw": (forecast.pv_sigma_mw, "MW"),
        "site_correlation": (forecast.site_correlation, "1"),
        "hour_correlation": (np.array(forecast.hour_correlation), "1"),
        "day_scores": (forecast.day_scores, "1"),
    }
    if with_history and weather.past_errors is not None:
        inputs["past_errors"] = weather.past_errors, "1"
    return inputs | ({} if weather.actual_mw is None else {"pv_actual_mw": (weather.actual_mw, "MW")})
