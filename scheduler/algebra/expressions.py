"""Arrays of first-order expressions in a program's variables.

Arithmetic on them follows the product rule, so the laws in `models` linearise themselves at the current point.
On linear laws it is exact. A general modelling library spends longer rebuilding a round than the solver does on it.
"""

from typing import Any

import numpy as np

from ...models.arrays import Array, Index, Mask

_FLAT_SLOPE = 1e-6  # keeps a loop with no flow from making the equations singular


class Expr:
    """`value + Σ coefficients · step[columns]`, with the terms along one extra, last axis."""

    __array_ufunc__ = None  # so that `array * expr` comes here
    __slots__ = ("coefficients", "columns", "value")

    def __init__(self, value: Array, columns: Index, coefficients: Array) -> None:
        self.value, self.columns, self.coefficients = value, columns, coefficients

    @classmethod
    def constant(cls, value: Any) -> "Expr":
        value = np.asarray(value, dtype=float)
        return cls(value, np.zeros((*value.shape, 0), dtype=np.intp), np.zeros((*value.shape, 0)))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.value.shape

    @property
    def step(self) -> "Expr":
        """The move away from the current point."""
        return Expr(np.zeros(self.shape), self.columns, self.coefficients)

    @property
    def varies(self) -> Mask:
        """Which entries depend on a variable."""
        return np.abs(self.coefficients) @ np.ones(self.coefficients.shape[-1]) != 0  # `any` is slow on a short axis

    def __getitem__(self, key: Any) -> "Expr":
        if isinstance(key, np.ndarray) and key.dtype == bool and key.shape == self.shape:  # far faster than a mask
            chosen, flat = np.flatnonzero(key), (key.size, self.columns.shape[-1])
            terms = (each.reshape(flat).take(chosen, axis=0) for each in (self.columns, self.coefficients))
            return Expr(self.value.take(chosen), *terms)
        terms = (*key, slice(None)) if isinstance(key, tuple) else key
        return Expr(self.value[key], self.columns[terms], self.coefficients[terms])

    def _spread(self, value: Array, slope: Any = None) -> "Expr":
        """A function of this expression, with the given value and derivative."""
        columns, coefficients = self.columns, self.coefficients
        if slope is not None:
            coefficients = coefficients * np.asarray(slope)[..., None]
        if value.shape != self.value.shape:
            full = (*value.shape, columns.shape[-1])
            columns, coefficients = np.broadcast_to(columns, full), np.broadcast_to(coefficients, full)
        return Expr(value, columns, coefficients)

    def _joined(self, other: "Expr") -> "Expr":
        if not other.columns.shape[-1]:
            return self
        return Expr(
            self.value,
            np.concatenate([self.columns, other.columns], axis=-1),
            np.concatenate([self.coefficients, other.coefficients], axis=-1),
        )

    def __add__(self, other: Any) -> "Expr":
        if not isinstance(other, Expr):
            return self._spread(self.value + other)
        value = self.value + other.value
        return self._spread(value)._joined(other._spread(value))

    def __mul__(self, other: Any) -> "Expr":
        if not isinstance(other, Expr):
            return self._spread(self.value * other, other)
        value = self.value * other.value
        return self._spread(value, other.value)._joined(other._spread(value, self.value))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Expr":
        return Expr(-self.value, self.columns, -self.coefficients)

    def __sub__(self, other: Any) -> "Expr":
        return self + -other

    def __rsub__(self, other: Any) -> "Expr":
        return -self + other

    def __truediv__(self, other: Any) -> "Expr":
        return self * (1 / other)

    def __rtruediv__(self, other: Any) -> "Expr":
        return self._spread(other / self.value, -other / self.value**2)

    def __abs__(self) -> "Expr":
        return self._spread(np.abs(self.value), np.sign(self.value))

    def exp(self) -> "Expr":
        value = np.exp(self.value)
        return self._spread(value, value)

    def cos_and_sin(self) -> tuple["Expr", "Expr"]:
        cos, sin = np.cos(self.value), np.sin(self.value)
        return self._spread(cos, -sin), self._spread(sin, cos)

    def onto(self, index: Index, size: int) -> "Expr":
        """Hours x elements, summed at their places, with no matrix of elements x places."""
        order = np.argsort(index, kind="stable")
        picks, weights = _by_place(order, index[order], 1.0, size)
        return (self[:, picks] * weights).sum()

    def log(self) -> "Expr":
        return self._spread(np.log(self.value), 1 / self.value)

    def signed_square(self) -> "Expr":
        size = np.abs(self.value)
        return self._spread(self.value * size, 2 * np.maximum(size, _FLAT_SLOPE))

    def __matmul__(self, matrix: Array) -> "Expr":
        """Only the matrix's non-zero entries become terms."""
        place, element = np.nonzero(matrix.T)
        picks, weights = _by_place(element, place, matrix[element, place], matrix.shape[1])
        value = self.value @ matrix
        full = (*value.shape, picks.shape[1] * self.columns.shape[-1])
        coefficients = self.coefficients.take(picks, axis=-2) * weights[..., None]
        return Expr(value, self.columns.take(picks, axis=-2).reshape(full), coefficients.reshape(full))

    def sum(self, axis: int = -1, keepdims: bool = False) -> "Expr":
        """Over the last axis only."""
        assert axis == -1
        value = self.value.sum(axis=-1, keepdims=keepdims)
        full = (*value.shape, self.shape[-1] * self.columns.shape[-1])
        return Expr(value, self.columns.reshape(full), self.coefficients.reshape(full))

    def previous(self, first: Array | float) -> "Expr":
        """The hour before each hour, with `first` before them all."""
        earlier = self[np.arange(self.shape[0]) - 1]
        earlier.value[0], earlier.coefficients[0] = first, 0.0
        return earlier


def _by_place(element: Index, place: Index, weight: Array | float, size: int) -> tuple[Index, Array]:
    """Places x terms: the elements at each, and their weights, padded with zeros. `place` is in order."""
    rank = np.arange(len(place)) - np.searchsorted(place, place)
    picks = np.zeros((size, rank.max(initial=-1) + 1), dtype=np.intp)
    weights = np.zeros(picks.shape)
    picks[place, rank], weights[place, rank] = element, weight
    return picks, weights


def concatenate(parts: list[Expr]) -> Expr:
    """Along the last axis."""
    depth = max(part.columns.shape[-1] for part in parts)

    def padded(terms: Any) -> Any:
        return np.concatenate([terms, np.zeros((*terms.shape[:-1], depth - terms.shape[-1]), terms.dtype)], axis=-1)

    return Expr(
        np.concatenate([part.value for part in parts], axis=-1),
        np.concatenate([padded(part.columns) for part in parts], axis=-2),
        np.concatenate([padded(part.coefficients) for part in parts], axis=-2),
    )


def value_of(quantity: Any) -> Any:
    """At the current point, whether or not it is an expression."""
    return quantity.value if isinstance(quantity, Expr) else quantity
