"""A user's values, given by name, as arrays in table order."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array, Names
from ..errors import InputError, did_you_mean


def by_position(given: Any, names: Names, rows: int, label: str) -> Array:
    """Rows x elements, NaN for an element that is left out.

    From a number for all, a list or array in table order, or a mapping, Series or DataFrame by name.
    """
    found = np.full((rows, len(names)), np.nan)
    by_name = isinstance(given, Mapping) or hasattr(given, "iloc")
    for name, values in given.items() if by_name else [(None, given)]:
        if by_name and str(name) not in names:
            raise InputError(f'{label}: there is no element "{name}".{did_you_mean(str(name), names)}')
        place = f"{label}, {name}" if by_name else label
        target = found[:, names.index(str(name))] if by_name else found
        try:
            target[...] = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            size = " x ".join(str(each) for each in target.shape[rows == 1 :]) or "1"
            raise InputError(f"{place}: must be a number, or {size} of them.") from None
        if not np.isfinite(target).all():
            raise InputError(f"{place}: holds a value that is not a finite number.")
    return found
