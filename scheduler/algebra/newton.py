"""The Newton equations of a quadratic program, scaled once and factorised by QDLDL at each step."""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...models.arrays import Array, Index

_SCALINGS = 2
_NEARLY_EMPTY = 1e-4  # a row or column of such entries is not scaled up


class Factors(NamedTuple):
    """They serve any matrix of the same pattern, with no new ordering."""

    solver: Any
    starts: Index
    rows: Index


class Newton:
    """The symmetric matrix `[P Cᵀ; C 0]`. Its unknowns are the variables, then the multipliers of the rows of C."""

    def __init__(self, quadratic: Any, terms: tuple[Index, Index, Array], rows: int, earlier: Factors | None) -> None:
        columns, (row, column, coefficient) = quadratic.shape[0], terms
        within, every = np.repeat(np.arange(columns), np.diff(quadratic.indptr)), np.arange(columns + rows)
        upper = quadratic.indices <= within
        at = np.concatenate([quadratic.indices[upper], column, every])
        of = np.concatenate([within[upper], columns + row, every])
        half: Any = sparse.csc_matrix((np.concatenate([quadratic.data[upper], coefficient, 0.0 * every]), (at, of)))
        self.scale = _equilibrate(half)
        fits = earlier and np.array_equal(earlier.starts, half.indptr) and np.array_equal(earlier.rows, half.indices)
        self.factors = earlier if earlier and fits else Factors(None, half.indptr, half.indices)
        self._last = half.indptr[1:] - 1  # each column ends on the diagonal
        self._upper, self._diagonal = half.copy(), half.data[self._last]
        half.data[self._last] /= 2
        self._halves = half, half.T

    def __matmul__(self, vector: Array) -> Array:
        return self._halves[0] @ vector + self._halves[1] @ vector

    def factorise(self, added: Array) -> None:
        """With `added` on the diagonal, which must make the matrix quasi-definite. Else it may raise RuntimeError."""
        self._upper.data[self._last] = self._diagonal + added
        if self.factors.solver is None:
            self.factors = self.factors._replace(solver=import_module("qdldl").Solver(self._upper, upper=True))
        else:
            self.factors.solver.update(self._upper, upper=True)

    def solve(self, right: Array) -> Array:
        return self.factors.solver.solve(right)


def _equilibrate(half: Any) -> Array:
    """Scale a symmetric matrix's upper half in place, by Ruiz's method. Return the factor of each row and column."""
    scale, rows = np.ones(half.shape[0]), half.indices.astype(np.intp)
    for _ in range(_SCALINGS):
        sizes = np.abs(half.data)
        largest = np.maximum.reduceat(sizes, half.indptr[:-1])
        np.maximum.at(largest, rows, sizes)
        factor = 1 / np.sqrt(np.where(largest < _NEARLY_EMPTY, 1.0, largest))
        half.data *= factor[rows] * np.repeat(factor, np.diff(half.indptr))
        scale *= factor
    return scale
