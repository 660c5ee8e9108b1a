"""Write a result's tables as CSV or Excel, and its figures as PNG, SVG or PDF."""

import fnmatch
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..models.errors import InputError, did_you_mean
from ..models.tables.names import as_text
from .bands import synthetic_plants
from .run import Run, open_run
from .store.files import choose_path
from .wording import SYNTHETIC

if TYPE_CHECKING:
    import pandas as pd

PICTURES = ("png", "svg", "pdf")
FORMATS = ("csv", "xlsx", *PICTURES)
_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_TITLE = 1_048_575, 16_383, 31
_SHORT = {"realised": "real", "schedule": "plan", "scenario": "input", "tables": ""}


def export(
    result: Run | str | Path,
    output: str | Path,
    *,
    format: str | None = None,
    tables: Sequence[str] = (),
    figures: Sequence[str] = (),
    overwrite: bool = False,
    **choices: Any,
) -> list[Path]:
    """Write one file if `output` has a format's ending, and otherwise a folder with a file per table or figure.

    `tables` are names from `Run.tables`, groups or patterns; `choices` go to `Run.figure`. Returns the files written.
    """
    run, path = result if isinstance(result, Run) else open_run(result), Path(output)
    ending = path.suffix.lower()[1:]
    one_file = ending in FORMATS
    format = format or (ending if one_file else "png" if figures else "csv")
    if format not in FORMATS:
        raise InputError(f'--format: "{format}" is not one of {", ".join(FORMATS)}.{did_you_mean(format, FORMATS)}')
    if one_file and ending != format:
        raise InputError(f"{path}: its ending is not that of --format {format}.")
    if not one_file and (format == "xlsx" or path.is_file() or (ending.isalpha() and not path.is_dir())):
        raise InputError(f"{path}: name a folder, or a file that ends in {', '.join(f'.{each}' for each in FORMATS)}.")
    if format in PICTURES:
        if tables:
            raise InputError(f"--table: a {format} file holds a figure. Choose one with --figure.")
        return _write_figures(run, path, None if one_file else format, figures, choices, overwrite)
    if figures or choices:
        raise InputError(f"--figure and its choices need {', '.join(PICTURES)}, not {format}.")

    names = _chosen(run, tables)
    if one_file:
        _claim([path], overwrite)
        (_write_excel if format == "xlsx" else _write_one_csv)(run, names, path)
        return [path]
    paths = {name: path / f"{name.replace('/', '.')}.csv" for name in ("contents", *names)}
    _claim(list(paths.values()), overwrite)
    for name, file in paths.items():
        _as_csv(_contents(run, names) if name == "contents" else _sheet(run, name)).to_csv(file, index=False)
    return list(paths.values())


def _claim(paths: Sequence[Path], overwrite: bool) -> None:
    """Check them all before any is written."""
    for path in paths:
        choose_path(path, "", overwrite)
    paths[0].parent.mkdir(parents=True, exist_ok=True)


def _write_figures(
    run: Run, path: Path, each_as: str | None, names: Sequence[str], choices: dict[str, Any], overwrite: bool
) -> list[Path]:
    from .figures import available

    if not each_as and len(names) > 1:
        raise InputError(f"{path}: holds one figure. For several, name a folder and give --format.")
    if choices and not names:
        raise InputError(f"--{next(iter(choices))}: say which figure it is for, with --figure.")
    found = {name: run.figure(name, **choices) for name in names} or available(run)
    if not found:
        raise InputError(f"{run.path}: has no results to draw.")
    paths = [path / f"{name}.{each_as}" for name in found] if each_as else [path]
    _claim(paths, overwrite)
    return [figure.save(file, overwrite) for figure, file in zip(found.values(), paths, strict=False)]


def _chosen(run: Run, patterns: Sequence[str]) -> list[str]:
    known, chosen = ("summary", *run.tables), []
    for pattern in (each.strip("/") for each in patterns or ["*"]):
        found = [name for name in known if fnmatch.fnmatchcase(name, pattern) or name.startswith(f"{pattern}/")]
        if not found:
            raise InputError(f'--table: {run.path} has no table "{pattern}".{did_you_mean(pattern, known)}')
        chosen += found
    lacking = {name.split("/")[-1] for name in known if name.startswith("scenario/tables/") and run.table(name).empty}
    return [name for name in dict.fromkeys(chosen) if patterns or not lacking & set(name.split("/"))]


