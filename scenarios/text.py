"""The one place where input files become text."""

import codecs
import csv
import io
import warnings
from pathlib import Path

from ..models.errors import InputError
from .limits import MAX_FILE_BYTES


def read_text(path: Path, label: str | None = None) -> str:
    """The file's text, whatever it was saved as. A workbook's sheet becomes CSV."""
    label = label or str(path)
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{label}: the file has {size >> 20} MB, and the limit is {MAX_FILE_BYTES >> 20} MB.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}.") from None
    if data.startswith(b"PK\x03\x04"):
        return _workbook_as_csv(data, label)
    return _decode(data, label).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(data: bytes, label: str) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff")
    raise InputError(f"{label}: this is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8 or .xlsx.")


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
