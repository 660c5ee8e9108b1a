"""Unpack zip and gzip files, and turn a workbook's sheet into CSV."""

import csv
import gzip
import io
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from pathlib import PurePosixPath
from typing import Any
from xml.parsers import expat

from ...models.errors import InputError
from .limits import MAX_ARCHIVE_FILES, MAX_CELLS, MAX_DEPTH, MAX_FILE_BYTES, require_at_most

log = logging.getLogger(__name__)

_DATA_ROW = re.compile(r',"?-?\d[\d.,]*"?(,|$)|^-?\d[\d.]*,+[^,\n]', re.MULTILINE)  # a number beside another cell
ZIP, GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
_TOO_LARGE = f"it unpacks to more than {MAX_FILE_BYTES >> 20} MB, the limit"


@contextmanager
def _reading(label: str, what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise InputError(f"{label}: cannot be read as {what}: {str(error).rstrip('.')}.") from None


def _opened(data: bytes, label: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    require_at_most(len(archive.infolist()), MAX_ARCHIVE_FILES, "files in it", label)
    if sum(item.file_size for item in archive.infolist()) > MAX_FILE_BYTES:
        raise ValueError(_TOO_LARGE)
    for item in archive.infolist():
        if item.flag_bits & 1:
            raise ValueError("it needs a password. Unpack it first")
        if item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without a bound
            raise ValueError("it is not compressed by the usual method, deflate. Unpack it first")
    return archive


def is_workbook(data: bytes, label: str) -> bool:
    if not data.startswith(ZIP):
        return False
    with _reading(label, "an .xlsx workbook" if label.lower().endswith(".xlsx") else "a zip file"):
        names = _opened(data, label).namelist()
    if "content.xml" in names and "mimetype" in names:
        raise InputError(f"{label}: this is an OpenDocument file. Save it as .xlsx or CSV.")
    return "[Content_Types].xml" in names


def members(data: bytes, label: str) -> dict[str, bytes]:
    """The files in a zip, but for those that the packing system added."""
    with _reading(label, "a zip file"), _opened(data, label) as archive:
        found = {}
        for item in archive.infolist():
            path = PurePosixPath(item.filename)
            if not (item.is_dir() or "__MACOSX" in path.parts or path.name.startswith(".") or path.name == "Thumbs.db"):
                with archive.open(item) as file:
                    found[item.filename] = file.read(item.file_size + 1)
        return found


def gunzipped(data: bytes, label: str) -> bytes:
    with _reading(label, "a gzip file"), gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        if len(plain := file.read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
            raise ValueError(_TOO_LARGE)
        return plain


def workbook_as_csv(data: bytes, label: str) -> str:
    import openpyxl

    with _reading(label, "an .xlsx workbook"), warnings.catch_warnings(action="ignore"):  # about styles
        survey = _Survey(_opened(data, label))
        with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
            texts = {sheet.title: _as_csv(sheet, survey.uncalculated, label) for sheet in book.worksheets}
    filled = [title for title, text in texts.items() if text]
    if notes := [title for title in filled if not _DATA_ROW.search(texts[title])] if len(filled) > 1 else []:
        log.warning(f"{label}: not read, as no table of numbers: sheet {', '.join(notes)}.")
        filled = [title for title in filled if title not in notes]
    if len(filled) != 1:
        raise InputError(f"{label}: exactly one sheet must hold data. Sheets with data: {', '.join(filled) or 'none'}.")
    return texts[filled[0]]


def _as_csv(sheet: Any, uncalculated: dict[int, dict[int, str]], label: str) -> str:
    """Empty if the sheet is. A formula that was never calculated stays text, to be refused and not read as empty."""
    from openpyxl.utils import get_column_letter

    sheet.reset_dimensions()  # some programs state them wrongly
    out, width, filled = io.StringIO(), 1, False
    writer = csv.writer(out, lineterminator="\n")
    for line, values in enumerate(sheet.values, 1):
        width = max(width, len(values))
        if line * width > MAX_CELLS:  # one stray cell in a far corner makes the whole rectangle count
            require_at_most(line * width, MAX_CELLS, f"cells up to A1:{get_column_letter(width)}{line}", label)
        filled = filled or any(value is not None for value in values)
        formulas = uncalculated.get(line, {})
        writer.writerow([formulas.get(k) if value is None else _cell(value) for k, value in enumerate(values, 1)])
        if out.tell() > MAX_FILE_BYTES:  # cells may all refer to one long text
            raise ValueError(_TOO_LARGE)
    return out.getvalue() if filled else ""


def _cell(value: Any) -> Any:
    if isinstance(value, timedelta):  # as the clock time 24:00 is kept
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return value


class _Survey:
    """A pass over a workbook's XML that refuses deep nesting, and finds the formulas with no saved result.

    openpyxl gives None both for these and for a formula whose result is empty text.
    """

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.uncalculated: dict[int, dict[int, str]] = {}  # by row and column
        self._open: list[str] = []
        self._cell: dict[str, str] = {}  # its attributes, and the text of its formula "<f" and its value "<v"
        for name in archive.namelist():
            if name.endswith((".xml", ".rels")):
                parser = expat.ParserCreate()
                parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
                parser.CharacterDataHandler, parser.EntityDeclHandler = self._text, self._entity
                parser.buffer_text = True
                with archive.open(name) as file:
                    while block := file.read(2**22):
                        parser.Parse(block)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag := tag.rpartition(":")[2])
        if len(self._open) > MAX_DEPTH:
            raise ValueError(f"its XML is nested more than {MAX_DEPTH} deep, the limit")
        if tag == "c":
            self._cell = attributes
        elif tag in ("f", "v"):
            self._cell[f"<{tag}"] = ""

    def _text(self, text: str) -> None:
        if self._open[-1] in ("f", "v"):
            self._cell[f"<{self._open[-1]}"] = text

    def _end(self, _: str) -> None:
        cell = self._cell
        if self._open.pop() != "c" or "<f" not in cell or self._open[-1] != "row":
            return
        if not cell.get("<v") and not (cell.get("t") == "str" and "<v" in cell):
            from openpyxl.utils import coordinate_to_tuple

            if "r" not in cell:
                raise ValueError("it has a formula that was never calculated. Open it in a spreadsheet, and save it")
            row, column = coordinate_to_tuple(cell["r"])
            self.uncalculated.setdefault(row, {})[column] = "=" + cell["<f"]

    def _entity(self, *_: Any) -> None:
        raise ValueError("its XML declares entities")