def _sheet(run: Run, name: str) -> "pd.DataFrame":
    """With its index as a first column, and times in UTC without a zone, which spreadsheets lack."""
    import pandas as pd

    if name == "summary":
        return pd.DataFrame(_leaves(run.summary), columns=pd.Index(["key", "value"]), dtype=object)
    table = run.table(name)
    if table.index.name:
        table = table.reset_index(allow_duplicates=True)
    if isinstance(table.dtypes.iloc[0], pd.DatetimeTZDtype):
        table.isetitem(0, table.iloc[:, 0].dt.tz_localize(None))
        table.columns = pd.Index(["time_utc", *table.columns[1:]])
    return table


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for name, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(each, f"{key}.{name}" if key else str(name))
    else:
        yield key, value


def _contents(run: Run, names: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    rows = []
    for name in names:
        units = {} if name == "summary" else run.table(name).attrs["units"]
        each = "; ".join(f"{column}: {unit}" for column, unit in units.items() if unit)
        rows.append((name, next(iter(units.values())) if len(set(units.values())) == 1 else each))
    if synthetic_plants(run):
        rows.insert(0, (SYNTHETIC, ""))
    if not run.complete:
        rows.insert(0, ("UNFINISHED: the tables cover what was finished", ""))
    return pd.DataFrame(rows, columns=pd.Index(["table", "units"]))


def _as_csv(table: "pd.DataFrame") -> "pd.DataFrame":
    table = table.rename(columns=as_text)
    for k, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(k, table.iloc[:, k].map(lambda cell: as_text(cell) if isinstance(cell, str) else cell))
    return table


def _write_one_csv(run: Run, names: Sequence[str], path: Path) -> None:
    """One table as it is, or several in long form: a line per value."""
    import numpy as np
    import pandas as pd

    if len(names) == 1:
        _as_csv(_sheet(run, names[0])).to_csv(path, index=False)
        return
    with open(path, "w", encoding="utf-8", newline="") as file:
        for k, name in enumerate(names):
            table = _sheet(run, name)
            labelled = table.columns[0] in ("time_utc", "name", "key") and "hour" not in table.columns[1:2]
            rows, values = (table.iloc[:, 0].astype(str), table.iloc[:, 1:]) if labelled else (table.index, table)
            long = {
                "table": name,
                "row": np.repeat(rows, values.shape[1]),
                "column": np.tile(values.columns, len(values)),
                "value": values.to_numpy().ravel(),
            }
            _as_csv(pd.DataFrame(long)).to_csv(file, index=False, header=not k)


def _write_excel(run: Run, names: Sequence[str], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    titles, contents = _sheet_titles(names), _contents(run, names)
    contents = contents.assign(sheet=[titles.get(name, "") for name in contents["table"]])[["sheet", *contents]]
    sheets = {"contents": contents} | {titles[name]: _sheet(run, name) for name in names}
    for name in names:
        if (size := sheets[titles[name]].shape)[0] > _EXCEL_ROWS or size[1] > _EXCEL_COLUMNS:
            raise InputError(
                f"{name}: {size[0]:,} rows by {size[1]:,} do not fit Excel. Use CSV, or choose with --table."
            )
    book, bold = Workbook(write_only=True), Font(bold=True)

    def cell(sheet: Any, value: Any, heading: bool = False) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"  # or "=1+1" would be a formula
        text.quotePrefix = as_text(value) != value  # and would become one when edited
        if heading:
            text.font = bold
        return text

    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        for k, column in enumerate(table.columns):
            wide = title in ("contents", "summary")
            sheet.column_dimensions[get_column_letter(k + 1)].width = (
                42 if wide else max(len(column) + 2, 12 if k else 20)
            )
        sheet.append([cell(sheet, column, heading=True) for column in table.columns])
        for row in table.itertuples(index=False, name=None):
            sheet.append([cell(sheet, value) for value in row])
    book.save(path)


def _sheet_titles(names: Sequence[str]) -> dict[str, str]:
    titles: dict[str, str] = {}
    for k, name in enumerate(names):
        title = " ".join(filter(None, (_SHORT.get(part, part) for part in name.split("/"))))
        title = title.removesuffix("_knm3_per_h")[:_EXCEL_TITLE]
        titles[name] = title if title not in titles.values() else f"{title[: _EXCEL_TITLE - 4]} {k}"
    return titles
