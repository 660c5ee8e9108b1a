"""How large an input may be. Anything larger is refused before it is parsed or a matrix is built from it."""

import re

from ...models.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_NETWORK_CHARACTERS = 32 * 2**20  # MATLAB and XML, whose parsers hold every token
MAX_SERIES_ROWS = 2_000_000
MAX_CELLS = 20_000_000  # of a workbook's sheet, or of JSON records
MAX_ARCHIVE_FILES = 1_000
MAX_COLUMNS = 2_000
MAX_PROFILES = 100_000  # columns, where each element may have its own
MAX_NETCDF_VALUES = 50_000_000
MAX_BUSES = 20_000
MAX_BRANCHES = 40_000
MAX_GAS_NODES = 10_000
MAX_GAS_LINKS = 20_000
MAX_DEPTH = 64  # of brackets or XML elements: their parsers call themselves once a level

# A string or a comment, which hides its brackets, or a bracket. The end of a string is optional, so that no text is
# scanned twice.
_TOKEN = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+(?:"{3,5})?'
    r"|'''(?:[^']++|'(?!''))*+(?:'{3,5})?"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+"
    r"|[\[\]{}]",
    re.DOTALL,
)


def require_at_most(count: int, limit: int, what: str, label: str) -> None:
    if count > limit:
        raise InputError(f"{label}: has {count:,} {what}, and the limit is {limit:,}.")


def require_shallow(text: str, label: str) -> None:
    """Refuse JSON or TOML whose brackets nest deeper than `MAX_DEPTH`."""
    depth = 0
    for token in _TOKEN.finditer(text):
        mark = text[token.start()]
        if mark in "]}":
            depth = max(depth - 1, 0)
        elif mark in "[{":
            depth += 1
            if depth > MAX_DEPTH:
                line = text.count("\n", 0, token.start()) + 1
                raise InputError(f"{label}, line {line}: brackets are nested more than {MAX_DEPTH} deep, the limit.")
