"""A series file as a table: its header, the text over it, and its rows."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from ...models.errors import InputError
from ..reading import limits
from ..reading.problems import listed
from ..reading.records import is_json, json_cells
from ..reading.sheet import Cells, Sheet, fold, is_number, read_cells
from ..reading.text import InMemory
from ..reading.times import stamps
from . import headers
from .operators import Operator, operator_of

_SAMPLE_ROWS = 40
_NO_TITLE = re.compile(r"|unnamed:_\d+")


@dataclass(frozen=True)
class Table:
    """Columns go by their folded names. One with no header is called "column 1", and so on."""

    sheet: Sheet
    titles: dict[str, str]  # as written, with any rows of units under them; empty where a column has none
    above: list[str]  # the lines over the header
    operator: Operator
    kind: str = ""  # the word that marks these rows as forecast or measured, in a file that holds both

    @property
    def where(self) -> str:
        return self.sheet.label + f", line {self.sheet.header_line}" * (self.sheet.line_word == "line")

    @property
    def listing(self) -> str:
        titles = [title + " (empty)" * (not any(self.sheet.cells(key))) for key, title in self.titles.items() if title]
        return f"Its columns: {listed(titles)}."

    def quoted(self, *columns: str) -> str:
        return ", ".join(f'"{self.titles[column]}"' if self.titles[column] else column for column in columns)

    def words(self, column: str) -> str:
        return headers.words(self.titles[column])

    def named(self, name: str) -> str:
        """The column that a user means: by its header, or by words that only its header has. Empty if none."""
        if not name or fold(name) in self.titles:
            return fold(name)
        asked = headers.words(name)
        whole = [column for column in self.titles if asked and self.words(column) == asked]
        holding = [column for column in self.titles if asked and f" {asked} " in f" {self.words(column)} "]
        found = whole or [column for column in holding if headers.topics(column) <= headers.topics(name)] or holding
        return found[0] if len(found) == 1 else ""

    def matching(self, pattern: re.Pattern[str]) -> list[str]:
        return [column for column in self.titles if pattern.fullmatch(self.words(column))]

    def require_single(self, columns: Collection[str]) -> None:
        for column in columns:
            if any(other.startswith(f"{column}, column ") for other in self.titles):
                raise InputError(f"{self.where}, {column}: this column appears twice.")

    @cached_property
    def samples(self) -> dict[str, list[str]]:
        """Each column's filled cells in the first rows and in others, which are spaced so as to match no period."""
        count = len(self.sheet.rows)
        spread = (int(k * 0.6180339887 % 1 * count) for k in range(2 * _SAMPLE_ROWS))
        rows = [self.sheet.rows[row] for row in sorted({*range(min(count, _SAMPLE_ROWS)), *spread})]
        return {column: [row[k] for row in rows if row[k]] for k, column in enumerate(self.sheet.header)}

    def with_rows(self, rows: Collection[int]) -> "Table":
        return self if len(rows) == len(self.sheet.rows) else replace(self, sheet=self.sheet.with_rows(rows))


def read_table(file: InMemory, named: Collection[str]) -> Table:
    """`named` are columns that the user expects, which help to find the header."""
    cells = _cells(file, {fold(name) for name in named})
    (line, titles), body = cells.header, cells.body
    width = max(len(row) for _, row in [cells.header, *body])
    titles = ["" if _NO_TITLE.fullmatch(fold(title)) else title for title in titles] + [""] * (width - len(titles))
    names, operator, under = list(map(fold, titles)), operator_of(titles), 0
    while under < min(len(body) - 1, 3) and _continues_header(body[under][1]):
        titles = [f"{title} {more}".strip() for title, more in zip(titles, body[under][1] + [""] * width, strict=False)]
        under += 1
    counts, seen, header = Counter(names), Counter[str](), []
    for position, (first, title) in enumerate(zip(names, titles, strict=True), 1):
        name = fold(title) if first and counts[first] > 1 else first  # the rows under it may tell two apart
        header.append(name if name and not seen[name] else f"{name}, column {position}".removeprefix(", "))
        seen[name] += 1
    if not (body := body[under:]):
        raise InputError(f"{file}: the file has no rows.")
    rows, lines = [row + [""] * (width - len(row)) for _, row in body], [line for line, _ in body]
    sheet = Sheet(file.label, header, line, rows, lines, cells.delimiter, line_word=cells.line_word)
    return Table(sheet, dict(zip(header, titles, strict=True)), cells.above, operator)


def by_role(table: Table) -> list[Table]:
    """Two tables, where a column says of each row whether it is a forecast or was measured."""
    if any(headers.role(table.titles[column]) for column, cells in table.samples.items() if any(map(is_number, cells))):
        return [table]
    for column, sample in table.samples.items():
        if not any(map(headers.role, set(sample[:3]))):
            continue
        cells = table.sheet.cells(column)
        kinds = sorted(set(cells) - {""})
        if sorted(map(headers.role, kinds)) == sorted(headers.ROLES):
            # A row that says neither goes with both, to be judged like any other.
            rows = {kind: [row for row, cell in enumerate(cells) if cell in (kind, "")] for kind in kinds}
            return [replace(table.with_rows(rows[kind]), kind=kind) for kind in kinds]
    return [table]


def _cells(file: InMemory, named: Collection[str]) -> Cells:
    if is_json(file.text):
        cells = json_cells(file.text, file.label)
        limits.require_at_most(len(cells.body), limits.MAX_SERIES_ROWS, "records", file.label)
        return cells
    if re.match(r"\s*<(\?xml|!doctype|html|table|\w+ xmlns)", file.text, re.IGNORECASE):
        raise InputError(f"{file}: this is XML or a web page. Export the series as CSV, .xlsx or JSON.")
    limits.require_at_most(file.text.count("\n"), limits.MAX_SERIES_ROWS, "lines", file.label)

    def score(row: list[str], below: list[list[str]]) -> tuple[bool, int, int, int]:
        known, data = sum(fold(cell) in named or _is_known(cell) for cell in set(row)), sum(map(_is_data, below))
        is_header = len(row) > 1 and not _is_data(row) and (data > 0 or known > 1)
        return is_header, known * is_header, sum(map(bool, row)), min(data, 3)  # one may continue the header

    if (cells := read_cells(file.text, file.label, score)) is None:
        raise InputError(f"{file}: the file is empty. It needs a header row with time, forecast_mw and actual_mw.")
    if _is_data(cells.header[1]):
        raise InputError(f"{file}: it has no header row. Add one, such as time, forecast_mw, actual_mw.")
    return cells


@lru_cache(maxsize=1024)
def _is_known(cell: str) -> bool:
    patterns = (headers.TIME, headers.CAPACITY, *headers.ROLES.values(), *headers.TOPICS.values())
    return any(pattern.search(headers.words(cell)) for pattern in patterns)


def _is_data(row: list[str]) -> bool:
    filled = [cell for cell in row[:12] if cell]
    if len(row) < 2 or not filled:
        return False
    numbers = [is_number(cell) for cell in filled]
    return (
        (numbers[0] and bool(row[0]))
        or all(numbers[-4:] + [len(filled) > 3, not _is_known(filled[0])])
        or any(map(stamps.split, filled))
    )


def _continues_header(row: list[str]) -> bool:
    """As a row of units does, or the second level of a pandas header."""
    says_more = any(headers.unit(cell) or (not row[0] and headers.role(cell)) for cell in row[1:])
    return says_more and not _is_data(row) and not any(map(is_number, row))
