"""Read a table as people really save it: any delimiter, either decimal mark, title rows, stray spaces."""

import csv
import io
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import SupportsIndex

from ...models.errors import InputError, did_you_mean
from ...models.tables.names import as_text
from .limits import MAX_COLUMNS

_HEADER_SEARCH_ROWS = 30
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand or one
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")


def fold(header: str) -> str:
    """A column name without its letter case and spacing."""
    return re.sub(r"[\s_]+", "_", header.strip().casefold())


@dataclass(frozen=True)
class Sheet:
    label: str
    header: list[str]  # folded
    header_line: int
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    decimal: str = ""  # the decimal mark, where the user has named it
    edited: Mapping[tuple[int, str], str] = field(default_factory=dict)  # by row and column: what set the cell
    unedited: "Sheet | None" = None

    def place(self, row: SupportsIndex, column: str) -> str:
        return self.edited.get((int(row), column)) or f"{self.label}, line {self.lines[row]}, {column}"

    def with_cells(self, rows: Collection[int], column: str, text: str, place: str) -> "Sheet":
        """With this text in these rows of a column, which is added if need be. Its point is a decimal point."""
        header = list(dict.fromkeys([*self.header, column]))
        cells = [row + [""] * (len(header) - len(row)) for row in self.rows]
        for row in rows:
            cells[row][header.index(column)] = text
        edited = {**self.edited, **dict.fromkeys(((row, column) for row in rows), place)}
        return replace(self, header=header, rows=cells, edited=edited, unedited=self.unedited or self)

    def cells(self, column: str) -> list[str]:
        """Empty where the column is absent."""
        if column not in self.header:
            return [""] * len(self.rows)
        position = self.header.index(column)
        return [row[position] for row in self.rows]

    def column_problems(self, required: Collection[str], known: Collection[str]) -> list[str]:
        where = f"{self.label}, line {self.header_line}"
        absent = [name for name in known if name not in self.header]
        hints = {name: did_you_mean(name, absent) for name in self.header if name not in known}
        problems = [
            f"{where}, {name}: unknown column.{hint or ' Known: ' + ', '.join(known) + '.'}"
            for name, hint in hints.items()
        ]
        unexplained = [name for name in required if name in absent and f'"{name}"' not in "".join(hints.values())]
        return problems + [f"{where}, {name}: this column is missing." for name in unexplained]

    def number(self, text: str, edited: bool = False) -> float:
        """Raises ValueError with the cause."""
        if edited and _NUMBER.fullmatch(text):
            return float(text)
        text = text.replace("\u2212", "-")
        if self.decimal and _EITHER_WAY.fullmatch(text):
            return float(text.replace(text[-4], "." if text[-4] == self.decimal else ""))
        if _EITHER_WAY.fullmatch(text) and self._decimal_marks != {text[-4]}:
            raise ValueError(
                f'"{text}" is ambiguous: its "{text[-4]}" may mark decimals or thousands. '
                f"Write {text[:-4]}{text[-3:]} or {text}0."
            )
        plain = text
        if not _EITHER_WAY.fullmatch(text) and (grouped := _GROUPED.fullmatch(text)):
            plain = text.replace(grouped[1], "")
        plain = plain.replace(",", ".")
        if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
            raise ValueError(f'"{text}" is not a number.')
        return value

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that the file's unambiguous numbers use."""
        if self.unedited:
            return self.unedited._decimal_marks
        marks = {
            mark
            for row in self.rows
            for cell in row
            for mark in ".,"
            if mark in cell and _NUMBER.fullmatch(cell.replace(",", ".")) and not _EITHER_WAY.fullmatch(cell)
        }
        return marks or ({"."} if self.delimiter == "," else set())


def read_sheet(text: str, label: str, expected: Collection[str]) -> Sheet:
    """The header is the first row that holds the most of the `expected` column names."""
    delimiter = max(",;\t|", key=lambda mark: max(_header_scores(_records(text[:50_000], mark, None), expected)))
    records = _records(text, delimiter, label)
    if not records:
        raise InputError(f"{label}: the file is empty. It needs a header row with {', '.join(expected)}.")
    scores = _header_scores(records, expected)
    (header_line, header), *body = records[scores.index(max(scores)) :]
    header = [fold(cell) for cell in header]
    body = [(line, row) for line, row in body if [fold(cell) for cell in row[:2]] != header[:2] or not row[0]]

    named = [position for position, name in enumerate(header) if name]
    problems = [
        f"{label}, line {header_line}, {name}: this column appears twice."
        for name in dict.fromkeys(header)
        if name and header.count(name) > 1
    ]
    for line, row in body:
        stray = [k for k, cell in enumerate(row) if cell and (k >= len(header) or not header[k])]
        if stray:
            hint = " With decimal commas, separate cells by semicolons." if delimiter == "," else ""
            problems.append(f'{label}, line {line}, column {stray[0] + 1}: "{row[stray[0]]}" has no header.{hint}')
    if problems:
        raise InputError(*problems)
    rows = [[row[k] if k < len(row) else "" for k in named] for _, row in body]
    return Sheet(label, [header[k] for k in named], header_line, rows, [line for line, _ in body], delimiter)


def _records(text: str, delimiter: str, label: str | None) -> list[tuple[int, list[str]]]:
    """Rows that hold anything, with their line numbers. With no label, a broken row just ends the list."""
    plain = re.sub("[\u00a0\u202f\u2009]", " ", text).replace("\u200b", "")
    reader = csv.reader(io.StringIO(plain), delimiter=delimiter, skipinitialspace=True)
    records, line = [], 1
    try:
        for row in reader:
            if len(row) == 1 and delimiter in row[0]:  # a whole line that a spreadsheet took for one cell
                row = next(csv.reader([row[0].replace("\n", " ")], delimiter=delimiter, skipinitialspace=True))
            if len(row) > MAX_COLUMNS and label:
                raise InputError(f"{label}, line {line}: has {len(row):,} columns, and the limit is {MAX_COLUMNS:,}.")
            cells = [cell.strip() for cell in row]
            cells = [cell[1:] if cell[:1] == "'" and as_text(cell[1:]) == cell else cell for cell in cells]
            if any(cells):
                records.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        if label:
            raise InputError(f"{label}, line {line}: {error}. Is a quotation mark left open?") from None
    return records


def _header_scores(records: list[tuple[int, list[str]]], expected: Collection[str]) -> list[tuple[int, int]]:
    """How much each early row looks like the header: known names, then filled cells."""
    rows = [row for _, row in records[:_HEADER_SEARCH_ROWS]]
    return [(sum(fold(cell) in expected for cell in row), sum(map(bool, row))) for row in rows] or [(0, 0)]
