"""A mixed-integer second-order cone program as plain arrays, and its continuous forms solved by Clarabel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...models.arrays import Array, Index, Mask
from .expressions import Expr
from .program import Program, Rows

_DUAL_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Answer:
    solution: Array | None  # the best found
    bound: float  # no solution has a lower objective: infinite if there is none


class Stop(NamedTuple):
    """A search ends at the first of these."""

    deadline: float
    gap: float  # relative, and proven
    objective: float = -np.inf  # a solution this good is found
    bound: float = np.inf  # this bound is proven


Progress = Callable[[float], None]  # takes the bound so far


@dataclass(frozen=True, eq=False)
class Conic:
    """Minimise `squares·x² + linear·x + constant` with `row_lower <= rows·x <= row_upper`.

    Each line (i, j, k) of `cones` adds `x_i² <= x_j·x_k`. Unlike a Program's, the unknown is the value itself,
    so that a binary is 0 or 1 and a written model can be read.
    """

    names: list[str]
    origin: Array  # the Program's point: its step is x less this
    lower: Array
    upper: Array
    priority: Index  # 0 for a continuous variable; the binaries with the highest are branched on first
    squares: Array
    linear: Array
    constant: float
    row_names: list[str]
    rows: Any  # CSR
    row_lower: Array
    row_upper: Array
    cones: Index

    @classmethod
    def of(cls, program: Program, binaries: Sequence[Expr], cone: Sequence[Expr]) -> "Conic":
        """`binaries`, and the three sides of `cone`, are variables. Later binaries are branched on first."""
        size = program.size
        names = [f"helper({k})" for k in range(size)]
        origin, priority = np.zeros(size), np.zeros(size, np.intp)
        for name, variable in program.variables.items():
            columns = variable.columns[variable.varies, 0]
            origin[columns] = variable.value[variable.varies]
            for column, place in zip(columns, np.argwhere(variable.varies).tolist(), strict=True):
                names[column] = f"{name}({','.join(map(str, place))})"
        for rank, variable in enumerate(binaries, start=1):
            priority[variable.columns[variable.varies, 0]] = rank

        quadratic, linear, constant = program.objective()
        squares = quadratic.diagonal() / 2
        assert quadratic.count_nonzero() == np.count_nonzero(squares), "the cost must be separable"
        rows: Any = sparse.vstack([program.equalities.matrix(size), program.ranges.matrix(size)], format="csr")
        rows.eliminate_zeros()
        row_lower, row_upper = (
            np.concatenate([-program.equalities.values, side]) + rows @ origin for side in program.range_bounds()
        )
        lower, upper = (side + origin for side in program.bounds())
        used = np.flatnonzero(np.isfinite(row_lower) | np.isfinite(row_upper))
        row_names = _row_names(program.equalities, 0) + _row_names(program.ranges, program.equalities.count)
        return cls(
            names=names,
            origin=origin,
            lower=lower,
            upper=upper,
            priority=priority,
            squares=squares,
            linear=linear - 2 * squares * origin,
            constant=float(constant - linear @ origin + squares @ origin**2),
            row_names=[row_names[k] for k in used],
            rows=rows[used],
            row_lower=row_lower[used],
            row_upper=row_upper[used],
            cones=np.stack([side.columns.ravel() for side in cone], axis=-1),
        )

    @property
    def binary(self) -> Mask:
        return self.priority > 0

    def objective(self, x: Array) -> float:
        return float(self.squares @ x**2 + self.linear @ x + self.constant)

    def violation(self, x: Array) -> float:
        """The most by which a row or a cone is missed."""
        rows, (first, second, third) = self.rows @ x, x[self.cones.T]
        misses = rows - self.row_upper, self.row_lower - rows, first**2 - second * third
        return float(np.concatenate(misses).max(initial=0.0))


def _row_names(rows: Rows, first: int) -> list[str]:
    labels = np.full(rows.count, "limit", dtype=object)
    for name, block in rows.blocks.items():
        labels[block] = name.replace(" ", "_")
    return [f"{label}({first + k})" for k, label in enumerate(labels)]


def solve_continuous(conic: Conic, hold_binaries: bool, seconds: float, bound_only: bool = False) -> Answer:
    """With the binaries held at the origin, a solution of the whole program; with them relaxed, a lower bound.

    For the `bound_only`, it stops once the proof has its digits.
    """
    clarabel: Any = import_module("clarabel")  # it has no annotations
    free = np.flatnonzero(~(conic.binary & hold_binaries))
    identity: Any = sparse.identity(len(conic.origin), format="csr")
    rows: Any = sparse.vstack([conic.rows, identity], format="csr")
    at, rows = rows @ conic.origin, rows[:, free]  # solved for the step, which is better scaled
    lower, upper = np.append(conic.row_lower, conic.lower) - at, np.append(conic.row_upper, conic.upper) - at
    live = rows.getnnz(axis=1) > 0
    if (lower[~live] > 1e-6).any() or (upper[~live] < -1e-6).any():
        return Answer(None, np.inf)
    equal = live & (lower == upper)
    floored, capped = live & ~equal & np.isfinite(lower), live & ~equal & np.isfinite(upper)

    # x² <= y·z is |(2x, ky - z/k)| <= ky + z/k, where k brings y and z to one size.
    x, y, z = (identity[side] for side in conic.cones.T)
    scale = np.sqrt(conic.upper[conic.cones[:, 2]] / conic.upper[conic.cones[:, 1]])
    y, z = sparse.diags(scale) @ y, sparse.diags(1 / scale) @ z
    sides: Any = sparse.vstack([y + z, 2 * x, y - z], format="csr")
    sides = sides[np.arange(sides.shape[0]).reshape(3, -1).T.ravel()]

    slope = (conic.linear + 2 * conic.squares * conic.origin)[free]
    unit = float(np.median(np.abs(slope[slope != 0]))) if slope.any() else 1.0
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method, settings.time_limit = False, "qdldl", max(seconds, 1e-3)
    settings.tol_gap_abs, settings.tol_feas = 1e-6 * abs(conic.objective(conic.origin)) / unit, 1e-9
    if bound_only:
        settings.tol_feas = _DUAL_TOLERANCE / 3
    data = (
        sparse.diags(2 * conic.squares[free] / unit, format="csc"),
        slope / unit,
        sparse.vstack([rows[equal], -rows[floored], rows[capped], -sides[:, free]], format="csc"),
        np.concatenate([upper[equal], -lower[floored], upper[capped], sides @ conic.origin]),
        [
            clarabel.ZeroConeT(int(equal.sum())),
            clarabel.NonnegativeConeT(int(floored.sum() + capped.sum())),
            *[clarabel.SecondOrderConeT(3)] * len(conic.cones),
        ],
    )
    found = clarabel.DefaultSolver(*data, settings).solve()
    if not hold_binaries and found.r_dual >= _DUAL_TOLERANCE and "Infeasible" not in str(found.status):
        # Stalled short of a proof. Without equilibration it is slower, but the dual side keeps its digits.
        settings.equilibrate_enable, settings.time_limit = False, max(seconds - found.solve_time, 1e-3)
        found = clarabel.DefaultSolver(*data, settings).solve()
    solution = conic.origin.copy()
    solution[free] += found.x
    solution = np.clip(solution, conic.lower, conic.upper)
    # Big-M rows leave little interior, and often stall the last digits. Each side is of use if it alone is feasible.
    stopped = "Infeasible" not in str(found.status)
    proven = stopped and found.r_dual < _DUAL_TOLERANCE
    bound = conic.objective(conic.origin) + found.obj_val_dual * unit if proven else -np.inf
    return Answer(solution if stopped and conic.violation(solution) < 1e-3 else None, bound)
