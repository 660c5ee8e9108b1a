"""Steps towards `x = f(x)`, for a batch of samples. Arrays are samples x unknowns."""

import numpy as np

from ..arrays import Array, divide, total

_PLAIN_ROUNDS = 15  # nearly every hour settles in these
_MEMORY, _DAMPING = 3, 0.5


class FixedPoint:
    """Aitken's relaxation, and then Anderson's, for where one pace cannot suit both a slow and a swinging part."""

    def __init__(self, samples: int) -> None:
        self.pace = np.ones((samples, 1))
        self.tried: list[tuple[Array, Array]] = []  # each x, and its miss

    def step(self, x: Array, found: Array, weight: Array | float) -> Array:
        """What to add to `x`, given `found = f(x)` and how much each unknown counts."""
        self.tried.append((x, miss := found - x))
        if len(self.tried) > _PLAIN_ROUNDS:
            return self._anderson(miss, weight)
        if len(self.tried) > 1:
            last = self.tried[-2][1] * weight
            change = miss * weight - last
            pace = -self.pace * divide(total(last * change), total(change**2), -1.0)
            self.pace = np.clip(np.where(last.any(axis=1, keepdims=True), pace, 1.0), 0.1, 1.5)
        return self.pace * miss

    def _anderson(self, miss: Array, weight: Array | float) -> Array:
        moved, changed = np.diff(self.tried[-_MEMORY - 1 :], axis=0).transpose(1, 2, 3, 0)
        inverse = np.linalg.pinv(changed * np.broadcast_to(weight, miss.shape)[..., None], 1e-8)
        shares = inverse @ (miss * weight)[..., None]
        return _DAMPING * miss - ((moved + _DAMPING * changed) @ shares)[..., 0]
