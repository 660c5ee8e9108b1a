"""The one place where input files become text."""

import codecs
import csv
import io
import logging
import re
import unicodedata
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...models.errors import InputError
from .limits import MAX_CELLS, MAX_FILE_BYTES, require_at_most

log = logging.getLogger(__name__)

_NOT_UTF8 = re.compile("[\udc80-\udcff]+")


@dataclass(frozen=True)
class InMemory:
    """Text that stands in for a file."""

    label: str
    text: str

    def __str__(self) -> str:
        return self.label


def read_text(path: Path, label: str | None = None) -> str:
    """The file's text, whatever it was saved as. A workbook's sheet becomes CSV."""
    label = label or str(path)
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{label}: the file has {size >> 20} MB, and the limit is {MAX_FILE_BYTES >> 20} MB.")
        with path.open("rb") as file:
            data = file.read(size + 1 if size else MAX_FILE_BYTES + 1)  # a pipe has no size, and may have no end
        require_at_most(len(data), MAX_FILE_BYTES, "bytes or more", label)
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}.") from None
    if data.startswith(b"PK\x03\x04"):
        return _workbook_as_csv(data, label)
    return _decode(data, label).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(data: bytes, label: str) -> str:
    head, encoding = data[:200], "utf-8"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) / 8:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    with suppress(UnicodeError):
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
        if "\0" not in text:
            # macOS stores an accent as a character of its own, and the name would then match no other.
            return unicodedata.normalize("NFC", _with_windows_letters(text, label)).lstrip("\ufeff")
    raise InputError(f"{label}: this is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8 or .xlsx.")


def _with_windows_letters(text: str, label: str) -> str:
    """Bytes that are not UTF-8 are taken for Windows-1252. No file says which code page it is in, so we say so."""
    if not (first := _NOT_UTF8.search(text)):
        return text
    text = _NOT_UTF8.sub(lambda run: run[0].encode("utf-8", "surrogateescape").decode("cp1252"), text)
    line = text.count("\n", 0, first.start()) + 1
    sample = text[max(first.start() - 8, 0) : first.end() + 8][:40].replace("\n", " ").replace("\r", "")
    log.warning(f'{label}, line {line}: read as Windows-1252. If "{sample}" looks wrong, save the file as UTF-8.')
    return text


def _workbook_as_csv(data: bytes, label: str) -> str:
    import zipfile

    import openpyxl

    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES >> 20} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            values, formulas = (openpyxl.load_workbook(io.BytesIO(data), data_only=flag) for flag in (True, False))
    except Exception as error:  # a damaged archive fails in many ways
        raise InputError(f"{label}: cannot be read as an .xlsx workbook: {error}.") from None
    for sheet in values.worksheets:  # one stray cell in a far corner makes the whole rectangle count
        require_at_most(sheet.max_row * sheet.max_column, MAX_CELLS, f"cells up to {sheet.dimensions}", label)
    filled = [sheet for sheet in values.worksheets if any(cell is not None for row in sheet.values for cell in row)]
    if len(filled) != 1:
        names = ", ".join(sheet.title for sheet in filled) or "none"
        raise InputError(f"{label}: exactly one sheet must hold data. Sheets with data: {names}.")
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row, written in zip(filled[0].values, formulas[filled[0].title].values, strict=True):
        # A formula that was never calculated stays text, so that it is refused and not read as empty.
        writer.writerow([formula if value is None else value for value, formula in zip(row, written, strict=True)])
    return out.getvalue()
