"""What exists only for the files of earlier releases."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..models.arrays import Array, divide
from ..models.errors import InputError
from ..models.scenario import Scenario
from ..models.schedule import Schedule
from ..models.state import repeating_last_day
from ..outputs import Run, open_run
from ..scenarios import Weather, edit
from ..scenarios.config import chosen, flattened

# Those that have changed since.
_FIRST_DEFAULTS = {
    "scheduler.h2_bits": 3,
    "uncertainty.fit": "fixed",
    "policy.curtailment": False,
    "scheduler.smoothing": 0.0,
    "gas.line_pack_target": "volume",
    "gas.modes": "fixed",
}


def first_defaults(run: Run) -> dict[str, Any]:
    """Empty for a file of today."""
    return {} if "uncertainty.fit" in flattened(run.settings) else _FIRST_DEFAULTS


def as_it_was_started(scenario: Scenario, so_far: Run) -> Scenario:
    """A scenario folder takes today's defaults, but a run that it resumes keeps those of its own release."""
    changes = {key: value for key, value in first_defaults(so_far).items() if key not in chosen(scenario.settings)}
    return edit(scenario, changes) if changes else scenario


def as_planned(scenario: Scenario, plan: Schedule | str | Path | None) -> Scenario:
    """So does a stored plan."""
    return as_it_was_started(scenario, open_run(plan)) if isinstance(plan, str | Path) else scenario


def with_stored_pv(weather: Weather, run: Run, scenario: Scenario, inputs: Mapping[str, Array]) -> Weather:
    """The first release stored the fitted forecast in MW, and not the series behind it."""
    if "pv_actual_mw" not in inputs and not len(inputs["day_scores"]):  # PV came from the profiles
        return weather
    if scenario.settings.uncertainty.fit == "learning" or weather.forecast.stems != ("pv",):
        raise InputError(f"{run.path}: holds no PV history to fit the error on again. Run it from its scenario.")
    then, now = run.array("scenario/tables/pv/capacity_mw"), scenario.plants.capacity_mw
    if ((then == 0) & (now > 0)).any():
        raise InputError(f"{run.path}: holds no PV series for a plant that had no capacity. Run it from its scenario.")
    # The look-ahead may now be longer than what was stored, and a plant larger.
    rows, resized = (
        repeating_last_day(np.arange(weather.forecast.hours), len(inputs["pv_forecast_mw"])),
        divide(now, then),
    )
    forecast = replace(
        weather.forecast,
        pv_mw=inputs["pv_forecast_mw"][rows] * resized,
        pv_sigma_mw=inputs["pv_sigma_mw"][rows] * resized,
        site_correlation=inputs["site_correlation"],
        hour_correlation=float(inputs["hour_correlation"]),
        day_scores=inputs["day_scores"],
    )
    actual_mw = inputs["pv_actual_mw"] * resized if "pv_actual_mw" in inputs else None
    return replace(weather, forecast=forecast, actual_mw=actual_mw)
