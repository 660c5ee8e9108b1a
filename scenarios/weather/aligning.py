"""Put the files' series on the hours of a run: with their capacities, and with their gaps filled."""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...models.arrays import Array, Index
from ...models.errors import InputError
from ...models.scenario import Scenario
from ...models.state import HOURS_PER_DAY
from ...models.uncertainty.series import Series
from ..reading.problems import listed
from . import gaps
from .feeds import Feed
from .subjects import SUBJECTS, driven_plants, plants_of

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

Frames = dict[str, "pd.DataFrame"]  # by plant, or one for all
MIN_HISTORY_DAYS = 3
_PLAUSIBLE_SHARES = (-0.05, 1.5)  # a little own use at night, or output above the rating, is clipped
_COLUMNS = ["forecast_mw", "actual_mw"]


@dataclass(frozen=True, eq=False)
class Read:
    """One feed's files."""

    feed: Feed
    live: Frames
    past: Frames
    own_mw: dict[str, float]  # of each plant that it drives
    driven: Index

    @classmethod
    def of(cls, scenario: Scenario, feed: Feed) -> "Read":
        from ..series.files import read_series

        plants, groups = plants_of(scenario, feed.table), [feed.files, feed.history]
        names, zone = [] if plants is None else list(plants.name), scenario.settings.time_zone
        live, past = read_series(groups, SUBJECTS[feed.table], names, zone, feed.options)
        if plants is None:
            return cls(feed, live, past, {}, np.zeros(0, dtype=np.intp))
        driven = driven_plants(scenario, plants, list(live or past), feed.flag, bool(live))
        for frames, sources in zip((live, past), groups, strict=True):
            if (absent := [names[k] for k in driven if names[k] not in frames]) and set(frames) & set(names):
                each = "solar plant" if plants is scenario.plants else plants.noun
                advice = f"Give every {each} its own series, or one series for all."
                raise InputError(f"{sources[0]}, plant: no rows for {listed(absent)}. {advice}")
        return cls(feed, live, past, {names[k]: float(plants.capacity_mw[k]) for k in driven}, driven)

    @property
    def columns(self) -> list[str]:
        """The names of its series."""
        by_plant = self.own_mw.keys() & {*self.live, *self.past}
        return list(self.own_mw) if by_plant else list(self.live or self.past)

    @property
    def label(self) -> str:
        return listed(list(map(str, self.feed.files)), 2)

    def before(self, first: datetime) -> Frames:
        return {name: rows.loc[rows.index < first] for name, rows in (self.past or self.live).items()}


def span(frames: Frames) -> tuple[datetime, datetime]:
    times = [time.to_pydatetime() for rows in frames.values() for time in rows.index[[0, -1]].to_list()]
    return min(times), max(times)


class _Values(NamedTuple):
    """Hours x series, NaN where an hour is missing."""

    forecast_mw: Array
    actual_mw: Array
    capacity_mw: Array  # NaN for a series that states none


def _values(read: Read, frames: Frames, first: datetime, hours: int) -> _Values:
    import pandas as pd

    index, found = pd.date_range(first, periods=hours, freq="1h"), []
    for name in read.columns:
        rows = frames.get(name, next(iter(frames.values())))
        stated_mw = read.feed.capacity_mw or (
            read.own_mw[name] or 1.0 if name in frames.keys() & read.own_mw else np.nan
        )
        capacity = rows["capacity_mw"].dropna()
        capacity_mw = np.full(hours, stated_mw)
        if len(capacity):
            capacity_mw = capacity.to_numpy()[np.maximum(capacity.index.searchsorted(index, "right") - 1, 0)]
        found.append(np.column_stack([rows[_COLUMNS].reindex(index), capacity_mw]))
    return _Values(*np.stack(found, axis=-1).transpose(1, 0, 2))


def _shares(read: Read, values: _Values, first: datetime, label: str) -> Array:
    """Forecast and actual. Values that cannot be are refused."""
    table, capacity_mw = read.feed.table, values.capacity_mw
    if np.isnan(capacity_mw).any():
        raise InputError(f"{label}: its capacity is unknown. Add a capacity_mw column, or give --{table}-capacity.")
    shares = np.stack(values[:2], axis=1) / capacity_mw[:, None]
    for hour, column, series in np.argwhere((shares < _PLAUSIBLE_SHARES[0]) | (shares > _PLAUSIBLE_SHARES[1]))[:1]:
        raise InputError(
            f"{label}, {first + timedelta(hours=int(hour)):%Y-%m-%d %H:%M} UTC, {_COLUMNS[column]}: is "
            f"{shares[hour, column, series]:.3g} times the capacity. "
            f"Check the units, capacity_mw and --{table}-capacity."
        )
    if table != "load" and (above := (shares > 1.001).any(axis=(1, 2))).any():
        log.warning(
            f"{label}: {above.sum()} hour(s) reach up to {np.nanmax(shares):.2f} times the capacity, and are cut "
            f"to it. It is taken as {capacity_mw.max():g} MW; a capacity column or --{table}-capacity sets it."
        )
    return np.clip(shares, 0.0, np.inf if table == "load" else 1.0).transpose(1, 0, 2)


def _peak_mw(frames: Frames) -> float:
    peaks = [rows[_COLUMNS].max().max() for rows in frames.values() if len(rows)]
    return float(np.nansum(peaks)) or np.nan


