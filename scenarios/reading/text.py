"""The one place where input files become text."""

import codecs
import logging
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...models.errors import InputError
from . import archives
from .limits import MAX_FILE_BYTES, require_at_most
from .problems import listed

log = logging.getLogger(__name__)

_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_FENCED = re.compile(r"```\w*(\n.*\n)```\s*", re.DOTALL)  # as copied from Markdown; lines keep their numbers
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_NOT_DATA = re.compile(r"(?:^|/)(?:read ?me|licen[cs]e|lisez)[^/]*$|\.(?:pdf|md|html?|docx?|png|jpe?g)$", re.IGNORECASE)


@dataclass(frozen=True)
class InMemory:
    """Text that stands in for a file."""

    label: str
    text: str

    def __str__(self) -> str:
        return self.label


def read_text(path: Path, label: str | None = None) -> str:
    """The file's text, whatever it was saved as. A workbook's sheet becomes CSV, and a zip may hold one file."""
    texts = read_texts(path, label)
    if len(texts) > 1:
        raise InputError(f"{label or path}: holds {len(texts)} files, and must hold one. Unpack it first.")
    return texts[0].text


def read_texts(path: Path, label: str | None = None) -> list[InMemory]:
    """The file's text, or that of each file in a zip."""
    label = label or str(path)
    data = _bytes(path, label)
    if data.startswith(archives.GZIP):
        data = archives.gunzipped(data, label)
    if not data.startswith(archives.ZIP) or archives.is_workbook(data, label):
        return [InMemory(label, _text(data, label))]
    members, texts, size = archives.members(data, label), [], 0
    if unread := [name for name in members if _NOT_DATA.search(name)]:
        log.info(f"{label}: not read, as no data: {listed(unread)}.")
    for name in (name for name in members if name not in unread):
        texts.append(InMemory(f"{label}/{name}", _text(members[name], f"{label}/{name}")))
        require_at_most(size := size + len(texts[-1].text), MAX_FILE_BYTES, "characters or more, unpacked", label)
    if not texts:
        raise InputError(f"{label}: this zip file holds no data.")
    return texts


def _bytes(path: Path, label: str) -> bytes:
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(f"{label}: the file has {size >> 20} MB, and the limit is {MAX_FILE_BYTES >> 20} MB.")
        with path.open("rb") as file:
            data = file.read(size + 1 if size else MAX_FILE_BYTES + 1)  # a pipe has no size, and may have no end
        require_at_most(len(data), MAX_FILE_BYTES, "bytes or more", label)
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}.") from None
    return data


def _text(data: bytes, label: str) -> str:
    if archives.is_workbook(data, label):
        return archives.workbook_as_csv(data, label)
    if data.startswith((*archives.ZIP, archives.GZIP)):
        raise InputError(f"{label}: is an archive inside an archive. Unpack it first.")
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(f"{label}: this is an Excel 97-2003 workbook, or has a password. Save it as .xlsx or CSV.")
    text = _decode(data, label).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return fenced[1] if (fenced := _FENCED.fullmatch(text)) else text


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
