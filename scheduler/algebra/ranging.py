"""How far variables can range among the solutions of a cone program that cost no more than a cutoff.

Each end of each range is a linear program. They differ in their objective alone, so HiGHS starts each from the last.
"""

from importlib import import_module
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse

from ...models.arrays import Array, Index
from .conic import Conic

_SQUARE_STEPS = (-0.5, -0.25, -0.12, -0.05, 0.0, 0.05, 0.12, 0.25, 0.5)  # of a variable's range
_CONE_STEPS = (0.5, 0.8, 1.0, 1.25, 2.0)  # of a cone's first side
_SAFETY = 1e-6  # of a bound's size, for the solver's tolerance


def ranges(conic: Conic, columns: Index, cutoff: float, near: Array, deadline: float) -> tuple[Array, Array] | None:
    """Bounds on every variable, tighter for these columns; None if nothing costs so little.

    Binaries are relaxed, and curves are cut round `near`.
    """
    highs: Any = import_module("highspy")
    solver, (lower, upper) = _linearised(conic, cutoff, near), (conic.lower.copy(), conic.upper.copy())
    # An end that some solution has reached cannot move.
    seen = {1.0: np.full(len(lower), np.inf), -1.0: np.full(len(lower), np.inf)}
    for sign, ends in ((1.0, lower), (-1.0, upper)):
        for column in columns.tolist():
            if perf_counter() > deadline:
                break
            if seen[sign][column] <= sign * ends[column] + 1e-3 * (upper[column] - lower[column]):
                continue
            solver.changeColCost(column, sign)
            solver.setOptionValue("time_limit", solver.getRunTime() + max(min(deadline - perf_counter(), 1e9), 1e-3))
            solver.run()
            if solver.getModelStatus() == highs.HighsModelStatus.kInfeasible:
                return None
            if solver.getModelStatus() == highs.HighsModelStatus.kOptimal:
                found = np.array(solver.getSolution().col_value[: len(lower)])
                seen = {side: np.minimum(least, side * found) for side, least in seen.items()}
                ends[column] = sign * max(
                    sign * ends[column], sign * found[column] - _SAFETY * (1 + abs(found[column]))
                )
                solver.changeColBounds(column, lower[column], upper[column])
            solver.changeColCost(column, 0.0)
    return lower, upper


def _linearised(conic: Conic, cutoff: float, near: Array) -> Any:
    """With a variable for each square, held above its tangents."""
    size, squared = len(near), np.flatnonzero(conic.squares)
    each: Any = sparse.identity(size + len(squared), format="csr")
    unit = abs(cutoff) / 1000 or 1.0
    cost = np.concatenate([conic.linear, conic.squares[squared]]) / unit
    rows = [conic.rows @ each[:size], sparse.csr_matrix(cost)]
    lower, upper = [conic.row_lower, [-np.inf]], [conic.row_upper, [(cutoff - conic.constant) / unit]]

    def at_least(matrix: Any, least: Array) -> None:
        rows.append(matrix)
        lower.append(least)
        upper.append(np.full(len(least), np.inf))

    for step in _SQUARE_STEPS:
        at = near[squared] + step * (conic.upper - conic.lower)[squared]
        at_least(each[size:] - sparse.diags(2 * at) @ each[squared], -(at**2))
    x, y, z = conic.cones.T
    for step in _CONE_STEPS:  # x² <= y·z gives y + k²·z >= 2k·x, for any k
        slope = step * near[x] / np.maximum(near[z], 1e-6)
        at_least(each[y] + sparse.diags(slope**2) @ each[z] - sparse.diags(2 * slope) @ each[x], np.zeros(len(x)))

    solver: Any = import_module("highspy").Highs()
    for option, value in (("output_flag", False), ("simplex_strategy", 4), ("threads", 1)):  # primal keeps its basis
        solver.setOptionValue(option, value)
    solver.addVars(
        each.shape[0],
        np.append(conic.lower, np.zeros(len(squared))),
        np.append(conic.upper, np.full(len(squared), np.inf)),
    )
    matrix: Any = sparse.vstack(rows, format="csr")
    solver.addRows(
        matrix.shape[0],
        np.concatenate(lower),
        np.concatenate(upper),
        matrix.nnz,
        matrix.indptr[:-1],
        matrix.indices,
        matrix.data,
    )
    return solver
