"""What a device's stocks allow its controls in an hour."""

import numpy as np

from ..arrays import Array, divide
from ..devices.linear import Values, summed
from ..group import Group, Lever, Store


def followed(group: Group, before: Values, values: Values) -> dict[str, Array]:
    """Its controls, cut back pro rata where they would take more than a stock holds, or give more than fits."""
    found = {lever.key: values[lever.key] for lever in group.levers}
    for store in group.stores * len(group.stores):  # a cut for one stock may upset another
        for side, limit in ((-1.0, store.lower), (1.0, store.upper)):
            beyond = side * (store.after(before[store.key], found) - limit)
            if not (beyond > 0).any():
                continue
            pushes = {key: side * store.law.share(key, value) for key, value in found.items() if store.law.uses(key)}
            pushed = summed([np.maximum(push, 0.0) for push in pushes.values()])
            kept = 1 - np.clip(divide(beyond, pushed), 0.0, 1.0)
            found |= {key: found[key] * np.where(push > 0, kept, 1.0) for key, push in pushes.items()}
    return found


def levels(group: Group, before: Values, values: Values) -> dict[str, Array]:
    """At the hour's end. What an empty stock cannot give goes unserved, and what a full one cannot take is lost."""
    return {
        store.key: np.clip(store.after(before[store.key], values), store.lower, store.upper) for store in group.stores
    }


def allowed(store: Store, lever: Lever, before: Values, values: Values) -> tuple[Array, Array]:
    """The range of one control that keeps the stock within its limits, while the others stay as they are."""
    rest = store.after(before[store.key], values) - store.law.share(lever.key, values[lever.key])
    above, below = store.law.either_way(lever.key)
    ends = [
        divide(room, np.where(np.sign(room) * above > 0, above, below), np.nan)
        for room in (store.lower - rest, store.upper - rest)
    ]
    least, most = np.minimum(*ends), np.maximum(*ends)
    return np.where(np.isnan(least), -np.inf, least), np.where(np.isnan(most), np.inf, most)
