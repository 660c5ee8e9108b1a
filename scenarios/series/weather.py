"""The forecast and, where it is known, the actual PV for the hours of a run."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np

from ...models.arrays import Array, Index
from ...models.errors import InputError
from ...models.scenario import DEFAULT_START, Scenario
from ...models.state import HOURS_PER_DAY, Forecast
from ...models.tables.display import Shown
from ...models.uncertainty.pv import ErrorModel, fit_errors
from ..reading.frames import frame_as_csv
from ..reading.problems import listed
from ..reading.text import InMemory
from .pv_files import PV, solar_plants

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

Files: TypeAlias = "str | Path | pd.DataFrame | Sequence[str | Path | pd.DataFrame] | None"
Sources = list[str | Path | InMemory]
MAX_DAYS = 3660
MIN_HISTORY_DAYS = 3
MAX_FILLED_HOURS = 3
_PLAUSIBLE_SHARES = (-0.05, 1.5)  # a little own use at night, or output above the rating, is clipped


@dataclass(frozen=True, eq=False, repr=False)
class Weather(Shown):
    start: datetime  # a local midnight, in UTC
    forecast: Forecast
    actual_mw: Array | None = None  # hours x plants; None where PV is drawn at random
    past_errors: Array | None = None  # days x hours x plants, in standard deviations

    def _facts(self) -> dict[str, Any]:
        actual = "drawn at random" if self.actual_mw is None else "measured"
        return {"start": f"{self.start:%Y-%m-%d %H:%M} UTC", "hours": self.forecast.hours, "pv": actual}


def load_weather(
    scenario: Scenario,
    days: int = 1,
    start: date | str | None = None,
    pv: Files = None,
    pv_history: Files = None,
    pv_capacity_mw: float | None = None,
    *,
    pv_options: Sequence[str] = (),
    fit: bool = True,
) -> Weather:
    """The scenario's profiles, with PV from `pv` and the error's law from `pv_history` where they are given.

    Only hours before `start` are ever fitted. With `fit=False`, PV files need no history.
    The forecast runs past the last day as far as the scheduler looks ahead. `pv_options` are "key=value" strings.
    """
    files, past_files, day = _sources(pv, "pv"), _sources(pv_history, "pv_history"), _as_date(start)
    hours = _checked_hours(scenario, days, pv_capacity_mw)
    planner = scenario.settings.scheduler
    ahead = 0 if planner.horizon_h == planner.interval_h and not hours % planner.horizon_h else planner.horizon_h
    reach = (hours - 1) // planner.interval_h * planner.interval_h + planner.horizon_h  # of the last plan
    lacking = {"profiles.csv": reach - scenario.profile_rows} if scenario.profile_rows != HOURS_PER_DAY else {}
    if not files and not past_files:
        if pv_options:
            raise InputError("--pv-option and --pv-region say how to read a PV file. Give one with --pv.")
        _say_held(lacking)
        return Weather(scenario.midnight(day or DEFAULT_START), scenario.forecast(hours + ahead, day or DEFAULT_START))
    if not len(scenario.plants):
        raise InputError("--pv: the scenario has no PV plant to drive. Add one to pv.csv.")

    from .files import read_series

    live, past = read_series([files, past_files], PV, scenario.plants.name, scenario.settings.time_zone, pv_options)
    driven = _driven(scenario, live, past, files, past_files)
    day = day or _default_start(scenario, live, past, needs_lead=fit and not past)
    first, plants = scenario.midnight(day), scenario.plants
    own_mw = {plants.name[plant]: float(plants.capacity_mw[plant]) for plant in driven}
    history = {plant: rows.loc[rows.index < first] for plant, rows in (past or live).items()}
    forecast, actual_mw, capacity_mw = scenario.forecast(hours + ahead, day), None, plants.capacity_mw[driven]
    if live:
        scale, label = _capacities(own_mw, live, history, pv_capacity_mw), str(files[0])
        predicted, actual = (
            _filled(shares, first, f"{listed(list(map(str, files)), 2)}, {column}", live)
            for column, shares in _shares(own_mw, live, scale, first, hours, label).items()
        )
        later = _shares(own_mw, live, scale, first + timedelta(hours=hours), ahead, label)["forecast_mw"]
        predicted = np.vstack([predicted, later])
        lacking[listed(list(map(str, files)), 2)] = int(np.isnan(predicted[:reach]).any(axis=1).sum())
        for hour in range(hours, hours + ahead):  # past the file's end, the last day's forecast persists
            predicted[hour] = np.where(np.isnan(predicted[hour]), predicted[hour - HOURS_PER_DAY], predicted[hour])
        actual_mw = _with(forecast.pv_mw[:hours], driven, actual * capacity_mw)
        forecast = replace(forecast, pv_mw=_with(forecast.pv_mw, driven, predicted * capacity_mw))
    _say_held(lacking)
    if not fit:
        return Weather(first, forecast, actual_mw)

    model = _fit(own_mw, history, first, pv_capacity_mw, str((past_files or files)[0]))
    sigma_mw = model.sigma(forecast.pv_mw[:, driven] / np.where(capacity_mw > 0, capacity_mw, 1.0)) * capacity_mw
    sites = forecast.site_correlation.copy()
    sites[driven], sites[:, driven] = 0.0, 0.0
    sites[np.ix_(driven, driven)] = model.site_correlation
    forecast = replace(
        forecast,
        pv_sigma_mw=_with(forecast.pv_sigma_mw, driven, sigma_mw),
        site_correlation=sites,
        hour_correlation=model.hour_correlation,
        day_scores=model.day_scores,
    )
    past_errors = _with(np.zeros((*model.past_errors.shape[:2], len(plants))), driven, model.past_errors)
    return Weather(first, forecast, actual_mw, past_errors)


def _say_held(lacking_h: dict[str, int]) -> None:
    if short := [f"{label} ({hours} h)" for label, hours in lacking_h.items() if hours > 0]:
        log.warning(
            f"The look-ahead runs past the data in {' and '.join(short)}, and holds the last day for those hours."
        )


def _with(values: Array, plants: Index, theirs: Array) -> Array:
    values = values.copy()
    values[..., plants] = theirs
    return values


def _driven(scenario: Scenario, live: "Series", past: "Series", files: Sources, past_files: Sources) -> Index:
    """The plants that the files stand for: those that they name, or else the solar ones."""
    plants, solar, flag = scenario.plants, solar_plants(scenario), "--pv" if live else "--pv-history"
    named = np.isin(plants.name, list(live or past))
    driven = solar | named if solar.any() or named.any() else ~solar
    for series, sources in ((live, files), (past, past_files)):
        absent = [name for name, wanted in zip(plants.name, driven, strict=True) if wanted and name not in series]
        if absent and set(series) & set(plants.name):
            advice = "Give every solar plant its own series, or one series for all."
            raise InputError(f"{sources[0]}, plant: no rows for {listed(absent)}. {advice}")

    def described(chosen: Any) -> str:
        return listed([f'{plants.name[k]} (profile "{plants.profile[k]}")' for k in np.flatnonzero(chosen)], 5)

    if not driven.all():
        outcome = "it keeps its profile, and delivers just that" if live else "it keeps its error profile"
        log.warning(
            f"{flag}: {described(~driven)} is not solar, so {outcome}. Rows that name it in a plant column drive it."
        )
    if not named.any() and not solar.any():
        log.warning(f"{flag}: no plant has a solar profile, so the series replaces those of {described(driven)}.")
    elif live and not named.any() and len({plants.profile[k] for k in np.flatnonzero(driven)}) > 1:
        log.warning(f"{flag}: one series replaces the different profiles of {described(driven)}.")
    return np.flatnonzero(driven)


def is_given(files: Files) -> bool:
    return files is not None and (isinstance(files, Path) or hasattr(files, "columns") or len(files) > 0)


def _sources(files: Any, name: str) -> Sources:
    given = (
        [] if not is_given(files) else [files] if isinstance(files, str | Path) or hasattr(files, "columns") else files
    )
    if hasattr(given, "dtype"):
        raise InputError(f"{name}: must be files or DataFrames with time, forecast_mw and actual_mw, not one series.")
    labels = [name] if len(given) == 1 else [f"{name}[{k}]" for k in range(len(given))]
    return [
        each if isinstance(each, str | Path) else InMemory(label, frame_as_csv(each, label, "time"))
        for each, label in zip(given, labels, strict=True)
    ]


def _as_date(start: date | str | None) -> date | None:
    try:
        day = date.fromisoformat(start) if isinstance(start, str) else start
        day = day.date() if isinstance(day, datetime) else day
        if day and not 1900 < day.year < 2200:
            raise ValueError
    except ValueError:
        raise InputError(f'--start: "{start}" is not a date such as 2024-06-01.') from None
    return day


def _checked_hours(scenario: Scenario, days: int, capacity_mw: float | None) -> int:
    problems, rows = [], scenario.profile_rows
    if not 1 <= days <= MAX_DAYS:
        problems.append(f"--days: {days} is not between 1 and {MAX_DAYS}.")
    elif HOURS_PER_DAY < rows < days * HOURS_PER_DAY:
        problems.append(f"--days: profiles.csv runs for {rows} hours, too few for {days} days. Only 24 rows repeat.")
    if capacity_mw is not None and not 0 < capacity_mw < np.inf:
        problems.append(f"--pv-capacity: {capacity_mw:g} must be above 0.")
    if problems:
        raise InputError(*problems)
    return days * HOURS_PER_DAY


Series = dict[str, "pd.DataFrame"]


def _span(series: Series) -> tuple[datetime, datetime]:
    times = [time.to_pydatetime() for rows in series.values() for time in rows.index[[0, -1]].to_list()]
    return min(times), max(times)


def _default_start(scenario: Scenario, live: Series, past: Series, needs_lead: bool) -> date:
    """The first whole day of the PV file, or the day after the history."""
    zone = ZoneInfo(scenario.settings.time_zone)
    if not live:
        return _span(past)[1].astimezone(zone).date() + timedelta(days=1)
    first, last = _span(live)
    day = (first + timedelta(hours=HOURS_PER_DAY - 1)).astimezone(zone).date()
    if needs_lead:
        lead = int(np.clip((last - first).days // 2, MIN_HISTORY_DAYS, 30))
        if scenario.midnight(day + timedelta(days=lead)) < last:
            day += timedelta(days=lead)
            log.warning(f"Starting on {day}: the PV file's first {lead} days are used to fit the forecast error.")
        else:
            raise InputError(f"--pv: the file is too short to fit the forecast error on. {_HISTORY_ADVICE}")
    return day


_HISTORY_ADVICE = f"It takes {MIN_HISTORY_DAYS} whole days before the start: give --pv-history, or a later --start."


def _capacities(own_mw: dict[str, float], series: Series, history: Series, given_mw: float | None) -> dict[str, float]:
    """What to divide each series by where it has no capacity column."""
    peaks = [rows[["forecast_mw", "actual_mw"]].max().max() for rows in history.values() if len(rows)]
    peak_mw = float(np.nansum(peaks)) or np.nan
    return {plant: given_mw or own_mw.get(plant, peak_mw) or 1.0 for plant in series}


def _shares(
    plants: Collection[str], series: Series, capacities: dict[str, float], first: datetime, hours: int, label: str
) -> dict[str, Array]:
    """Forecast and actual as hours x plants, as shares of capacity; NaN where an hour is missing."""
    import pandas as pd

    index, by_series = pd.date_range(first, periods=hours, freq="1h"), {}
    for plant, rows in series.items():
        capacity = rows["capacity_mw"].ffill().bfill().fillna(capacities[plant])
        if capacity.isna().to_numpy().any():
            raise InputError(f"{label}: its capacity is unknown. Add a capacity_mw column, or give --pv-capacity.")
        shares = rows[["forecast_mw", "actual_mw"]].div(capacity, axis=0).reindex(index).to_numpy()
        for hour, column in np.argwhere((shares < _PLAUSIBLE_SHARES[0]) | (shares > _PLAUSIBLE_SHARES[1]))[:1]:
            raise InputError(
                f"{label}, {first + timedelta(hours=int(hour)):%Y-%m-%d %H:%M} UTC, {rows.columns[column]}: is "
                f"{shares[hour, column]:.3g} times the capacity. Check the units, capacity_mw and --pv-capacity."
            )
        if (above := (shares > 1.001).any(axis=1)).any():
            log.warning(
                f"{label}: {above.sum()} hour(s) reach up to {np.nanmax(shares):.2f} times the capacity, and are cut "
                f"to it. It is taken as {capacity.max():g} MW; a capacity column or --pv-capacity sets it."
            )
        by_series[plant] = np.clip(shares, 0.0, 1.0)
    shared = next(iter(by_series.values()))
    stacked = np.stack([by_series.get(plant, shared) for plant in plants], axis=-1)
    return {"forecast_mw": stacked[:, 0], "actual_mw": stacked[:, 1]}


def _filled(shares: Array, first: datetime, label: str, series: Series) -> Array:
    """Interpolate short gaps and say so; refuse long ones."""
    missing = np.flatnonzero(np.isnan(shares).any(axis=1))
    if not len(missing):
        return shares
    for gap in np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1):
        where = f"{len(gap)} hour(s) from {first + timedelta(hours=int(gap[0])):%Y-%m-%d %H:%M} UTC"
        if len(gap) > MAX_FILLED_HOURS:
            span = " to ".join(f"{time:%Y-%m-%d %H:%M}" for time in _span(series))
            raise InputError(f"{label}: no data for {where}. The file covers {span} UTC; check --start and --days.")
        log.warning(f"{label}: {where} missing, filled by interpolation.")
    hours = np.arange(len(shares))
    return np.column_stack([np.interp(hours, hours[~np.isnan(plant)], plant[~np.isnan(plant)]) for plant in shares.T])


def _fit(own_mw: dict[str, float], history: Series, first: datetime, given_mw: float | None, label: str) -> ErrorModel:
    too_short = InputError(f"{label}: too little data before {first:%Y-%m-%d} to fit the error. {_HISTORY_ADVICE}")
    if not all(len(rows) for rows in history.values()):
        raise too_short
    days = -((_span(history)[0] - first) // timedelta(days=1))
    scale = _capacities(own_mw, history, history, given_mw)
    shares = _shares(own_mw, history, scale, first - timedelta(days=days), days * HOURS_PER_DAY, label)
    if np.isfinite(shares["forecast_mw"] + shares["actual_mw"]).sum(axis=0).min() < MIN_HISTORY_DAYS * HOURS_PER_DAY:
        raise too_short
    return fit_errors(shares["forecast_mw"], shares["actual_mw"], np.array([*own_mw.values()]))
