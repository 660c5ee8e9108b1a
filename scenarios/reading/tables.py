"""Turn a scenario's sheets into arrays, noting every fault on the way."""

import logging
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...models.arrays import Array
from ...models.errors import InputError, did_you_mean
from ...models.state import HOURS_PER_DAY
from ...models.tables.columns import Column, Flag, Profile, Reference, Table, Text, Word
from .problems import hints, merged
from .sheet import Sheet, fold, is_number, is_total, read_sheet

log = logging.getLogger(__name__)

MAX_ROWS = 100_000
_NOTES = re.compile(r"(remark|note|comment|description)s?|bemerkung(en)?|kommentar|remarques?|commentaires?")
_HOMES = {"buses": "a bus of the grid", "profiles": "a column of profiles.csv"}
Edits = Mapping[str, tuple[str, str, str]]  # by the words that asked for it: element, column and new text
EVERY = "*"
_NO_UNIT = ("", "-", "[-]", "(-)", "h", "[h]", "(h)")  # under a header of names, or of hours


@dataclass(frozen=True)
class Parsed:
    """A faulty number is NaN and a faulty reference -1, so that later checks can still run."""

    sheet: Sheet
    table: Any  # of the kind that was asked for
    readable: bool = True


def parse_table(
    kind: type[Table],
    text: str | None,
    label: str,
    names: Mapping[str, Sequence[str] | None],
    problems: list[str],
    edits: Edits | None = None,
) -> Parsed:
    """`names` lists, by table, what a reference may name; None where that file could not be read."""
    known = ["name"] * kind.named + list(kind.columns)
    numbers = {column: rule for column, rule in kind.columns.items() if isinstance(rule, Column)}
    sheet = _open(text, label, known, "name" * kind.named, problems)
    readable = text is None or sheet is not None
    sheet = replace(sheet or Sheet(label, known, 1, [], [], ","), numeric=numbers)
    if readable:
        sheet = _without_units_or_totals(sheet, "name" if kind.named else known[0], problems)
        sheet = _edited(sheet, "name" if kind.named else "", known, edits or {}, problems)
    problems += sheet.column_problems(
        [name for name in known if name == "name" or not kind.columns[name].optional], known
    )

    found: list[str] = []
    columns: dict[str, Any] = {"name": _names(sheet, found) if kind.named else ("",) * len(sheet.rows)}
    for column, rule in kind.columns.items():
        if isinstance(rule, Column):
            columns[column] = _numbers(sheet, column, rule, found)
        elif isinstance(rule, Text):
            columns[column] = tuple(sheet.cells(column))
            empty = [row for row, cell in enumerate(columns[column]) if not cell and column in sheet.header]
            found += [f"{sheet.place(row, column)}: is empty." for row in empty if not rule.optional]
            found += _odd_words(sheet, column, rule.words) if isinstance(rule, Word) else []
        else:
            columns[column] = _references(sheet, column, rule, names, found)
    for column, rule in numbers.items():
        if isinstance(rule.default, Column):
            empty = [not cell for cell in sheet.cells(column)]
            columns[column] = np.where(empty, columns[rule.default.name], columns[column])
    table, faulty = kind(**columns), {problem.partition(": ")[0] for problem in found}
    for low, high in ((column, rule.not_above) for column, rule in numbers.items() if rule.not_above):
        for row in np.flatnonzero(columns[low] > columns[high]):
            found.append(f"{sheet.place(row, low)}: {columns[low][row]:g} is above {high}, {columns[high][row]:g}.")
    with np.errstate(all="ignore"):
        faults = [(sheet.place(row, column), cause) for row, column, cause in table.faults()]
    problems += merged(found + [f"{place}: {cause}" for place, cause in faults if place not in faulty])
    return Parsed(sheet, table, readable and (not kind.named or "name" in sheet.header))


def _odd_words(sheet: Sheet, column: str, words: Sequence[str]) -> list[str]:
    return [
        f'{sheet.place(row, column)}: "{cell}" is not one of {", ".join(words)}.{did_you_mean(cell, words)}'
        for row, cell in enumerate(sheet.cells(column))
        if cell and cell.lower() not in words
    ]


