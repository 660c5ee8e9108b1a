"""Zip files and workbooks: what is read from them, and what is too large or too deep."""

import gzip
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

from hcng.models import InputError
from hcng.scenarios.reading import archives
from hcng.scenarios.reading.text import read_text

TABLE = "name,p_mw\na,1\n"


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def read(data):
    Path("file").write_bytes(data)
    return read_text(Path("file"))


REFUSED = {
    "zip in zip": (lambda: zipped({"a.zip": zipped({"a.csv": TABLE})}), "archive inside an archive"),
    "gzip in zip": (lambda: zipped({"a.gz": gzip.compress(b"a")}), "archive inside an archive"),
    "gzip in gzip": (lambda: gzip.compress(gzip.compress(b"a")), "archive inside an archive"),
    "deep XML": (lambda: zipped({"[Content_Types].xml": "<a>" * 5000}), "nested more than 64 deep"),
    "many files": (lambda: zipped({f"{k}.csv": "" for k in range(1001)}), "1,001 files in it, and the limit is 1,000"),
    "large zip": (lambda: zipped({"a.csv": "0" * 2**21}), "unpacks to more than"),
    "large gzip": (lambda: gzip.compress(b"0" * 2**21), "unpacks to more than"),
    "cut short": (lambda: zipped({"a.csv": TABLE})[:-30], "cannot be read as a zip file"),
    "two tables": (lambda: workbook(A=[["a", 1]], B=[[2, "b"]]), "Sheets with data: A, B"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_an_archive_is_refused_with_its_cause(case, monkeypatch):
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 2**20)
    make, cause = REFUSED[case]
    with pytest.raises(InputError, match=cause):
        read(make())


def test_a_sheet_of_notes_is_passed_over_with_a_word(caplog):
    data = workbook(Notes=[["Exported in 2024, by us"]], Data=[["name", "p_mw"], ["a", 1]])
    assert read(data) == read(zipped({"a.xlsx": data})) == TABLE
    assert "not read, as no table of numbers: sheet Notes" in caplog.text
