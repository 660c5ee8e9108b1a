"""A series' cells as numbers: how they are written, what marks a missing one, and their unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models.arrays import Array
from ..reading.sheet import Sheet, is_number
from . import headers
from .options import Options
from .table import Table

_MISSING = re.compile(
    r"[-\u2013\u2014\u2212.?*x]*|#?n[./ ]?[adev]\.?|#?(nan|null|none|nil|missing|<na>|\\n)"
    r"|k\. ?a\.|no data|not available",
    re.IGNORECASE,
)
_NINES = re.compile(r"-?9{3,}(\.9+|\.0)?|-99\.[09]")
_OWN_MARKS = 3  # a file's own words for "missing" are few, and each comes at least this often
_LARGEST = 1e15


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def read_numbers(
    table: Table, column: str, used: Sequence[str], options: Options, problems: list[str]
) -> tuple[Array, Counter[str]]:
    """NaN where a value is missing; and how often each mark of a missing value came."""
    cells = table.sheet.cells(column)
    counts, sheet = Counter(cells), _with_decimal_mark(table, column, used, options)
    missing = {cell for cell in counts if is_missing(cell)}
    words = {
        cell for cell in counts.keys() - missing if re.fullmatch(r"[^\d=]{2,24}", cell) and "inf" not in cell.lower()
    }
    if len(words) <= _OWN_MARKS and any(map(is_number, counts)):
        missing |= {cell for cell in words if counts[cell] >= _OWN_MARKS}
    numbers, causes = {}, {}
    for cell in counts.keys() - missing:
        try:
            if abs(number := sheet.number(cell)) > _LARGEST:
                raise ValueError(f"{cell} is too large to be a power.")
            numbers[cell] = number
        except ValueError as error:
            advice = f" Or give {options.flag} decimal=, or decimal=." if "ambiguous" in str(error) else ""
            causes[cell] = f"{error}{advice}"
    problems += [f"{sheet.place(row, column)}: {causes[cell]}" for row, cell in enumerate(cells) if cell in causes]
    missing |= _stand_ins(numbers)
    values = np.array([np.nan if cell in missing else numbers.get(cell, np.nan) for cell in cells])
    return values, Counter({cell: counts[cell] for cell in missing})


def _with_decimal_mark(table: Table, column: str, used: Sequence[str], options: Options) -> Sheet:
    """The mark that the column's own numbers show, or else those of the other columns in use, or its operator's."""
    sheet = replace(table.sheet, numeric=[column], decimal=options.decimal)
    if sheet.decimal:
        return sheet
    sheet = sheet if sheet.decimal_marks else replace(sheet, numeric=used)
    marks = sheet.decimal_marks or {table.operator.decimal * (sheet.delimiter == ";")}
    return replace(sheet, decimal=next(iter(marks))) if len(marks) == 1 else sheet


def _stand_ins(numbers: dict[str, float]) -> set[str]:
    """Such as -999 and 99999, where they lie far beyond all other values."""
    nines = {cell for cell, number in numbers.items() if _NINES.fullmatch(str(number))}
    rest = [number for cell, number in numbers.items() if cell not in nines]
    low, high = min([*rest, 0]), max([*rest, 0])
    return {cell for cell in nines if numbers[cell] < 3 * low or (high and numbers[cell] > max(5 * high, 9000))}


def stated_units(table: Table, columns: Sequence[str]) -> dict[str, str]:
    """By column, the unit in its header; or else the file's: in a column of units, its title, or the other headers."""
    own = {column: headers.unit(table.titles[column]) for column in columns}
    in_cells = {
        headers.unit(cell) or cell for each in table.matching(headers.UNIT_COLUMN) for cell in table.samples[each]
    }
    for found in (in_cells, set(map(headers.unit, table.above)), set(own.values())):
        if len(found := found - {""}) == 1 and found <= headers.UNITS.keys():
            return {column: unit or next(iter(found)) for column, unit in own.items()}
    return own
