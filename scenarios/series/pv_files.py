"""Read PV files into hourly forecast and actual output, in UTC."""

import csv
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...models.arrays import Array
from ...models.errors import InputError, did_you_mean
from ...models.tables.names import as_text
from ..reading import limits, times
from ..reading.sheet import Sheet, read_sheet
from ..reading.text import InMemory, read_text
from . import pv_layout
from .pv_layout import Layout

log = logging.getLogger(__name__)

QUANTITIES = {"forecast": "forecast_mw", "actual": "actual_mw", "capacity": "capacity_mw"}
_MISSING = {"", "nan", "na", "n/a", "#n/a", "#nv", "n/e", "null", "none", "-", "\u2013"}
_HOUR_S = 3600
ALL_PLANTS = ""


def read_pv(
    paths: Sequence[str | Path | InMemory], plants: Sequence[str], time_zone: str, options: Sequence[str] = ()
) -> dict[str, pd.DataFrame]:
    """Hourly means by plant, or under ALL_PLANTS. An hour with no value is NaN.

    `options` are those of --pv-option. Times with no offset are in the scenario's `time_zone`, unless they say.
    """
    asked, frames, problems, layouts = pv_layout.parse_options(options), [], [], []
    for path in paths:
        try:
            text = path.text if isinstance(path, InMemory) else read_text(Path(path))
            limits.require_at_most(text.count("\n"), limits.MAX_SERIES_ROWS, "lines", str(path))
            sheet = replace(read_sheet(text, str(path), asked.headers), decimal=asked.decimal)
            layouts.append(layout := pv_layout.of_sheet(sheet, asked))
            sheet = replace(sheet, numeric=[layout.forecast, layout.actual, layout.capacity])
            frames += _records(_in_region(sheet, layout), layout, plants, time_zone)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    label = ", ".join(map(str, paths))
    for role in ("forecast", "actual", "capacity", "plant", "region_column"):
        if (role in ("forecast", "actual") or getattr(asked, role)) and not any(
            getattr(each, role) for each in layouts
        ):
            name = getattr(asked, role) or QUANTITIES[role]
            advice = f"Add the file that holds it, or name the column with --pv-option {role}=COLUMN."
            raise InputError(f'{label}: no column "{name}". {advice}')
    records = pd.concat(frames, ignore_index=True)
    found = set(records["plant"])
    if found != {ALL_PLANTS} and found != set(plants):
        absent = ", ".join(name for name in plants if name not in found)
        cause = f"no rows for {absent}" if absent else "some rows name no plant"
        raise InputError(f"{paths[0]}, plant: {cause}. Give every plant its own series, or one series for all.")
    return {str(plant): _hourly(rows, time_zone, label) for plant, rows in records.groupby("plant")}


def _in_region(sheet: Sheet, layout: Layout) -> Sheet:
    if not sheet.rows:
        raise InputError(f"{sheet.label}: the file has no rows.")
    if not layout.region_column:
        if layout.region:
            log.warning(f"{sheet.label}: it has no region column, so all of it is read. See --pv-option region_column.")
        return sheet
    cells = sheet.cells(layout.region_column)
    regions = sorted(set(cells))
    if not layout.region and (len(regions) == 1 or layout.plant):
        return sheet
    rows = [row for row, cell in enumerate(cells) if cell and cell.casefold() == layout.region.casefold()]
    if not rows:
        cause = f'it has no region "{layout.region}"' if layout.region else f"it holds {len(regions)} regions"
        raise InputError(f"{sheet.label}: {cause}. Which one? Give --pv-region with one of: {', '.join(regions[:40])}.")
    return replace(sheet, rows=[sheet.rows[row] for row in rows], lines=[sheet.lines[row] for row in rows])


