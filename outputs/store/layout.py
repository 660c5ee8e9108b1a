"""The format of a result file, and its groups of columns. `models.layout` places the hourly quantities."""

from typing import NamedTuple

from ...models.tables.units import MONEY

FORMAT = 1
FORESIGHT = "foresight/realised_cost"  # of the same days with a perfect forecast, where that was asked for


class Column(NamedTuple):
    kind: type
    units: str = ""


VIOLATIONS = {
    "hour": Column(int, "h"),
    "kind": Column(str),
    "element": Column(str),
    "limit": Column(float, "that of the kind"),
    "value": Column(float, "that of the kind"),
}

SOLVES = {
    "hour": Column(int, "h"),
    "status": Column(str),
    "solver": Column(str),
    "cost": Column(float, MONEY),
    "reserve_cost": Column(float, MONEY),
    "radius": Column(float, "1"),
    "solve_seconds": Column(float, "s"),
    "rounds": Column(int, "1"),
    "max_residual": Column(float, "bar2, bar or kNm3/h"),
    "gap": Column(float, "1"),
    "shortfalls": Column(str),  # JSON
    "lower_bound": Column(float, MONEY),
    "bound_note": Column(str),
    "h2_bits": Column(float, "1"),
    "band_kept": Column(float, "1"),
    "risk_left": Column(float, "1"),
}
# None in a Schedule, and NaN in a file.
OPTIONAL_OF_SOLVES = ("gap", "lower_bound", "h2_bits", "band_kept", "risk_left")
