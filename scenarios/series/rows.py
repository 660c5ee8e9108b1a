"""Which rows of a series file are its data, as against notes, totals and padding."""

import re
from collections.abc import Sequence

from ..reading.sheet import is_number, no_header
from . import headers
from .columns import Layout
from .options import Options
from .timing.columns import Times
from .values import is_missing

_ZERO = re.compile(r"[-+]?[0.,]+")
_COMMENT = re.compile(r"#(?!#{3,}$|[A-Z/0]+[!?]$|N/[AV]$)")  # not a spreadsheet's error, such as #REF!


def data_rows(layout: Layout, times: Times, options: Options, problems: list[str]) -> list[int]:
    """Those with a time. Any other must hold no value, or else sum the rest up."""
    sheet, timed = layout.table.sheet, [row for row, wall in enumerate(times.walls) if wall]
    values, when = ([sheet.header.index(column) for column in each] for each in (layout.used, layout.time.all))
    wanted = f"in the form {options.time_format}." if options.time_format else "such as 2024-06-01T13:00Z."
    advice = (
        "" if options.time_format else f" For another form, give {options.flag} time_format= with a strptime format."
    )
    for row, cells in enumerate(sheet.rows):
        stamp = " ".join(filter(None, (cells[k] for k in when)))
        outside = bool(timed) and not timed[0] <= row <= timed[-1]
        if not times.walls[row] and (not timed or not _is_no_data(cells, stamp, [cells[k] for k in values], outside)):
            cause = f'"{stamp}" is not a time {wanted}{advice}' if stamp else "is empty, in a row that has values."
            problems.append(f"{sheet.place(row, layout.time.main)}: {cause}")
    # A number past the last header has been pushed there, by a cell that was split in two.
    last = max(k for k, column in enumerate(sheet.header) if layout.table.titles[column] or k in (*values, *when))
    for row in timed:
        for k in [k for k in range(last + 1, len(sheet.header)) if is_number(sheet.rows[row][k])][:1]:
            place = f"{sheet.label}, {sheet.line_word} {sheet.lines[row]}"
            problems.append(no_header(place, k, sheet.rows[row][k], sheet.delimiter))
    return timed


def _is_no_data(cells: Sequence[str], stamp: str, values: Sequence[str], outside: bool) -> bool:
    given = [cell for cell in values if not is_missing(cell)]
    if not given or _COMMENT.match(cells[0]) or (not stamp and all(map(_ZERO.fullmatch, given))):
        return True
    return bool(headers.SUMMARY.search(headers.words(stamp or cells[0]))) or (
        outside and not any(map(is_number, given))
    )
