"""How large an input may be. Anything larger is refused before it is parsed or a matrix is built from it."""

from ...models.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_NETWORK_CHARACTERS = 32 * 2**20  # MATLAB and XML, whose parsers hold every token
MAX_PV_ROWS = 2_000_000
MAX_CELLS = 20_000_000  # of a workbook's sheet
MAX_COLUMNS = 2_000
MAX_BUSES = 20_000
MAX_BRANCHES = 40_000
MAX_GAS_NODES = 10_000
MAX_GAS_LINKS = 20_000


def require_at_most(count: int, limit: int, what: str, label: str) -> None:
    if count > limit:
        raise InputError(f"{label}: has {count:,} {what}, and the limit is {limit:,}.")
