"""Values at any step, as hourly means."""

import logging
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...models.arrays import Array, Index
from ...models.errors import InputError
from ..reading.sheet import Sheet
from .columns import QUANTITIES

log = logging.getLogger(__name__)

HOUR_S = 3600
_LONGEST_H = 100 * 8766


@dataclass(frozen=True)
class Piece:
    """The values that one file gives of one quantity."""

    element: str
    quantity: str
    start_s: Array
    lasts_s: Array
    values_mw: Array
    sheet: Sheet
    rows: Index
    time_column: str


def steps_s(at_s: Array, label: str) -> Array:
    """Each value lasts until the next, but no longer than its neighbours do: anything more is a gap."""
    distinct, position = np.unique(at_s, return_inverse=True)
    apart_s = np.diff(distinct)
    if not len(apart_s):
        raise InputError(f"{label}: a series needs two or more different times.")
    if apart_s.min() > HOUR_S:
        raise InputError(f"{label}: its rows are {apart_s.min() / HOUR_S:g} hours apart, and the longest step is one.")
    usual_s = np.asarray(pd.Series(apart_s).rolling(9, center=True, min_periods=1).quantile(0.5, "lower"))
    step_s = np.minimum(np.minimum(apart_s, usual_s), HOUR_S)
    return step_s[np.minimum(position, len(step_s) - 1)]


def hourly(pieces: list[Piece], time_zone: str, label: str, flag: str) -> pd.DataFrame:
    """Means over time, so that energy is kept. Hours start on the local hour, in some zones half past in UTC."""
    if not any(len(each.rows) for each in pieces):
        raise InputError(f"{label}: every value is missing.")
    first_s = min(each.start_s.min(initial=np.inf) for each in pieces)
    last_s = max((each.start_s + each.lasts_s).max(initial=-np.inf) for each in pieces)
    first = datetime.fromtimestamp(first_s, ZoneInfo(time_zone)).replace(minute=0, second=0).astimezone(UTC)
    hours, means = int((last_s - first.timestamp() - 1) // HOUR_S) + 1, {}
    if hours > _LONGEST_H:
        raise InputError(f"{label}: its times start in {first.year} and span {hours // 8766} years. Is one mistyped?")
    for quantity, column in QUANTITIES.items():
        start_s, lasts_s, values = _joined([each for each in pieces if each.quantity == quantity], flag)
        hour, into_s = np.divmod(start_s - first.timestamp(), HOUR_S)
        within_s = np.minimum(lasts_s, HOUR_S - into_s)
        bins = np.concatenate([hour, hour + 1]).astype(np.intp)
        share = np.concatenate([within_s, lasts_s - within_s]) / HOUR_S
        covered, total = (np.bincount(bins, each, hours + 1)[:hours] for each in (share, share * np.tile(values, 2)))
        means[column] = total / np.where(covered > 0, covered, np.nan)
        if len(partial := np.flatnonzero((covered > 0) & (covered < 1 - 1e-9))) and quantity != "capacity":
            log.warning(
                f"{label}, {column}: {len(partial)} hour(s) are partly missing, and filled with the mean of the rest. "
                f"The first is {first + timedelta(hours=int(partial[0])):%Y-%m-%d %H:%M} UTC."
            )
    return pd.DataFrame(means, pd.date_range(first, periods=hours, freq="1h"))


def _joined(pieces: list[Piece], flag: str) -> Array:
    """Starts, lengths and values, in order of time. A step may come twice, but only with the same value."""
    steps = np.hstack([np.zeros((3, 0)), *([each.start_s, each.lasts_s, each.values_mw] for each in pieces)])
    steps, order = np.unique(steps, axis=1, return_index=True)
    for at in (
        np.flatnonzero(np.diff(steps[0]) < steps[1, :-1])[:1] if pieces and pieces[0].quantity != "capacity" else ()
    ):
        owners = [(each, row) for each in pieces for row in each.rows]
        (earlier, first), (later, second) = (owners[k] for k in sorted(order[at : at + 2]))
        other = (
            f"{earlier.sheet.label}, " * (earlier is not later)
            + f"{earlier.sheet.line_word} {earlier.sheet.lines[first]}"
        )
        when = datetime.fromtimestamp(steps[0, at + 1], UTC)
        raise InputError(
            f"{later.sheet.place(second, later.time_column)}: {when:%Y-%m-%d %H:%M} UTC is given twice, with another "
            f"{later.quantity} value in {other}. If there are several series or local times, see {flag} "
            "region_column, forecast_file and time_zone."
        )
    return steps
