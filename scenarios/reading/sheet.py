"""Read a table as people really save it: any delimiter, either decimal mark, title rows, stray spaces."""

import csv
import io
import logging
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import zip_longest
from typing import Any, SupportsIndex

from ...models.errors import InputError, did_you_mean
from ...models.tables.names import as_text
from .limits import MAX_CELLS, MAX_COLUMNS, MAX_PROFILES, require_at_most
from .problems import merged

log = logging.getLogger(__name__)

Record = tuple[int, list[str]]  # a row that holds anything, with its line
HeaderScore = Callable[[list[str], list[list[str]]], Any]  # how much a row, given the next few, looks like the header

_HEADER_SEARCH_ROWS = 60
_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_PLAIN = re.compile(
    r"-?(?:\d{1,20}(?:\.(?:\d{1,2}|\d{4,30}))?|0\.\d{3})", re.ASCII
)  # most cells: they read one way only
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand or one
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")


@lru_cache(maxsize=4096)
def fold(header: str) -> str:
    """A column name without its letter case and spacing."""
    return re.sub(r"[\s_]+", "_", header.strip().casefold())


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """In lower case, with no accents or punctuation: "PrévisionJ-1" is "prevision j 1"."""
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", text[:300]) if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])", " ", plain)
    return " ".join(re.findall(r"[^\W_]+", spaced.replace("%", " percent ").replace("€", " eur ").casefold()))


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
    numeric: Collection[str] = ()  # the columns that are read as numbers: no others say how numbers are written
    line_word: str = "line"

    def place(self, row: SupportsIndex, column: str) -> str:
        return self.edited.get((int(row), column)) or f"{self.label}, {self.line_word} {self.lines[row]}, {column}"

    def with_rows(self, rows: Iterable[int]) -> "Sheet":
        rows = list(rows)
        return replace(self, rows=[self.rows[row] for row in rows], lines=[self.lines[row] for row in rows])

    def with_cells(self, rows: Collection[int], column: str, text: str, place: str) -> "Sheet":
        """With this text in these rows of a column, which is added if need be. Its point is a decimal point."""
        header = list(dict.fromkeys([*self.header, column]))
        cells = [row + [""] * (len(header) - len(row)) for row in self.rows]
        position = header.index(column)
        for row in rows:
            cells[row][position] = text
        edited = {**self.edited, **dict.fromkeys(((row, column) for row in rows), place)}
        return replace(self, header=header, rows=cells, edited=edited, unedited=self.unedited or self)

    def cells(self, column: str) -> list[str]:
        """Empty where the column is absent."""
        if (position := self._positions.get(column)) is None:
            return [""] * len(self.rows)
        return [row[position] for row in self.rows]

    def has(self, column: str) -> bool:
        return column in self._positions

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {column: position for position, column in reversed([*enumerate(self.header)])}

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
        if (_NUMBER if edited else _PLAIN).fullmatch(text):
            return float(text)
        text = text.replace("\u2212", "-")
        if self.decimal and _EITHER_WAY.fullmatch(text):
            return float(text.replace(text[-4], "." if text[-4] == self.decimal else ""))
        if _EITHER_WAY.fullmatch(text) and (self.decimal_marks or {"." * (self.delimiter == ",")}) != {text[-4]}:
            raise ValueError(
                f'"{text}" is ambiguous: its "{text[-4]}" may mark decimals or thousands. '
                f"Write {text[:-4]}{text[-3:]} or {text}0."
            )
        plain = text
        if not _EITHER_WAY.fullmatch(text) and (grouped := _GROUPED.fullmatch(text)):
            plain = text.replace(grouped[1], "")
        plain = plain.replace(",", ".")
        if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
            advice = " If it is a formula, open the file in a spreadsheet and save it." * text.startswith("=")
            raise ValueError(f'"{text}" is not a number.{advice}')
        return value

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks that the unambiguous numbers use, in the columns that are read."""
        if self.unedited:
            return self.unedited.decimal_marks
        return {_decimal_mark(cell) for column in self.numeric for cell in set(self.cells(column))} - {""}


def _decimal_mark(cell: str) -> str:
    cell = cell.replace("\u2212", "-")
    if _EITHER_WAY.fullmatch(cell):
        return ""
    if grouped := _GROUPED.fullmatch(cell):
        return grouped[2] or {".": ",", ",": "."}.get(grouped[1], "")
    return "" if not _NUMBER.fullmatch(cell.replace(",", ".")) else "," if "," in cell else "." * ("." in cell)


def is_number(cell: str) -> bool:
    """In any format."""
    cell = cell.replace("\u2212", "-")
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")) or _GROUPED.fullmatch(cell))


def is_total(cell: str) -> bool:
    """Whether it may label a row of sums."""
    return bool(re.fullmatch(r"(grand )?(totals?|totaa?le?|sum|summe|gesamt(summe)?|somme)", words(cell)))


@dataclass(frozen=True)
class Cells:
    """A table as it stands, before its columns have a meaning."""

    above: list[str]  # the lines over the header
    header: Record
    body: list[Record]
    delimiter: str = ","
    line_word: str = "line"


def read_cells(text: str, label: str, score: HeaderScore, most_columns: int = MAX_COLUMNS) -> Cells | None:
    """The header is the first of the early rows with the best score. None if the file is empty."""

    def scores(records: list[Record]) -> list[Any]:
        rows = [row for _, row in records[: _HEADER_SEARCH_ROWS + 4]]
        return [score(row, rows[k + 1 : k + 5]) for k, row in enumerate(rows[:_HEADER_SEARCH_ROWS])] or [score([], [])]

    delimiter = max(
        ",;\t|", key=lambda mark: max(scores(_records(text[:200_000], mark, None, _HEADER_SEARCH_ROWS + 4)))
    )
    if not (records := _records(text, delimiter, label, most_columns=most_columns)):
        return None
    found = scores(records)
    at = found.index(max(found))
    header = records[at][1]
    body = [each for each in records[at + 1 :] if not _repeats(each[1], header)]
    width = max(len(row) for _, row in records[at:])
    require_at_most(len(body) * width, max(MAX_CELLS, len(text)), "cells", label)
    return Cells([" ".join(filter(None, row)) for _, row in records[:at]], records[at], body, delimiter)


def _repeats(row: list[str], header: list[str]) -> bool:
    """Files that were joined repeat their header."""
    return all(cell == name or fold(cell) == fold(name) for cell, name in zip_longest(row, header, fillvalue=""))


def read_sheet(text: str, label: str, expected: Collection[str], index: str = "") -> Sheet:
    """The header is the first row that holds the most of the `expected` column names.

    A first column with no header, as pandas writes it, is the column `index` unless the table has that one.
    """
    cells = read_cells(
        text,
        label,
        lambda row, _: (sum(fold(cell) in expected for cell in row), sum(map(bool, row))),
        MAX_PROFILES if index == "hour" else MAX_COLUMNS,
    )
    if cells is None:
        raise InputError(f"{label}: the file is empty. It needs a header row with {', '.join(expected)}.")
    header_line, header, body = cells.header[0], [fold(cell) for cell in cells.header[1]], cells.body
    if header[0] in ("", "unnamed:_0") and body and len({row[0] for _, row in body} - {""}) == len(body):
        if index and index not in header:
            header[0] = index
            log.info(f"{label}: the first column has no header, and is read as {index}.")
        elif all(row[0].isdecimal() for _, row in body):
            header[0], body = "", [(line, ["", *row[1:]]) for line, row in body]
            log.info(f"{label}: the first column has no header and numbers the rows, so it is not read.")

    named = [position for position, name in enumerate(header) if name]
    problems = [
        f"{label}, line {header_line}, {name}: this column appears twice."
        for name, count in Counter(header).items()
        if name and count > 1
    ]
    for line, row in body:
        stray = [k for k, cell in enumerate(row) if cell and (k >= len(header) or not header[k])]
        if stray:
            problems.append(no_header(f"{label}, line {line}", stray[0], row[stray[0]], cells.delimiter))
    if problems:
        raise InputError(*merged(problems))
    rows = [[row[k] if k < len(row) else "" for k in named] for _, row in body]
    return Sheet(label, [header[k] for k in named], header_line, rows, [line for line, _ in body], cells.delimiter)


def no_header(place: str, position: int, cell: str, delimiter: str) -> str:
    split = delimiter == "," and position > 0 and cell.isdecimal()
    return f'{place}, column {position + 1}: "{cell}" has no header.' + split * (
        " With decimal commas, separate cells by semicolons."
    )


def _records(
    text: str, delimiter: str, label: str | None, most: int | None = None, most_columns: int = MAX_COLUMNS
) -> list[Record]:
    """With no label, a broken row just ends the list."""
    plain = re.sub("[\u00a0\u202f\u2009]", " ", text).replace("\u200b", "")
    reader = csv.reader(io.StringIO(plain), delimiter=delimiter, skipinitialspace=True)
    records, line = [], 1
    try:
        for row in reader:
            if len(row) == 1 and delimiter in row[0]:  # a whole line that a spreadsheet took for one cell
                row = next(csv.reader([row[0].replace("\n", " ")], delimiter=delimiter, skipinitialspace=True))
            if len(row) > most_columns and label:
                raise InputError(f"{label}, line {line}: has {len(row):,} columns, and the limit is {most_columns:,}.")
            cells = [cell.strip() for cell in row]
            cells = [cell[1:] if cell[:1] == "'" and as_text(cell[1:]) == cell else cell for cell in cells]
            if any(cells):
                records.append((line, cells))
            if len(records) == most:
                break
            line = reader.line_num + 1
    except csv.Error as error:
        if label:
            raise InputError(f"{label}, line {line}: {error}. Is a quotation mark left open?") from None
    return records
