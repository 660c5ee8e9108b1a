"""Time series become a rated value and a profile. Equal profiles are written once."""

import re

import numpy as np

from ....models.arrays import Array
from ....models.state import HOURS_PER_DAY
from ...reading.sheet import fold

_DIGITS = 12


def whole_days_h(hours: int) -> int:
    """A run lasts whole days, so the snapshots start again to fill the last."""
    return hours + -hours % HOURS_PER_DAY


class Profiles:
    def __init__(self, columns: dict[str, Array]) -> None:
        self._columns, self._names = columns, {}

    def name(self, values: Array, owner: str, meaning: str) -> str:
        """Of a column with these values: a new one is named after the first element that uses it."""
        values = values.round(_DIGITS) + 0.0
        if (key := values.tobytes()) not in self._names:
            name = stem = fold(re.sub(r"[\W_]+", " ", f"{owner[:60]} {meaning}".casefold()))
            if name in self._columns:  # no meaning ends in a digit
                name = f"{stem}_{len(self._columns)}"
            self._names[key], self._columns[name] = name, np.resize(values, whole_days_h(len(values)))
        return self._names[key]

    def scaled(self, values: Array, owner: str, meaning: str, rated: float = 0.0) -> tuple[float, str]:
        """As shares of `rated` if they lie within it, and otherwise of the value furthest from zero."""
        if not np.ptp(values):
            return float(values[0]), ""
        if not rated or (values / rated).min() < 0 or (values / rated).max() > 1:
            rated = float(values[np.abs(values).argmax()])
        return rated, self.name(values / rated, owner, meaning)

    def priced(self, values: Array, owner: str) -> tuple[float, str]:
        """A price that varies is its own profile."""
        return (1.0, self.name(values, owner, "cost")) if np.ptp(values) else (float(values[0]), "")
