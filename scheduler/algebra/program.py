"""A convex program in named blocks, stated once for every solver. Its unknown is the step from the current point."""

import zlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ...models.arrays import Array, Index
from .expressions import Expr

Point = Mapping[str, Array]


@dataclass
class Labels:
    """A number for each row or column, the same in the next round's program. A wrong one only spoils a warm start."""

    _blocks: list[tuple[str, Index]] = field(default_factory=list)

    def add(self, name: str, entries: Index) -> None:
        self._blocks.append((name, entries))

    def numbers(self, kind: str) -> Index:
        seen, found = Counter[str](), [np.zeros(0, dtype=np.int64)]
        for name, entries in self._blocks:
            seen[name] += 1
            found.append(entries + (np.int64(zlib.crc32(f"{kind} {name} {seen[name]}".encode())) << 31))
        return np.concatenate(found)


@dataclass
class Rows:
    """Expressions stacked into one sparse matrix."""

    count: int = 0
    blocks: dict[str, slice] = field(default_factory=dict)
    labels: Labels = field(default_factory=Labels)
    _values: list[Array] = field(default_factory=list)
    _terms: list[tuple[Index, Index, Array]] = field(default_factory=list)

    def add(self, name: str, expr: Expr, entries: Index | None = None) -> None:
        """`entries` tell its rows apart, if another round may have others."""
        size, depth = expr.value.size, expr.columns.shape[-1]
        self.labels.add(*((f"{name} {size}", np.arange(size)) if entries is None else (name, entries)))
        coefficients = expr.coefficients.ravel()
        used = np.flatnonzero(coefficients)
        self._terms.append((self.count + used // max(depth, 1), expr.columns.ravel()[used], coefficients[used]))
        self._values.append(expr.value.ravel())
        self.blocks[name] = slice(self.count, self.count + size)
        self.count += size

    @property
    def values(self) -> Array:
        return np.concatenate([np.zeros(0), *self._values])

    def terms(self) -> tuple[Index, Index, Array]:
        """The row, column and coefficient of each. Some may share a place."""
        none = np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp), np.zeros(0)
        row, column, coefficient = map(np.concatenate, zip(none, *self._terms, strict=True))
        return row, column, coefficient

    def matrix(self, columns: int) -> sparse.csc_matrix:
        row, column, coefficient = self.terms()
        return sparse.csc_matrix((coefficient, (row, column)), shape=(self.count, columns))


class Program:
    def __init__(self, point: Point) -> None:
        self.point = point
        self.size, self.labels = 0, Labels()
        self.variables: dict[str, Expr] = {}
        self.equalities, self.ranges = Rows(), Rows()
        self._bounds: list[tuple[Array, Array]] = []
        self._range_bounds: list[tuple[Array, Array]] = []
        self._linear, self._squares = Rows(), Rows()
        self._curvature: list[tuple[Rows, Array]] = []

    def variable(
        self,
        name: str,
        shape: tuple[int, ...],
        lower: Array | float = -np.inf,
        upper: Array | float = np.inf,
        value: Array | None = None,
    ) -> Expr:
        """At `value`, or else at the point's. Entries whose bounds meet are constants, and cost the solver nothing."""
        value = self.point.get(name, 0.0) if value is None else value
        self.variables[name] = self.helper(shape, lower, upper, value, name)
        return self.variables[name]

    def helper(
        self,
        shape: tuple[int, ...],
        lower: Array | float = -np.inf,
        upper: Array | float = np.inf,
        value: Array | float = 0.0,
        name: str = "",
        entries: Index | None = None,
    ) -> Expr:
        """A variable that lasts for this round only. `name` and `entries` label it, as they do rows."""
        lower, upper = np.full(shape, lower, dtype=float), np.full(shape, upper, dtype=float)
        value = np.minimum(np.maximum(value, lower), upper)
        free = upper > lower
        columns = np.zeros(shape, dtype=np.intp)
        columns[free] = self.size + np.arange(count := int(free.sum()))
        self.size += count
        self.labels.add(*((f"{name} {shape}", np.flatnonzero(free)) if entries is None else (name, entries[free])))
        self._bounds.append(((lower - value)[free], (upper - value)[free]))
        return Expr(value, columns[..., None], free[..., None].astype(float))

    def equal(self, name: str, expr: Expr, entries: Index | None = None) -> None:
        """`expr = 0`."""
        self.equalities.add(name, expr, entries)

    def within(
        self,
        name: str,
        expr: Expr,
        lower: Array | float = -np.inf,
        upper: Array | float = np.inf,
        entries: Index | None = None,
    ) -> None:
        self.ranges.add(name, expr, entries)
        self._range_bounds.append(((lower - expr.value).ravel(), (upper - expr.value).ravel()))

    def minimise(self, expr: Expr) -> None:
        self._linear.add("", expr)

    def minimise_squares(self, expr: Expr, weight: Array | float) -> None:
        self._squares.add("", expr * np.sqrt(weight))

    def add_curvature(self, expr: Expr, hessian: Array) -> None:
        """Add `½ dᵀHd` to the objective, where `d` is the flattened step of `expr`."""
        if hessian.any():
            rows = Rows()
            rows.add("", expr)
            self._curvature.append((rows, hessian))

    def objective(self) -> tuple[sparse.csc_matrix, Array, float]:
        """P, q and c of `½ xᵀPx + qᵀx + c`."""
        squares, at = self._squares.matrix(self.size), self._squares.values
        linear = self._slopes() + 2 * (squares.T @ at)
        quadratic = 2 * (squares.T @ squares)
        for rows, hessian in self._curvature:
            jacobian = rows.matrix(self.size)
            quadratic += jacobian.T @ sparse.csc_matrix(hessian) @ jacobian
        return sparse.csc_matrix(quadratic), linear, float(self._linear.values.sum() + at @ at)

    def separable_objective(self) -> tuple[Array, sparse.csc_matrix, Array]:
        """q, A and b of `qᵀx + |Ax + b|²`, which leaves out any curvature."""
        linear = self._slopes()
        return linear, self._squares.matrix(self.size), self._squares.values

    def _slopes(self) -> Array:
        return np.bincount(*self._linear.terms()[1:], self.size).astype(float)

    def bounds(self) -> tuple[Array, Array]:
        return _stacked(self._bounds)

    def range_bounds(self) -> tuple[Array, Array]:
        return _stacked(self._range_bounds)

    def terms(self) -> tuple[Index, Index, Array]:
        """Of the equalities, and below them the ranges."""
        (row, *rest), (below, *more) = self.equalities.terms(), self.ranges.terms()
        column, coefficient = map(np.concatenate, zip(rest, more, strict=True))
        return np.concatenate([row, self.equalities.count + below]), column, coefficient

    def ends(self) -> Array:
        """Lower and upper: of the variables, of the equalities, which have none, and of the ranges."""
        none = np.full(self.equalities.count, np.inf)
        return np.array(_stacked([*self._bounds, (-none, none), *self._range_bounds]))

    def all_labels(self) -> Index:
        """In the order of `ends`."""
        parts = {"variable": self.labels, "equality": self.equalities.labels, "range": self.ranges.labels}
        return np.concatenate([labels.numbers(kind) for kind, labels in parts.items()])

    def moved(self, step: Array) -> dict[str, Array]:
        """The point after this step."""
        return {name: evaluate(expr, step) for name, expr in self.variables.items()}


def evaluate(expr: Expr, step: Array) -> Array:
    return expr.value + (expr.coefficients * step[expr.columns]).sum(axis=-1) if len(step) else expr.value


def _stacked(pairs: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    return np.concatenate([np.zeros(0), *(low for low, _ in pairs)]), np.concatenate(
        [np.zeros(0), *(up for _, up in pairs)]
    )
