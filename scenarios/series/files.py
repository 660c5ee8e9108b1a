"""Read files of forecast and actual power into hourly series in UTC, and say what was read."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...models.arrays import Array, Index, Mask
from ...models.errors import InputError
from ..reading.problems import hints, listed, merged
from ..reading.text import InMemory, read_texts
from ..reading.times import zones
from . import headers, parts
from .columns import ALL, ROLES, Layout, find_layouts, require_named
from .hourly import HOUR_S, Piece, hourly, steps_s
from .options import Options, Subject, parse_options
from .rows import data_rows
from .table import Table, by_role, read_table
from .timing.clocks import Clock, find_clock
from .timing.columns import has_own_marks, mark_of, read_times
from .values import read_numbers, stated_units

log = logging.getLogger(__name__)

Source = str | Path | InMemory
Series = dict[str, pd.DataFrame]
Item = TypeVar("Item")
Result = TypeVar("Result")


def read_series(
    groups: Sequence[Sequence[Source]],
    subject: Subject,
    elements: Sequence[str],
    time_zone: str,
    options: Sequence[str] = (),
) -> list[Series]:
    """For each group of files: forecast_mw, actual_mw and capacity_mw by hour, by element or under `ALL`.

    An hour with no value is NaN. `options` are "key=value" strings. `time_zone` is that of files that show none.
    """
    asked, distinct = (
        parse_options(subject, options),
        [tuple(group) for group in dict.fromkeys(map(tuple, groups)) if group],
    )
    opened = _each(
        lambda group: [table for each in _each(lambda path: _open(path, asked), group) for table in each], distinct
    )
    require_named([table for tables in opened for table in tables], asked)
    layouts = _each(lambda tables: find_layouts(tables, _that_apply(asked, tables), elements), opened)
    # A zone that no file needs can only be meant to overrule what they say.
    overrule = all(
        mark_of(each.table, each.time) or has_own_marks(each.table, each.time) for group in layouts for each in group
    )

    def read(group: list[Layout]) -> Series:
        files = _each(lambda layout: _read(layout, asked, elements, time_zone, overrule), group)
        pieces, label = (
            [piece for file in files for piece in file],
            listed([each.table.sheet.label for each in group], 4),
        )
        names = dict.fromkeys(piece.element for piece in pieces)
        if ALL in names and len(names) > 1:
            noun = subject.noun
            raise InputError(f"{label}: some rows name no {noun}. Give every {noun} its own series, or one for all.")
        return {
            name: hourly([each for each in pieces if each.element == name], time_zone, label, asked.flag)
            for name in names
        }

    series = dict(zip(distinct, _each(read, layouts), strict=True))
    return [series.get(tuple(group), {}) for group in groups]


def _each(read: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The problems of all the items are told together."""
    results, problems = [], []
    for item in items:
        try:
            results.append(read(item))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return results


def _open(path: Source, options: Options) -> list[Table]:
    files = [path] if isinstance(path, InMemory) else read_texts(Path(path))
    tables = _each(lambda file: read_table(file, options.columns.values()), files)
    return [part for table in tables for part in by_role(table)]


def _that_apply(options: Options, tables: Sequence[Table]) -> Options:
    """Without the columns that only another group of files has."""
    absent = [key for key, name in options.columns.items() if not any(table.named(name) for table in tables)]
    return replace(options, **dict.fromkeys(absent, ""))  # pyright: ignore[reportArgumentType]