def _records(sheet: Sheet, layout: Layout, plants: Sequence[str], time_zone: str) -> Iterator[pd.DataFrame]:
    """For each plant: when each value starts, how long it lasts, and the value in MW."""
    names, problems = sheet.cells(layout.plant), []
    for name in dict.fromkeys(names if layout.plant else ()):
        if name not in plants:
            place = sheet.place(names.index(name), layout.plant)
            problems.append(f'{place}: "{name}" is not in pv.csv.{did_you_mean(name, plants)}')
    values = np.column_stack([_numbers(sheet, getattr(layout, role), role, problems) for role in QUANTITIES])
    cells = sheet.cells(layout.time)
    if layout.date:  # a workbook gives a date a time of midnight
        days = [day.removesuffix(" 00:00:00") for day in sheet.cells(layout.date)]
        cells = [cell if cell.startswith(day) else f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
    try:
        stamps = times.parse_stamps(cells, lambda row: sheet.place(row, layout.time), layout.time_format)
    except InputError as error:
        raise InputError(*error.problems, *problems) from None
    if problems:
        raise InputError(*problems)
    if not layout.time_zone and not all(stamp.tzinfo for stamp in stamps):
        log.warning(
            f"{sheet.label}: times with no offset are read as {time_zone}; --pv-option time_zone= changes that."
        )
    zone, mark_ends = ZoneInfo(layout.time_zone or time_zone), layout.stamp == "end"
    for plant, rows in pd.Series(names).groupby(names).indices.items():
        places = [sheet.place(row, layout.time) for row in rows]
        at_s = times.to_seconds([stamps[row] for row in rows], values[rows], zone, places.__getitem__, mark_ends)
        lasts_s = -_steps_s(-at_s, sheet.label) if mark_ends else _steps_s(at_s, sheet.label)
        scaled = values[rows] * pv_layout.UNITS[layout.unit]
        if layout.unit.endswith("h"):
            scaled[:, :2] *= _HOUR_S / np.abs(lasts_s)[:, None]
        span = {"start_s": np.minimum(at_s, at_s + lasts_s), "lasts_s": np.abs(lasts_s)}
        columns = dict(zip(QUANTITIES.values(), scaled.T, strict=True))
        yield pd.DataFrame({"plant": plant, "place": places, **span, **columns}).dropna(subset="start_s")


def _numbers(sheet: Sheet, column: str, role: str, problems: list[str]) -> Array:
    values = np.full(len(sheet.rows), np.nan)
    for row, cell in enumerate(sheet.cells(column) if column else ()):
        try:
            if cell.lower() not in _MISSING:
                values[row] = sheet.number(cell)
            if role == "capacity" and values[row] <= 0:
                raise ValueError(f"{cell} must be above 0.")
            if abs(values[row]) > 1e15:
                raise ValueError(f"{cell} is beyond any plant.")
        except ValueError as error:
            advice = " Or give --pv-option decimal=, or decimal=." if "ambiguous" in str(error) else ""
            problems.append(f"{sheet.place(row, column)}: {error}{advice}")
    return values


def _steps_s(at_s: Array, label: str) -> Array:
    """Each value lasts until the next, but no longer than its neighbours do: anything more is a gap."""
    distinct, position = np.unique(at_s, return_inverse=True)
    apart_s = np.diff(distinct[np.isfinite(distinct)])
    if not len(apart_s):
        raise InputError(f"{label}: a series needs two or more different times.")
    if apart_s.min() > _HOUR_S:
        raise InputError(f"{label}: its rows are {apart_s.min() / _HOUR_S:g} hours apart, and the longest step is one.")
    usual_s = np.asarray(pd.Series(apart_s).rolling(9, center=True, min_periods=1).quantile(0.5, "lower"))
    step_s = np.minimum(np.minimum(apart_s, usual_s), _HOUR_S)
    return step_s[np.minimum(position, len(step_s) - 1)]


def _hourly(rows: pd.DataFrame, time_zone: str, label: str) -> pd.DataFrame:
    """Means over time, so that energy is kept. Hours start on the local hour, in some zones half past in UTC."""
    first = datetime.fromtimestamp(rows["start_s"].to_numpy().min(), ZoneInfo(time_zone)).replace(minute=0, second=0)
    hours = int((rows["start_s"] + rows["lasts_s"] - first.timestamp() - 1).to_numpy().max() // _HOUR_S) + 1
    index, means = pd.date_range(first.astimezone(UTC), periods=hours, freq="1h"), {}
    for column in QUANTITIES.values():
        given = rows.dropna(subset=column).drop_duplicates(["start_s", "lasts_s", column]).sort_values("start_s")
        start_s, lasts_s, values = given[["start_s", "lasts_s", column]].to_numpy().T
        for row in np.flatnonzero(np.diff(start_s) < lasts_s[:-1])[:1] if column != "capacity_mw" else ():
            raise InputError(
                f"{given['place'].loc[given.index[row : row + 2].to_numpy().max()]}: "
                f"{datetime.fromtimestamp(start_s[row + 1], UTC):%Y-%m-%d %H:%M} UTC is given twice, with different "
                "values. If the file holds several series or local times, see --pv-option region_column and time_zone."
            )
        hour, into_s = np.divmod(start_s - first.timestamp(), _HOUR_S)
        within_s = np.minimum(lasts_s, _HOUR_S - into_s)
        bins = np.concatenate([hour, hour + 1]).astype(np.intp)
        share = np.concatenate([within_s, lasts_s - within_s]) / _HOUR_S
        covered, total = (np.bincount(bins, each, hours + 1)[:hours] for each in (share, share * np.tile(values, 2)))
        means[column] = total / np.where(covered > 0, covered, np.nan)
        if len(partial := np.flatnonzero((covered > 0) & (covered < 1 - 1e-9))) and column != "capacity_mw":
            log.warning(
                f"{label}, {column}: {len(partial)} hour(s) are partly missing, and filled with the mean of the rest. "
                f"The first is {first.astimezone(UTC) + timedelta(hours=int(partial[0])):%Y-%m-%d %H:%M} UTC."
            )
    return pd.DataFrame(means, index)


def write_pv(path: Path, start: datetime, plants: Sequence[str], forecast_mw: Array, actual_mw: Array) -> None:
    """A per-plant file that `read_pv` reads back exactly."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time", "plant", "forecast_mw", "actual_mw"])
        for hour, rows in enumerate(zip(forecast_mw.tolist(), actual_mw.tolist(), strict=True)):
            time = f"{start + timedelta(hours=hour):%Y-%m-%dT%H:%M:%SZ}"
            writer.writerows([time, as_text(plant), *values] for plant, *values in zip(plants, *rows, strict=True))
