"""Holes in a series. None is filled from an hour that the plan in force could not have known."""

import logging
from datetime import datetime, timedelta

import numpy as np

from ...models.arrays import Array, Index, Mask
from ...models.errors import InputError
from ...models.state import HOURS_PER_DAY
from ..reading.problems import listed

log = logging.getLogger(__name__)

MAX_SHORT_HOURS = 3
MAX_FILLED_HOURS = 7 * HOURS_PER_DAY
_LEAD_HOURS = 30 * HOURS_PER_DAY


def _runs(missing: Mask) -> list[Index]:
    hours = np.flatnonzero(missing)
    return np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1) if len(hours) else []


def announce(values: Array, first: datetime, span: tuple[datetime, datetime], label: str, long_rule: str) -> None:
    """Say which hours will be filled. With no `long_rule`, and outside the file's span, a long gap is refused."""
    found: dict[str, list[str]] = {}
    for gap in _runs(np.isnan(values.sum(axis=1))):
        begins, ends = (first + timedelta(hours=int(hour)) for hour in gap[[0, -1]])
        where, short = f"{len(gap)} hour(s) from {begins:%Y-%m-%d %H:%M} UTC", len(gap) <= MAX_SHORT_HOURS
        inside = span[0] <= begins + timedelta(hours=MAX_SHORT_HOURS) and ends <= span[1]
        if not short and not (long_rule and inside and len(gap) <= MAX_FILLED_HOURS):
            covered = " to ".join(f"{time:%Y-%m-%d %H:%M}" for time in span)
            raise InputError(f"{label}: no data for {where}. The file covers {covered} UTC; check --start and --days.")
        found.setdefault("by interpolation" if short else long_rule, []).append(where)
    for rule, gaps in found.items():
        log.warning(f"{label}: {listed(gaps, 5)} missing, filled {rule}.")


def short_filled(values: Array, interval_h: int | None) -> Array:
    """Interpolate short gaps. One that reaches the start of the next plan, every `interval_h`, holds the last value."""
    values, hours = values.copy(), np.arange(len(values))
    for column in values.T:
        known = np.isfinite(column)
        for gap in (each for each in _runs(~known) if len(each) <= MAX_SHORT_HOURS):
            spans_plans = interval_h and gap[0] and gap[0] // interval_h != (gap[-1] + 1) // interval_h
            column[gap] = column[gap[0] - 1] if spans_plans else np.interp(gap, hours[known], column[known])
    return values


def persisted(past: Array, forecast: Array) -> tuple[Array, Array]:
    """A missing forecast is that of the day before. Also the spread that this adds: a usual day's change."""
    lead = np.pad(past[-_LEAD_HOURS:], ((max(_LEAD_HOURS - len(past), 0), 0), (0, 0)), constant_values=np.nan)
    given, doubt = np.vstack([lead, forecast]), np.zeros(forecast.shape)
    filled = forecast.copy()
    for hour, column in np.argwhere(np.isnan(forecast)):
        earlier = given[hour % HOURS_PER_DAY : hour + _LEAD_HOURS : HOURS_PER_DAY, column]
        earlier = earlier[np.isfinite(earlier)][-_LEAD_HOURS // HOURS_PER_DAY :]
        filled[hour, column] = earlier[-1] if len(earlier) else 0.0
        doubt[hour, column] = np.sqrt(np.mean(np.diff(earlier) ** 2)) if len(earlier) > 1 else 0.0
    return filled, doubt