def _past(read: Read, first: datetime, days: int, whole: bool) -> Array:
    """Forecast and actual as shares. With `whole`, the run's own file adds its hours before the start."""
    history, begins = read.before(first), first - timedelta(days=days)
    found = np.full((2, days * HOURS_PER_DAY, len(read.columns)), np.nan)
    earlier = {name: rows.loc[rows.index < first] for name, rows in read.live.items() if whole and read.past}
    for frames, sources in ((history, read.feed.history or read.feed.files), (earlier, read.feed.files)):
        if days and frames and all(len(rows) for rows in frames.values()):
            values = _values(read, frames, begins, days * HOURS_PER_DAY)
            values.capacity_mw[np.isnan(values.capacity_mw)] = np.fmax(_peak_mw(history), _peak_mw(frames))
            shares = _shares(read, values, begins, str(sources[0]))
            found = np.where(np.isnan(shares), found, shares)
    return found


def _followed_mw(values: _Values, start_mw: float) -> Array:
    """Capacity grows: each day's is the peak of all days before it."""
    peaks = np.fmax.accumulate(np.fmax(np.fmax(values.forecast_mw, values.actual_mw), start_mw))
    known = np.vstack([np.full_like(peaks[:1], start_mw), peaks[HOURS_PER_DAY - 1 :: HOURS_PER_DAY]])
    return known[np.arange(len(peaks)) // HOURS_PER_DAY]


def _of_run(scenario: Scenario, read: Read, first: datetime, hours: int, ahead: int, past: Array) -> dict[str, Array]:
    settings, table, label, count = scenario.settings, read.feed.table, read.label, len(read.columns)
    if not read.live:
        blank = np.zeros((hours + ahead, count))
        found = {"forecast_mw": blank, "capacity_mw": blank + 1, "doubt": blank, "actual": blank[:hours]}
        return found | {"is_known": blank[:hours] > 0, "follows_peak": blank[0] > 0}
    learning, values = settings.uncertainty.fit == "learning", _values(read, read.live, first, hours + ahead)
    values.actual_mw[hours:] = np.nan
    unstated, start_mw = np.isnan(values.capacity_mw[0]), _peak_mw(read.before(first))
    follows = unstated & learning & (table != "load")
    if learning and np.isfinite(start_mw):
        start_mw = np.fmax(start_mw, _peak_mw({name: each.loc[each.index < first] for name, each in read.live.items()}))
    inferred_mw = _followed_mw(values, start_mw) if follows.any() and np.isfinite(start_mw) else start_mw
    capacity_mw = np.where(unstated, inferred_mw, values.capacity_mw)
    actual = _shares(read, values._replace(capacity_mw=capacity_mw), first, str(read.feed.files[0]))[1, :hours]
    if follows.any() and capacity_mw[hours - 1].max() > start_mw:
        log.info(
            f"{label}: its capacity follows the peak so far, from {start_mw:g} to {capacity_mw[hours - 1].max():g} MW."
        )

    forecast_mw, interval_h = np.maximum(values.forecast_mw, 0.0), settings.scheduler.interval_h if learning else None
    is_known, covered = np.isfinite(forecast_mw[:hours] + actual), span(read.live)
    rule = "with the day before's" + ", and a wider band" * learning
    gaps.announce(forecast_mw[:hours], first, covered, f"{label}, forecast_mw", rule)
    gaps.announce(actual, first, covered, f"{label}, actual_mw", "with the forecast" * learning)
    forecast_mw[:hours] = gaps.short_filled(forecast_mw[:hours], interval_h)
    forecast_mw, doubt_mw = gaps.persisted(past[0] * capacity_mw[0], forecast_mw)
    doubt_mw[hours:] = 0.0
    actual = gaps.short_filled(actual, interval_h)
    actual = np.where(
        np.isnan(actual), np.minimum(forecast_mw / capacity_mw, np.inf if table == "load" else 1)[:hours], actual
    )
    found = {"forecast_mw": forecast_mw, "capacity_mw": capacity_mw, "doubt": doubt_mw / capacity_mw}
    return found | {"actual": actual, "is_known": is_known, "follows_peak": follows}


def hours_lacking(read: Read, first: datetime, hours: int, reach: int) -> int:
    """Of the forecast, between the run's end and that of its last plan."""
    later = _values(read, read.live, first + timedelta(hours=hours), max(reach - hours, 1))
    return int(np.isnan(later.forecast_mw[: reach - hours]).any(axis=1).sum())


def aligned(scenario: Scenario, reads: list[Read], first: datetime, hours: int, ahead: int, fit: bool) -> Series:
    """Without `fit`, it has no past."""
    starts = [span(frames)[0] for read in reads for frames in (read.past, read.live) if frames]
    learning, parts = scenario.settings.uncertainty.fit == "learning", []
    days = max(-((min(starts) - first) // timedelta(days=1)), 0) if fit else 0
    of_plant = {table.table: np.full(len(table), -1) for table in scenario.all_plants}
    for read in reads:
        feed, count, past = read.feed, len(read.columns), _past(read, first, days, learning)
        part = _of_run(scenario, read, first, hours, ahead, past)
        if fit and np.isfinite(past.sum(axis=0)).sum(axis=0).min() < MIN_HISTORY_DAYS * HOURS_PER_DAY:
            raise InputError(
                f"{(feed.history or feed.files)[0]}: too little data before {first:%Y-%m-%d} to fit the error. "
                f"It takes {MIN_HISTORY_DAYS} whole days before the start: {feed.advice}"
            )
        if feed.table in of_plant:
            before = sum(len(each["is_live"]) for each in parts)
            of_plant[feed.table][read.driven] = before + np.arange(len(read.driven)) % count
        flags = {"is_load": np.full(count, feed.table == "load"), "is_live": np.full(count, bool(read.live))}
        parts.append(part | flags | {"past_forecast": past[0], "past_actual": past[1]})
    joined = {key: np.concatenate([part[key] for part in parts], axis=-1) for key in parts[0]}
    return Series(np.concatenate(list(of_plant.values())), **joined)
