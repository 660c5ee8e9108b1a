"""The forecast and, where they are known, the actual PV, wind and load for the hours of a run."""

import logging
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Unpack
from zoneinfo import ZoneInfo

import numpy as np

from ...models.errors import InputError
from ...models.scenario import DEFAULT_START, Scenario
from ...models.state import HOURS_PER_DAY
from .aligning import MIN_HISTORY_DAYS, Read, aligned, hours_lacking, span
from .feeds import Files, WindAndLoad, as_feeds
from .fitting import Weather, weather_of
from .gaps import MAX_SHORT_HOURS
from .subjects import TITLES

log = logging.getLogger(__name__)

MAX_DAYS = 3660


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
    **others: Unpack[WindAndLoad],
) -> Weather:
    """The scenario's profiles, with PV from `pv` and the error's law from `pv_history` where they are given.

    `wind`, `wind_history`, `load`, `load_history` and so on do the same for those.
    Only hours before `start` are fitted here. With `fit=False`, the files need no history.
    The forecast runs past the last day as far as the scheduler looks ahead. `pv_options` are "key=value" strings.
    """
    feeds = as_feeds(
        {"pv": pv, "pv_history": pv_history, "pv_capacity_mw": pv_capacity_mw, "pv_options": pv_options, **others}
    )
    day, hours, planner = _as_date(start), _checked_hours(scenario, days), scenario.settings.scheduler
    ahead = 0 if planner.horizon_h == planner.interval_h and not hours % planner.horizon_h else planner.horizon_h
    reach = (hours - 1) // planner.interval_h * planner.interval_h + planner.horizon_h  # of the last plan
    lacking = {"profiles.csv": reach - scenario.profile_rows} if scenario.profile_rows != HOURS_PER_DAY else {}
    if not feeds:
        _say_held(lacking)
        return Weather(scenario.midnight(day or DEFAULT_START), scenario.forecast(hours + ahead, day or DEFAULT_START))

    reads = [Read.of(scenario, feed) for feed in feeds]
    day = day or _default_start(scenario, reads, fit, days)
    first = scenario.midnight(day)
    series = aligned(scenario, reads, first, hours, ahead, fit)
    _say_held(lacking | {read.label: hours_lacking(read, first, hours, reach) for read in reads if read.live})
    return weather_of(scenario, first, scenario.forecast(hours + ahead, day), series)


def _say_held(lacking_h: dict[str, int]) -> None:
    if short := [f"{label} ({hours} h)" for label, hours in lacking_h.items() if hours > 0]:
        log.warning(
            f"The look-ahead runs past the data in {' and '.join(short)}, and holds the last day for those hours."
        )


def _as_date(start: date | str | None) -> date | None:
    try:
        day = date.fromisoformat(start) if isinstance(start, str) else start
        day = day.date() if isinstance(day, datetime) else day
        if day and not 1900 < day.year < 2200:
            raise ValueError
    except ValueError:
        raise InputError(f'--start: "{start}" is not a date such as 2024-06-01.') from None
    return day


def _checked_hours(scenario: Scenario, days: int) -> int:
    if not 1 <= days <= MAX_DAYS:
        raise InputError(f"--days: {days} is not between 1 and {MAX_DAYS}.")
    if HOURS_PER_DAY < (rows := scenario.profile_rows) < days * HOURS_PER_DAY:
        raise InputError(f"--days: profiles.csv runs for {rows} hours, too few for {days} days. Only 24 rows repeat.")
    return days * HOURS_PER_DAY


def _default_start(scenario: Scenario, reads: list[Read], fit: bool, days: int) -> date:
    """The first whole day that all the files cover and can be fitted for, or else the day after the histories."""
    zone, starts = ZoneInfo(scenario.settings.time_zone), {}
    for read in (each for each in reads if each.live):
        (first, last), title, why = span(read.live), TITLES[read.feed.table], ""
        day = (first + timedelta(hours=HOURS_PER_DAY - 1)).astimezone(zone).date()
        # A run that would outlast the file starts a day earlier if that lacks only a few hours, which are filled.
        if scenario.midnight(day) + timedelta(days=days) > last + timedelta(hours=1):
            day = (first + timedelta(hours=HOURS_PER_DAY - 1 - MAX_SHORT_HOURS)).astimezone(zone).date()
        if fit and not read.past:
            lead = int(np.clip((last - first).days // 2, MIN_HISTORY_DAYS, 30))
            day += timedelta(days=lead)
            why = f"Starting on {day}: the {title} file's first {lead} days are used to fit the forecast error."
            if scenario.midnight(day) >= last:
                raise InputError(
                    f"{read.feed.flag}: the file is too short to fit the forecast error on. "
                    f"It takes {MIN_HISTORY_DAYS} whole days before the start: {read.feed.advice}"
                )
        starts[day] = why or starts.get(day, "")
    if not starts:
        return max(span(read.past)[1] for read in reads).astimezone(zone).date() + timedelta(days=1)
    if starts[max(starts)]:
        log.warning(starts[max(starts)])
    return max(starts)