def _read(layout: Layout, options: Options, elements: Sequence[str], time_zone: str, overrule: bool) -> list[Piece]:
    problems: list[str] = []
    times, lines = read_times(layout.table, layout.time, options), layout.table.sheet.lines
    rows = data_rows(layout, times, options, problems)
    table, times = layout.table.with_rows(rows), times.with_rows(rows)
    layout, numbers, missing = replace(layout, table=table), {}, Counter[str]()
    for column in layout.used:
        numbers[column], marks = read_numbers(table, column, layout.used, options, problems)
        missing += marks
    problems += _faults(layout, numbers, options, elements)
    if problems:
        raise InputError(*merged(problems))

    values = np.column_stack(
        [numbers[each] for role in ROLES for each in layout.columns.get(role, {}).values()] or [*numbers.values()]
    )
    clock = find_clock(table, layout.time, times, np.isfinite(values).sum(axis=1) > 0, options, time_zone, overrule)
    at_s = _seconds(layout, clock, values, times.mark_ends, options)
    units, doubts = _units(layout, options)
    pieces = list(_pieces(layout, at_s, numbers, units, times.mark_ends))
    skipped = sorted(set(lines) - {line for line, at in zip(table.sheet.lines, at_s, strict=True) if np.isfinite(at)})
    if options.region and not any(each.startswith("region") for each in layout.selection):
        doubts.append(f"It has no region column, so all of it is read. See {options.flag} region_column.")
    doubts = [doubt for doubt in (clock.doubt, *doubts) if doubt]
    account = _account(layout, pieces, units, clock.said + ", as the ends of steps" * times.mark_ends, missing, skipped)
    log.log(logging.WARNING if doubts else logging.INFO, " ".join([account, *doubts]))
    return pieces


def _faults(layout: Layout, numbers: dict[str, Array], options: Options, elements: Sequence[str]) -> Iterator[str]:
    sheet = layout.table.sheet
    for column in layout.columns.get("capacity", {}).values():
        is_part = bool(layout.split_by) or column in layout.part_of  # which may have nothing built yet
        for row in np.flatnonzero(numbers[column] < 0 if is_part else numbers[column] <= 0):
            yield f"{sheet.place(row, column)}: {numbers[column][row]:g} must be above 0."
    for column in layout.split_by:
        for row in (row for row, cell in enumerate(sheet.cells(column)) if not cell):
            yield f"{sheet.place(row, column)}: is empty, so the row may be a part of the sum or the sum itself."
    names = sheet.cells(layout.element) if layout.element else []
    if options.subject.topic == "load" and any(names):
        yield f"{sheet.place(0, layout.element)}: the load is one series for the whole grid. Remove this column."
        return
    unknown = hints((name for name in names if name not in elements), elements)
    for row, name in enumerate(names):
        if name in unknown:
            yield f'{sheet.place(row, layout.element)}: "{name}" is not in {options.subject.table}.csv.{unknown[name]}'


def _by_series(layout: Layout) -> dict[tuple[str, str], Index]:
    """The rows of each element and part."""
    sheet, found, name_of = layout.table.sheet, defaultdict(list), cache(parts.name_of)
    for row, (element, *split) in enumerate(zip(*map(sheet.cells, (layout.element, *layout.split_by)), strict=True)):
        found[element, " ".join(sorted(map(name_of, split)))].append(row)
    return {key: np.array(rows) for key, rows in sorted(found.items())}


def _seconds(layout: Layout, clock: Clock, values: Array, mark_ends: bool, options: Options) -> Array:
    """NaN for a row in the hour that clocks skip."""
    sheet, at_s = layout.table.sheet, np.full(len(values), np.nan)
    real = ~_padding(layout, clock) if layout.table.operator.even_days else np.ones(len(values), bool)
    for rows in _by_series(layout).values():
        if len(rows := rows[real[rows]]):
            at_s[rows] = zones.to_seconds(
                [clock.stamps[row] for row in rows],
                values[rows],
                clock.zone,
                lambda row, rows=rows: sheet.place(rows[row], layout.time.main),
                mark_ends,
                options.flag,
            )
    return at_s


def _padding(layout: Layout, clock: Clock) -> Mask:
    """The rows with which the operator fills the skipped hour. Written with an offset, they repeat the next hour."""
    zone, hour = ZoneInfo(layout.table.operator.time_zone), timedelta(hours=1)
    counts, found = Counter(clock.stamps), []
    for stamp in clock.stamps:
        if stamp.tzinfo:
            counts[stamp] -= 1
            found.append(
                counts[stamp] > 0 and zones.is_skipped(stamp.astimezone(zone).replace(tzinfo=None) - hour, zone)
            )
        else:
            found.append(zones.is_skipped(stamp, clock.zone))
    return np.array(found)


