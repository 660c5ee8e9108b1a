"""Hand a program with binaries to HiGHS, which takes no squares beside them: each is held above its tangents."""

from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from ...models.arrays import Array
from .expressions import Expr
from .highs import loaded
from .program import Program

_TANGENTS = (-1.0, -0.5, -0.25, -0.1, -0.03, 0.0, 0.03, 0.1, 0.25, 0.5, 1.0)  # of a square's range, from the point
_OPTIONS = {
    "mip_abs_gap": 1.0,
    # These take three quarters of the time, and find next to nothing that branching does not.
    **dict.fromkeys((f"mip_heuristic_run_{name}" for name in ("rins", "rens", "root_reduced_cost")), False),
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
}


def solve(program: Program, binary: Expr, cost_unit: float, gap: float, nodes: int, seconds: float) -> Array | None:
    """The best step found, or None. The binaries stand at 0 in the point.

    It stops within `cost_unit` of the best, or the share `gap` of the saving; or after so many nodes, which unlike a
    time is the same on every machine.
    """
    highs: Any = import_module("highspy")
    (linear, squares, at), (lower, upper), size = program.separable_objective(), program.bounds(), program.size
    used = np.flatnonzero(squares.getnnz(axis=1))
    squares, at = squares.tocsr()[used] / cost_unit**0.5, at[used] / cost_unit**0.5
    span = abs(squares) @ np.minimum(upper - lower, 1e30)
    span = np.where(span < 1e20, span, np.abs(at) + 1.0)
    each: Any = sparse.identity(size + len(used), format="csr")
    rows = [program.equalities.matrix(size) @ each[:size], program.ranges.matrix(size) @ each[:size]]
    least, most = ([-program.equalities.values, side] for side in program.range_bounds())
    for step in _TANGENTS:  # each extra variable is the rise in a square
        rows.append(each[size:] - sparse.diags(2 * (at + step * span)) @ squares @ each[:size])
        least.append(-((step * span) ** 2))
        most.append(np.full(len(used), np.inf))

    limits = {"mip_rel_gap": gap, "mip_max_nodes": nodes, "time_limit": float(np.clip(seconds, 1e-3, 1e9))}
    free, ends = np.full(len(used), np.inf), (np.concatenate(least), np.concatenate(most))
    cost, bounds = np.append(linear / cost_unit, np.ones(len(used))), (np.append(lower, -free), np.append(upper, free))
    whole = np.unique(binary.columns[binary.varies])
    solver = loaded(cost, bounds, sparse.vstack(rows, format="csr"), ends, whole, **_OPTIONS, **limits)
    solver.run()
    found = solver.getInfo().primal_solution_status == highs.SolutionStatus.kSolutionStatusFeasible
    return np.array(solver.getSolution().col_value[:size]) if found else None
