"""Hand a convex quadratic program to PIQP or Clarabel."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from ...models.arrays import Array
from .program import Program


@dataclass(frozen=True, eq=False)
class Solution:
    step: Array
    duals: Array  # per equality: how the objective rises with a constant added to its expression
    range_duals: Array  # likewise, per range
    solver: str


def solve(
    program: Program, solver: str, cost_unit: float, persist: bool, rough: bool = False, rescale: bool = True
) -> Solution | None:
    """None if the program is infeasible or the solver fails.

    `auto` takes PIQP, which is faster; with `persist`, it tries Clarabel where PIQP fails.
    A `rough` solution is good enough to linearise at. PIQP should not `rescale` rows that are nearly empty.
    """
    if solver == "clarabel":
        return _clarabel(program, cost_unit)
    found = _piqp(program, cost_unit, rough, rescale)
    return _clarabel(program, cost_unit) if found is None and persist and solver == "auto" else found


def _piqp(program: Program, cost_unit: float, rough: bool, rescale: bool) -> Solution | None:
    import piqp

    size = program.size
    quadratic, linear, _ = program.objective()
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.max_iter, settings.preconditioner_iter = 80, 10 * rescale
    settings.eps_abs, settings.eps_rel = 1e-7, 1e-9
    settings.eps_duality_gap_abs, settings.eps_duality_gap_rel = 1e-4, 1e-6 if rough else 1e-8
    if hasattr(settings, "eps_primal_inf"):  # from 0.7; its default calls feasible networks infeasible
        settings.eps_primal_inf = 1e-9
    solver.setup(
        quadratic / cost_unit,
        linear / cost_unit,
        program.equalities.matrix(size),
        -program.equalities.values,
        program.ranges.matrix(size),
        *program.range_bounds(),
        *program.bounds(),
    )
    status, result = solver.solve(), solver.result
    stalled_at_the_optimum = max(result.info.primal_res, result.info.dual_res, 1e-4 * result.info.duality_gap) < 1e-6
    if status != piqp.PIQP_SOLVED and not (status == piqp.PIQP_MAX_ITER_REACHED and stalled_at_the_optimum):
        return None
    return Solution(np.array(result.x), result.y * cost_unit, (result.z_u - result.z_l) * cost_unit, "piqp")


def _clarabel(program: Program, cost_unit: float) -> Solution | None:
    clarabel: Any = import_module("clarabel")  # it has no annotations
    size, equalities = program.size, program.equalities.count
    quadratic, linear, _ = program.objective()
    rows: Any = sparse.vstack([program.ranges.matrix(size), sparse.identity(size)], format="csr")
    lower, upper = (np.concatenate(pair) for pair in zip(program.range_bounds(), program.bounds(), strict=True))
    capped, floored = np.isfinite(upper), np.isfinite(lower)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method, settings.tol_gap_abs = False, "qdldl", 1e-4
    found = clarabel.DefaultSolver(
        sparse.triu(quadratic / cost_unit, format="csc"),
        linear / cost_unit,
        sparse.vstack([program.equalities.matrix(size), -rows[floored], rows[capped]], format="csc"),
        np.concatenate([-program.equalities.values, -lower[floored], upper[capped]]),
        [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(int(floored.sum() + capped.sum()))],
        settings,
    ).solve()
    if found.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return None
    duals, range_duals = np.array(found.z) * cost_unit, np.zeros(len(lower))
    range_duals[floored] -= duals[equalities:][: floored.sum()]
    range_duals[capped] += duals[equalities:][floored.sum() :]
    return Solution(np.array(found.x), duals[:equalities], range_duals[: program.ranges.count], "clarabel")