def _without_units_or_totals(sheet: Sheet, by: str, problems: list[str]) -> Sheet:
    """Each is one problem. Left in, a row of totals would pass for one more element."""
    labels, columns = sheet.cells(by), [sheet.cells(column) for column in sheet.numeric if column != by]
    if len(rows := list(range(len(labels)))) < 2:
        return sheet
    first = [cells[0] for cells in columns if cells[0]]
    if labels[0] in _NO_UNIT and first and not any(map(is_number, first)):
        problems.append(f"{sheet.label}, line {sheet.lines[rows.pop(0)]}: this looks like a row of units. Delete it.")
    if is_total(labels[-1]) and any(ends_in_sum(sheet, cells) for cells in columns):
        problems.append(
            f'{sheet.label}, line {sheet.lines[rows.pop()]}: "{labels[-1]}" holds the sums of the rows above. '
            "Delete it, or give it another name if it is an element."
        )
    return sheet if len(rows) == len(labels) else sheet.with_rows(rows)


def ends_in_sum(sheet: Sheet, cells: list[str]) -> bool:
    try:
        total = sheet.number(cells[-1])
        return total != 0 and math.isclose(sum(map(sheet.number, filter(is_number, cells[:-1]))), total, rel_tol=1e-6)
    except ValueError:
        return False


def _edited(sheet: Sheet, by: str, known: Sequence[str], edits: Edits, problems: list[str]) -> Sheet:
    """`by` is the column that names the rows, if there is one."""
    for asked, (element, column, text) in edits.items():
        labels = sheet.cells(by)
        rows = [row for row, label in enumerate(labels) if element == EVERY or (by and element == label)]
        if fold(column) not in known or fold(column) == by:
            others = [name for name in known if name != by]
            hint = did_you_mean(column, others) or f" There are: {', '.join(others)}."
            problems.append(f'{asked}: {sheet.label} has no column "{column}" to set.{hint}')
        elif not by and element != EVERY:
            problems.append(f"{asked}: the rows of {sheet.label} have no names. Use {EVERY} for all of them.")
        elif not rows:
            lacks = "no rows" if element == EVERY else f'no row "{element}"'
            problems.append(f"{asked}: {sheet.label} has {lacks}.{did_you_mean(element, labels)}")
        else:
            sheet = sheet.with_cells(rows, fold(column), text, asked)
    return sheet


def parse_profiles(
    text: str | None, label: str, problems: list[str], edits: Edits | None = None
) -> tuple[Sheet | None, dict[str, Array] | None]:
    if text is None:
        problems += [f"{asked}: the scenario has no {label}." for asked in edits or ()]
        return None, {}
    sheet = _open(text, label, ["hour"], "hour", problems)
    if sheet is None:
        return None, None
    sheet = _without_units_or_totals(replace(sheet, numeric=sheet.header), "hour", problems)
    sheet, found = _edited(sheet, "hour", sheet.header, edits or {}, problems), []
    if len(sheet.rows) < HOURS_PER_DAY:
        problems.append(f"{label}: has {len(sheet.rows)} rows, and needs one for each of at least 24 hours.")
    order = np.arange(len(sheet.rows))
    if "hour" not in sheet.header:
        problems.append(f"{label}, line {sheet.header_line}, hour: this column is missing.")
    elif np.isfinite(hours := _numbers(sheet, "hour", Column(), found)).all():
        order = np.argsort(hours, kind="stable")
        for expected in np.flatnonzero(hours[order] != np.arange(len(hours)))[:1]:
            problems.append(
                f"{sheet.place(int(order[expected]), 'hour')}: found {hours[order[expected]]:g} where hour {expected} "
                "belongs. Hours count from 0, with no gap and no repeat."
            )
    any_number = Column(least=-1e9)  # its range depends on what uses it
    profiles = {name: _numbers(sheet, name, any_number, found)[order] for name in sheet.header if name != "hour"}
    problems += merged(found)
    return sheet, profiles


def range_problems(sheet: Sheet, column: str, rule: Column) -> list[str]:
    found: list[str] = []
    _numbers(sheet, column, rule, found)
    return found


