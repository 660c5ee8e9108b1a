"""Values at any step, as hourly means."""

import logging
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...models.arrays import Array, Index, Mask
from ...models.errors import InputError
from ..reading.problems import listed
from ..reading.sheet import Sheet
from .columns import QUANTITIES, ROLES
from .parts import WHOLE

log = logging.getLogger(__name__)

HOUR_S = 3600
_LONGEST_H = 100 * 8766


@dataclass(frozen=True)
class Piece:
    """The values that one file gives of one quantity."""

    element: str
    part: str  # of the element, which is the sum of its parts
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
    summed = {}
    for quantity, column in QUANTITIES.items():
        own, found = [each for each in pieces if each.quantity == quantity and len(each.rows)], {}
        partial = np.zeros(hours, dtype=bool)
        for part in sorted({each.part for each in own}):
            steps = _joined([each for each in own if each.part == part], flag)
            found[part], covered = _means(steps, first.timestamp(), hours)
            partial |= (covered > 0) & (covered < 1 - 1e-9)
        means[column], lacking = _sum(found, hours, holds=quantity == "capacity")
        summed[quantity] = [part for part, values in found.items() if np.nansum(np.abs(values)) > 0]
        for faulty, outcome in (
            (partial, "are partly missing, and filled with the mean of the rest"),
            (lacking, f"lack a part of the sum, and so are missing. To read one part, see {flag} type and region"),
        ):
            if faulty.any() and quantity != "capacity":
                when = first + timedelta(hours=int(faulty.argmax()))
                log.warning(
                    f"{label}, {column}: {faulty.sum()} hour(s) {outcome}. The first is {when:%Y-%m-%d %H:%M} UTC."
                )
    forecast, actual = (summed[role] for role in ROLES)
    if forecast and actual and forecast != actual and WHOLE not in (*forecast, *actual):
        log.warning(
            f"{label}: the forecast is of {listed(forecast)}, but the actual values are of {listed(actual)}. "
            f"The difference counts as forecast error. To read one part, see {flag} type and region."
        )
    return pd.DataFrame(means, pd.date_range(first, periods=hours, freq="1h"))


def _means(steps: Array, first_s: float, hours: int) -> tuple[Array, Array]:
    """And the share of each hour that has values."""
    start_s, lasts_s, values = steps
    hour, into_s = np.divmod(start_s - first_s, HOUR_S)
    within_s = np.minimum(lasts_s, HOUR_S - into_s)
    bins = np.concatenate([hour, hour + 1]).astype(np.intp)
    share = np.concatenate([within_s, lasts_s - within_s]) / HOUR_S
    covered, total = (np.bincount(bins, each, hours + 1)[:hours] for each in (share, share * np.tile(values, 2)))
    return total / np.where(covered > 0, covered, np.nan), covered.astype(float)


def _sum(by_part: dict[str, Array], hours: int, holds: bool) -> tuple[Array, Mask]:
    """The whole where it is given, else the sum of the parts; and the hours that have only some of them.

    With `holds`, as for a capacity, a part keeps its last value.
    """
    whole = by_part.get(WHOLE, np.full(hours, np.nan))
    parts = pd.DataFrame({part: values for part, values in by_part.items() if part != WHOLE})
    if parts.empty:
        return whole, np.zeros(hours, dtype=bool)
    has_any = np.isfinite(parts.to_numpy()).any(axis=1)
    if holds:
        total = parts.ffill().fillna(0.0).to_numpy().sum(axis=1)
        total = np.where(has_any & (total > 0), total, np.nan)
    else:  # a part that is never above zero, such as the offshore wind of an inland zone, is not missed
        total = np.where(has_any, parts.loc[:, parts.abs().sum() > 0].to_numpy().sum(axis=1), np.nan)
    total = np.where(np.isnan(whole), total, whole)
    return total, has_any & np.isnan(total)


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
