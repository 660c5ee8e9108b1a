"""A convex program in named blocks, stated once for every solver. Its unknown is the step from the current point."""

import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...models.arrays import Array, Index
from .expressions import Expr

Point = Mapping[str, Array]


class Label(NamedTuple):
    """What tells the rows or columns of a block in the next round's program. A wrong one only spoils a warm start."""

    name: str
    entries: Index


@dataclass
class Rows:
    """Expressions stacked into one sparse matrix."""

    count: int = 0
    blocks: dict[str, slice] = field(default_factory=dict)
    _added: list[tuple[str, Expr, Index | None]] = field(default_factory=list)

    def add(self, name: str, expr: Expr, entries: Index | None = None) -> None:
        """`entries` tell its rows apart, if another round may have others."""
        self._added.append((name, expr, entries))
        self.blocks[name] = slice(self.count, self.count + expr.value.size)
        self.count += expr.value.size

    @property
    def values(self) -> Array:
        return np.concatenate([np.zeros(0), *(expr.value.ravel() for _, expr, _ in self._added)])

    def labels(self) -> Iterator[Label]:
        for name, expr, entries in self._added:
            size = expr.value.size
            yield Label(f"{name} {size}", np.arange(size)) if entries is None else Label(name, entries)

    def terms(self) -> tuple[Index, Index, Array]:
        """The row, column and coefficient of each. Some may share a place."""
        exprs = [Expr.constant(np.zeros(0)), *(expr for _, expr, _ in self._added)]
        depths = np.repeat([each.columns.shape[-1] for each in exprs], [each.value.size for each in exprs])
        coefficients = np.concatenate([each.coefficients.ravel() for each in exprs])
        used, columns = np.flatnonzero(coefficients != 0), np.concatenate([each.columns.ravel() for each in exprs])
        return np.repeat(np.arange(self.count), depths)[used], columns[used], coefficients[used]

    def matrix(self, columns: int) -> sparse.csc_matrix:
        row, column, coefficient = self.terms()
        return sparse.csc_matrix((coefficient, (row, column)), shape=(self.count, columns))


class Program:
    def __init__(self, point: Point) -> None:
        self.point = point
        self.size = 0
        self._labels: list[Label] = []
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
        at = self.point.get(name, 0.0) if value is None else value
        self.variables[name] = self.helper(shape, lower, upper, at, name)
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
        least, most, at = np.empty((3, *shape))
        least[...], most[...] = lower, upper
        np.minimum(np.maximum(value, least), most, out=at)
        free, columns = most > least, np.zeros((*shape, 1), dtype=np.intp)
        if len(chosen := np.flatnonzero(free)):
            columns.put(chosen, np.arange(self.size, self.size + len(chosen)))
            self.size += len(chosen)
            self._labels.append(Label(f"{name} {shape}", chosen) if entries is None else Label(name, entries[chosen]))
            self._bounds.append(((least - at).take(chosen), (most - at).take(chosen)))
        return Expr(at, columns, free[..., None].astype(float))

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

    def labels(self) -> Index:
        """A number for each of the `ends`."""
        seen, found = Counter[str](), []
        for part, labels in enumerate((self._labels, self.equalities.labels(), self.ranges.labels())):
            for name, entries in labels:
                seen[name := f"{part} {name}"] += 1
                found.append(entries + (zlib.crc32(f"{name} {seen[name]}".encode()) << 31))
        return np.concatenate(found)

    def moved(self, step: Array) -> dict[str, Array]:
        """The point after this step."""
        return {name: evaluate(expr, step) for name, expr in self.variables.items()}


def evaluate(expr: Expr, step: Array) -> Array:
    return expr.value + np.einsum("...k,...k", expr.coefficients, step[expr.columns]) if len(step) else expr.value


def _stacked(pairs: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    return np.concatenate([np.zeros(0), *(low for low, _ in pairs)]), np.concatenate(
        [np.zeros(0), *(up for _, up in pairs)]
    )