def _open(text: str | None, label: str, expected: list[str], index: str, problems: list[str]) -> Sheet | None:
    if text is None:
        return None
    if (lines := text.count("\n")) > MAX_ROWS:
        problems.append(f"{label}: has {lines:,} lines, and the limit is {MAX_ROWS:,}.")
        return None
    try:
        return _without_notes(read_sheet(text, label, expected, index), expected)
    except InputError as error:
        problems += error.problems
        return None


def _without_notes(sheet: Sheet, known: Sequence[str]) -> Sheet:
    """A column of nothing but numbers is data, whatever its header."""
    notes = [
        column
        for column in sheet.header
        if _NOTES.fullmatch(column) and column not in known and not all(map(is_number, sheet.cells(column)))
    ]
    if not notes:
        return sheet
    log.info(f"{sheet.label}: not read, as notes: column {', '.join(notes)}.")
    kept = [k for k, column in enumerate(sheet.header) if column not in notes]
    return replace(sheet, header=[sheet.header[k] for k in kept], rows=[[row[k] for k in kept] for row in sheet.rows])


def _names(sheet: Sheet, problems: list[str]) -> tuple[str, ...]:
    names, first_row = sheet.cells("name"), {}
    for row, name in enumerate(names if "name" in sheet.header else []):
        if not name:
            problems.append(f"{sheet.place(row, 'name')}: is empty.")
        elif first_row.setdefault(name, row) != row:
            problems.append(f'{sheet.place(row, "name")}: "{name}" is already on line {sheet.lines[first_row[name]]}.')
    return tuple(names)


def _numbers(sheet: Sheet, column: str, rule: Column, problems: list[str]) -> Array:
    values = np.full(len(sheet.rows), rule.default if isinstance(rule.default, int | float) else np.nan, dtype=float)
    for row, cell in enumerate(sheet.cells(column) if sheet.has(column) else []):
        if not cell and rule.default is not None:
            continue
        try:
            if not cell:
                raise ValueError("is empty.")
            if isinstance(rule, Flag) and not is_number(cell):
                values[row] = Flag.WORDS.get(cell.lower(), np.nan)
            else:
                values[row] = sheet.number(cell, (row, column) in sheet.edited)
            if fault := rule.fault(values[row]):
                raise ValueError(f"{cell} {fault}")
        except ValueError as error:
            values[row] = np.nan
            problems.append(f"{sheet.place(row, column)}: {error}")
    return values


def as_whole(name: str) -> str:
    """Spreadsheets and pandas turn the name 4 into 4.0 or 4E+00. Pipe 4.10 and node 04 stay as they are."""
    if re.fullmatch(r"\d{1,15}[.,]00?|\d([.,]\d+)?E\+\d\d", name) and (value := float(name.replace(",", "."))) % 1 == 0:
        return f"{value:.0f}"
    return name


def _references(
    sheet: Sheet, column: str, rule: Reference | Profile, names: Mapping[str, Sequence[str] | None], problems: list[str]
) -> Any:
    cells, to = sheet.cells(column), rule.to if isinstance(rule, Reference) else "profiles"
    known, home = names[to], _HOMES.get(to, f"in {to}.csv")
    if to == "profiles":  # profiles are column names, which ignore case
        cells = [fold(cell) for cell in cells]
    index = {name: position for position, name in enumerate(known or ())}
    if not index.keys() >= set(cells) - {""}:
        spelt = Counter(map(as_whole, index))
        by_value = {as_whole(name): name for name in index if spelt[as_whole(name)] == 1}
        cells = [cell if cell in index else by_value.get(as_whole(cell), as_whole(cell)) for cell in cells]
    unknown = {} if known is None else hints((cell for cell in cells if cell and cell not in index), known)
    for row, cell in enumerate(cells if column in sheet.header else []):
        if not cell and not rule.optional:
            problems.append(f"{sheet.place(row, column)}: is empty.")
        elif cell in unknown:
            problems.append(f'{sheet.place(row, column)}: "{cell}" is not {home}.{unknown[cell]}')
    return tuple(cells) if to == "profiles" else np.array([index.get(cell, -1) for cell in cells], dtype=np.intp)
