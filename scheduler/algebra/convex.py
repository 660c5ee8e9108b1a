"""Hand a convex quadratic program to our interior-point method, PIQP or Clarabel, or a stiff linear one to HiGHS."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...models.arrays import Array
from . import highs, interior
from .program import Program

Start = interior.Start | highs.Basis
_DEAR = 2e3  # times the typical price
_IDLE = 1e-6
_GAP = 1e-4  # in units of cost
_LARGE = 2000  # variables. On fewer, our method is no faster than PIQP


@dataclass(frozen=True, eq=False)
class Solution:
    step: Array
    duals: Array  # per equality: how the objective rises with a constant added to its expression
    range_duals: Array  # likewise, per range
    solver: str
    start: Start | None = None  # for the next round


class _Objective(NamedTuple):
    """In units of `cost_unit`."""

    quadratic: Any
    linear: Array
    cost_unit: float


def solve(
    program: Program,
    solver: str,
    price: float,
    persist: bool,
    rough: bool = False,
    rescale: bool = True,
    size: float = 1.0,
    least_price: float = np.inf,
    stiff: bool = False,
    start: Start | None = None,
    leeway: float = 0.0,
) -> Solution | None:
    """None if the program is infeasible or the solver fails. `price` is a typical one, and `size` a typical quantity.

    On a large program, `auto` first tries our own method, from the last round's `start` and to within `leeway` of the
    least cost. Then it takes PIQP; with `persist`, it tries Clarabel where PIQP fails.
    A `rough` solution is good enough to linearise at. PIQP should not `rescale` rows that are nearly empty.
    Choices that turn on prices as low as `least_price` are still made right.
    PIQP stalls on `stiff` equations, so `auto` then takes HiGHS, or Clarabel if there are squares.
    """
    (quadratic, linear, _), typical = program.objective(), price
    if stiff and solver == "auto":
        if not quadratic.count_nonzero():
            return _highs(program, linear, start)
        solver = "clarabel"

    def attempt(slopes: Array, price: float) -> Solution | None:
        """Small quantities need a small unit of cost to be found exactly, but its steep slopes can stall a solver."""
        if solver == "auto" and program.size > _LARGE and price == typical:
            objective = _Objective(quadratic / (unit := price * size), slopes / unit, unit)
            if found := _interior(program, objective, start, leeway, size):
                return found
        for unit in dict.fromkeys((price * size, price * size**0.5, price)):
            objective = _Objective(quadratic / unit, slopes / unit, unit)
            if solver != "clarabel" and (found := _piqp(program, objective, rough, rescale, size)):
                return found
        retry = solver == "clarabel" or (persist and solver != "piqp")
        return _clarabel(program, _Objective(quadratic / price, slopes / price, price), price * size) if retry else None

    def capped(slopes: Array, price: float) -> Solution | None:
        """A price far above the others drowns their digits. What stays idle at a lower price is idle at its own."""
        rest = np.where(slopes > 0, *program.bounds())
        dear = (np.abs(slopes) > _DEAR * price) & np.isfinite(rest)
        found = attempt(np.where(dear, np.sign(slopes) * _DEAR * price, slopes), price) if dear.any() else None
        short = leeway / (_DEAR * price) if found and found.solver == "interior" else 0.0  # of where it would end
        if found and np.abs(found.step - rest)[dear].max() < _IDLE * size + short:
            return replace(found, step=np.where(dear, rest, found.step))
        return attempt(slopes, price)

    found = capped(linear, price)
    while found and price > _DEAR * least_price:
        price = max(price / _DEAR, least_price)
        found = _refined(program, linear, found, _DEAR * price, size, partial(capped, price=price)) or found
    return found


def _refined(
    program: Program, linear: Array, known: Solution, cap: float, size: float, solve: Callable[[Array], Solution | None]
) -> Solution | None:
    """Taking the known multipliers out of the cost leaves the same program with only its small prices."""
    equalities, ranges = (rows.matrix(program.size) for rows in (program.equalities, program.ranges))
    excess = known.range_duals - np.clip(known.range_duals, -cap, cap)
    found = solve(linear + equalities.T @ known.duals + ranges.T @ excess)
    if (
        found is None
        or np.abs(equalities @ found.step + program.equalities.values).max(initial=0.0) > 100 * _IDLE * size
    ):
        return None
    slack = ranges @ found.step - np.where(excess < 0, *program.range_bounds())
    if np.abs(slack[excess != 0]).max(initial=0.0) > _IDLE * size:  # a limit that bound no longer does
        return None
    return replace(found, duals=known.duals + found.duals, range_duals=excess + found.range_duals)


def _interior(
    program: Program, objective: _Objective, start: Start | None, leeway: float, share: float
) -> Solution | None:
    gap, least = max(leeway / objective.cost_unit, _GAP), 1e-7 * max(share, 1e-2)
    tolerance = interior.Tolerance(max(1e-5 * gap * share, least), 1e-3 * gap, gap)
    found = interior.solve(
        program, objective.quadratic, objective.linear, start if isinstance(start, interior.Start) else None, tolerance
    )
    if found is None:
        return None
    duals = np.split(found.start.multipliers[program.size :] * objective.cost_unit, [program.equalities.count])
    return Solution(found.step, duals[0], duals[1], "interior", found.start)


def _piqp(program: Program, objective: _Objective, rough: bool, rescale: bool, share: float) -> Solution | None:
    import piqp

    size, (quadratic, linear, cost_unit) = program.size, objective
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.max_iter, settings.preconditioner_iter = 80, 10 * rescale
    settings.eps_abs, settings.eps_rel = 1e-7 * max(share, 1e-2), 1e-9
    settings.eps_duality_gap_abs, settings.eps_duality_gap_rel = 1e-4, 1e-6 if rough else 1e-8
    settings.eps_primal_inf = 1e-9  # its default calls feasible networks infeasible
    solver.setup(
        quadratic,
        linear,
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
    if not np.isfinite(result.x).all():  # its residuals may not show it
        return None
    return Solution(np.array(result.x), result.y * cost_unit, (result.z_u - result.z_l) * cost_unit, "piqp")


def _highs(program: Program, linear: Array, start: Start | None) -> Solution | None:
    if (found := highs.solve_linear(program, linear, start if isinstance(start, highs.Basis) else None)) is None:
        return None
    (step, duals, basis), count = found, program.equalities.count
    return Solution(step, duals[:count], duals[count:], "highs", basis)


def _clarabel(program: Program, objective: _Objective, typical_cost: float) -> Solution | None:
    clarabel: Any = import_module("clarabel")  # it has no annotations
    size, equalities = program.size, program.equalities.count
    quadratic, linear, cost_unit = objective
    rows: Any = sparse.vstack([program.ranges.matrix(size), sparse.identity(size)], format="csr")
    lower, upper = (np.concatenate(pair) for pair in zip(program.range_bounds(), program.bounds(), strict=True))
    capped, floored = np.isfinite(upper), np.isfinite(lower)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method, settings.tol_gap_abs = (
        False,
        "qdldl",
        1e-4 * typical_cost / cost_unit,
    )
    found = clarabel.DefaultSolver(
        sparse.triu(quadratic, format="csc"),
        linear,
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
