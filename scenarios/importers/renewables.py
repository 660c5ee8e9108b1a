"""Which of a grid file's units are wind or solar, and the stand-in day that they follow."""

import re
from collections.abc import Sequence

import numpy as np

from ...models.arrays import Array
from ...models.state import HOURS_PER_DAY
from ..reading.sheet import words

_WIND_SHARE, _WIND_ERROR, _SUN_PEAK, _SUN_ERROR = 0.35, 0.05, 0.8, 0.05
STAND_INS = {
    "pv": f"an invented clear day up to {_SUN_PEAK:.0%} of capacity, with an error of {_SUN_ERROR:.0%} of the output",
    "wind": f"an invented {_WIND_SHARE:.0%} of capacity all day, with an error of {_WIND_ERROR:.0%} of capacity",
}
# Words that are plain even in a name. "Windsor" is not one.
_WORDS = {
    "pv": r"solar(park|farm)?|photovolta\w+|rtpv|pv(?! (bus|node|knoten))",
    "wind": r"wind(farm|park|turbine|power|kraft\w*)?|wka|wea",
}
# Those of MATPOWER, the EIA and pandapower, which mean this only as a type or a fuel.
_CODES = {"pv": r"sun", "wind": r"wp|wt|ws|wnd|w [1-4]|wtg|o(n|ff)shore"}
_NO_TYPE = re.compile(r"|wye|delta|a?sync|unknown|un|other|ot|res|none|nan|(static )?gen(erator)?|sgen")
_STORES = re.compile(r"\b(csp|cp|thermal|storage|battery|bess|ess)\b")
_HINT = re.compile(r"(?<![a-z])(wind|solar|photovolt|(wp|wt|ws|wka|wea|pv|rtpv|csp|res)(?![a-z]))", re.IGNORECASE)


def plant_table(name: str, types: Sequence[str]) -> str:
    """The table "pv" or "wind", by a unit's types and fuels, or by its name where they say nothing. Else empty."""
    stated = [text for text in map(words, types) if not _NO_TYPE.fullmatch(text)]
    text = "; ".join(stated) or words(name)
    patterns = {table: f"{plain}|{_CODES[table]}" if stated else plain for table, plain in _WORDS.items()}
    found = [table for table, pattern in patterns.items() if re.search(rf"\b({pattern})\b", text)]
    return found[0] if len(found) == 1 and not _STORES.search(text) else ""


def may_be_plant(name: str, types: Sequence[str]) -> bool:
    return bool(_HINT.search(" ".join([name, *types])) or plant_table(name, types))


def stand_in_profiles(with_wind: bool) -> dict[str, Array]:
    hours = np.arange(HOURS_PER_DAY)
    sun = np.round(_SUN_PEAK * np.maximum(np.sin((hours - 5.5) / 12 * np.pi), 0.0), 3)
    wind = {"wind": np.full(len(hours), _WIND_SHARE), "wind_error": np.full(len(hours), _WIND_ERROR)}
    return {"pv": sun, "pv_error": _SUN_ERROR * sun} | (wind if with_wind else {})
