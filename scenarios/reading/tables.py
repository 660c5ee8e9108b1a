"""Turn a scenario's sheets into arrays, noting every fault on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...models.arrays import Array
from ...models.errors import InputError, did_you_mean
from ...models.state import HOURS_PER_DAY
from .schema import TABLES, Number, Reference, Text
from .sheet import Sheet, fold, read_sheet

MAX_ROWS = 100_000
_HOMES = {
    "bus": "a bus of the grid",
    "gas_node": "in gas_nodes.csv",
    "generator": "in generators.csv",
    "profile": "a column of profiles.csv",
}


@dataclass(frozen=True)
class Parsed:
    """A table's columns. A faulty number is NaN and a faulty reference -1, so that later checks can still run."""

    sheet: Sheet
    columns: dict[str, Any]
    readable: bool = True


def parse_table(
    table: str, text: str | None, label: str, names: Mapping[str, Sequence[str] | None], problems: list[str]
) -> Parsed:
    """`names` lists what each kind of reference may name; None where that file could not be read."""
    schema = TABLES[table]
    known = ["name"] * schema.named + list(schema.columns)
    sheet = _open(text, label, known, problems)
    readable = text is None or sheet is not None
    if sheet is None:
        sheet = Sheet(label, known, 1, [], [], ",")
    required = [name for name in known if _is_required(schema.columns.get(name))]
    problems += sheet.column_problems(required, known)

    columns: dict[str, Any] = {"name": _names(sheet, problems)} if schema.named else {}
    for column, rule in schema.columns.items():
        if isinstance(rule, Number):
            columns[column] = _numbers(sheet, column, rule, problems)
        elif isinstance(rule, Text):
            columns[column] = sheet.cells(column)
            empty = [row for row, cell in enumerate(columns[column]) if not cell and column in sheet.header]
            problems += [f"{sheet.place(row, column)}: is empty." for row in empty]
        else:
            columns[column] = _references(sheet, column, rule, names[rule.to], problems)
    for low, high in schema.rising:
        for row in np.flatnonzero(columns[low] > columns[high]):
            problems.append(f"{sheet.place(row, low)}: {columns[low][row]:g} is above {high}, {columns[high][row]:g}.")
    return Parsed(sheet, columns, readable and (not schema.named or "name" in sheet.header))


def parse_profiles(text: str | None, label: str, problems: list[str]) -> tuple[Sheet | None, dict[str, Array] | None]:
    if text is None:
        return None, {}
    sheet = _open(text, label, ["hour"], problems)
    if sheet is None:
        return None, None
    if len(sheet.rows) < HOURS_PER_DAY:
        problems.append(f"{label}: has {len(sheet.rows)} rows, and needs one for each of at least 24 hours.")
    order = np.arange(len(sheet.rows))
    if "hour" not in sheet.header:
        problems.append(f"{label}, line {sheet.header_line}, hour: this column is missing.")
    elif np.isfinite(hours := _numbers(sheet, "hour", Number(), problems)).all():
        order = np.argsort(hours, kind="stable")
        for expected in np.flatnonzero(hours[order] != np.arange(len(hours)))[:1]:
            problems.append(
                f"{sheet.place(int(order[expected]), 'hour')}: found {hours[order[expected]]:g} where hour {expected} "
                "belongs. Hours count from 0, with no gap and no repeat."
            )
    factor = Number(high=20.0, hint="A profile multiplies the rated value: is this a percentage, or MW?")
    return sheet, {name: _numbers(sheet, name, factor, problems)[order] for name in sheet.header if name != "hour"}


def _open(text: str | None, label: str, expected: list[str], problems: list[str]) -> Sheet | None:
    if text is None:
        return None
    if (lines := text.count("\n")) > MAX_ROWS:
        problems.append(f"{label}: has {lines:,} lines, and the limit is {MAX_ROWS:,}.")
        return None
    try:
        return read_sheet(text, label, expected)
    except InputError as error:
        problems += error.problems
        return None


def _is_required(rule: Number | Reference | Text | None) -> bool:
    return rule.default is None if isinstance(rule, Number) else not (isinstance(rule, Reference) and rule.optional)


def _names(sheet: Sheet, problems: list[str]) -> tuple[str, ...]:
    names, first_row = sheet.cells("name"), {}
    for row, name in enumerate(names if "name" in sheet.header else []):
        if not name:
            problems.append(f"{sheet.place(row, 'name')}: is empty.")
        elif first_row.setdefault(name, row) != row:
            problems.append(f'{sheet.place(row, "name")}: "{name}" is already on line {sheet.lines[first_row[name]]}.')
    return tuple(names)


def _numbers(sheet: Sheet, column: str, rule: Number, problems: list[str]) -> Array:
    values = np.full(len(sheet.rows), np.nan if rule.default is None else rule.default)
    for row, cell in enumerate(sheet.cells(column) if column in sheet.header else []):
        if not cell and rule.default is not None:
            continue
        try:
            if not cell:
                raise ValueError("is empty.")
            values[row] = sheet.number(cell)
            if fault := rule.fault(values[row]):
                raise ValueError(f"{cell} {fault}")
        except ValueError as error:
            values[row] = np.nan
            problems.append(f"{sheet.place(row, column)}: {error}")
    return values


def _references(sheet: Sheet, column: str, rule: Reference, known: Sequence[str] | None, problems: list[str]) -> Any:
    cells = sheet.cells(column)
    if rule.to == "profile":  # profiles are column names, which ignore case
        cells = [fold(cell) for cell in cells]
    index = {name: position for position, name in enumerate(known or ())}
    # Spreadsheets and pandas turn a column of whole numbers with gaps into 4.0.
    cells = [cell if cell in index or cell[-2:] not in (".0", ",0") else cell[:-2] for cell in cells]
    for row, cell in enumerate(cells if column in sheet.header else []):
        if not cell and not rule.optional:
            problems.append(f"{sheet.place(row, column)}: is empty.")
        elif cell and known is not None and cell not in index:
            problems.append(
                f'{sheet.place(row, column)}: "{cell}" is not {_HOMES[rule.to]}.{did_you_mean(cell, known)}'
            )
    return tuple(cells) if rule.to == "profile" else np.array([index.get(cell, -1) for cell in cells], dtype=np.intp)