def _units(layout: Layout, options: Options) -> tuple[dict[str, str], list[str]]:
    """By column, and what the user should check."""
    table, capacities = layout.table, list(layout.columns.get("capacity", {}).values())
    stated = stated_units(table, [column for column in layout.used if column not in capacities])
    units = {column: options.unit or unit or "MW" for column, unit in stated.items()}
    for column in capacities:  # it goes with the values, unless it names a unit that is not theirs
        own = headers.unit(table.titles[column])
        shared = options.unit or own or next(iter(units.values()), "MW")
        units[column] = (own if own and own not in stated.values() else shared).removesuffix("h")
    doubts = []
    if overruled := sorted({unit for column, unit in stated.items() if unit and unit != units[column]}):
        doubts.append(f"The file says {listed(overruled)}, but {options.flag} unit comes first.")
    if not options.unit and not all(stated.values()) and not table.operator.name:
        doubts.append(f"It names no unit, so MW is assumed; {options.flag} unit= changes that.")
    return units, doubts


def _pieces(
    layout: Layout, at_s: Array, numbers: dict[str, Array], units: dict[str, str], mark_ends: bool
) -> Iterator[Piece]:
    sheet, sign = layout.table.sheet, -1 if mark_ends else 1
    for (name, part), rows in _by_series(layout).items():
        rows = rows[np.isfinite(at_s[rows])]
        row_steps_s = steps_s(sign * at_s[rows], sheet.label)
        for quantity, columns in layout.columns.items():
            for element, column in columns.items():
                has_value = np.isfinite(numbers[column][rows])
                given, lasts_s = rows[has_value], row_steps_s[has_value]
                apart_s = np.diff(np.unique(at_s[given]))
                if len(apart_s) > 2 and lasts_s.max() < apart_s.min() <= HOUR_S:  # a column with a longer step
                    lasts_s = steps_s(sign * at_s[given], sheet.label)
                per_hour = HOUR_S / lasts_s if units[column].endswith("h") else 1.0
                values_mw = numbers[column][given] * headers.UNITS[units[column]] * per_hour
                start_s = at_s[given] - lasts_s * mark_ends
                whose = (name, f"{element} {part}".strip()) if column in layout.part_of else (element or name, part)
                yield Piece(*whose, quantity, start_s, lasts_s, values_mw, sheet, given, layout.time.main)


def _account(
    layout: Layout, pieces: list[Piece], units: dict[str, str], clock: str, missing: Counter[str], skipped: list[int]
) -> str:
    """What was read, in one line."""
    table, said = layout.table, [*layout.selection, *[f'rows "{layout.table.kind}"'] * bool(layout.table.kind)]
    if layout.split_by and (count := len(_by_series(layout))) > 1:
        varying = {column: sorted(set(table.sheet.cells(column))) for column in layout.split_by}
        by = [f"{table.quoted(column)} ({listed(cells)})" for column, cells in varying.items() if len(cells) > 1]
        said.append(f"the sum of {count} parts, by {' and '.join(by)}")
    for quantity, columns in layout.columns.items():
        unit = listed(dict.fromkeys(units[each] + " per step" * units[each].endswith("h") for each in columns.values()))
        titles = [table.quoted(each) for each in columns.values()]
        is_sum = layout.part_of.keys() >= set(columns.values())
        said.append(f"{quantity} {' + '.join(titles) if is_sum else listed(titles, 3)} in {unit}")
    said.append(f"time {table.quoted(*layout.time.all)} {clock}".strip().replace(" ,", ","))
    start_s, lasts_s = (np.concatenate([getattr(each, name) for each in pieces]) for name in ("start_s", "lasts_s"))
    if len(start_s):
        span = (
            f"{datetime.fromtimestamp(each, UTC):%Y-%m-%d %H:%M}" for each in (start_s.min(), (start_s + lasts_s).max())
        )
        said.append(
            f"steps of {listed([f'{each / 60:g}' for each in np.unique(lasts_s)], 3)} min, {' to '.join(span)} UTC"
        )
    if missing:
        marks = listed([f'"{mark}"' if mark else "empty" for mark in sorted(missing)])
        said.append(f"{missing.total():,} missing ({marks})")
    if skipped:
        said.append(
            f"no data in {table.sheet.line_word}{'s' * (len(skipped) > 1)} {listed(list(map(str, skipped)), 3)}"
        )
    return f"{table.sheet.label}: read{f' as {table.operator.name}' * bool(table.operator.name)}: {'; '.join(said)}."
