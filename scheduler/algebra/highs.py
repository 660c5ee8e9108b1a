"""Hand a linear program, with or without binaries, to HiGHS."""

from collections.abc import Sequence
from importlib import import_module
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...models.arrays import Array, Index
from .conic import Answer, Conic, Progress, Stop
from .program import Program

_OPTIONS = {"output_flag": False, "threads": 1, "mip_feasibility_tolerance": 1e-5}
_HELD = 1e-6
_FEW_BROKEN = 60  # rows. A start from a basis skips the presolve, so each of its steps is far dearer
_DEVEX = 1  # the default pricing would take longer to set up than those few steps


def loaded(
    cost: Array, bounds: Sequence[Array], rows: Any, ends: Sequence[Array], whole: Index | None = None, **options: Any
) -> Any:
    """A solver that is ready to run. `rows` is CSR, and `whole` are the columns that are integers.

    At HiGHS's own tolerance, presolve calls a program infeasible for a pipe with no flow.
    """
    solver = import_module("highspy").Highs()
    for option, value in (_OPTIONS | options).items():
        solver.setOptionValue(option, value)
    solver.addVars(len(cost), *bounds)
    solver.changeColsCost(len(cost), np.arange(len(cost)), cost)
    if whole is not None:
        solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
    solver.addRows(rows.shape[0], *ends, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    return solver


class Basis(NamedTuple):
    """HiGHS's status of each column and row, by its label."""

    status: dict[int, Any]


def solve_linear(program: Program, linear: Array, earlier: Basis | None) -> tuple[Array, Array, Basis] | None:
    """The step, the multipliers of all rows, and the basis. None if there is no optimum."""
    highs: Any = import_module("highspy")
    row, column, coefficient = program.terms()
    rows = sparse.csr_matrix(
        (coefficient, (row, column)), (program.equalities.count + program.ranges.count, program.size)
    )
    lower, upper = (np.concatenate([-program.equalities.values, side]) for side in program.range_bounds())
    solver, labels = loaded(linear, program.bounds(), rows, (lower, upper)), program.labels().tolist()
    if earlier and np.count_nonzero((lower > _HELD) | (upper < -_HELD)) <= _FEW_BROKEN:
        basis, kinds = highs.HighsBasis(), highs.HighsBasisStatus
        basis.col_status = [earlier.status.get(label, kinds.kLower) for label in labels[: program.size]]
        basis.row_status = [earlier.status.get(label, kinds.kBasic) for label in labels[program.size :]]
        basis.alien = True  # it mends one that does not fit
        solver.setBasis(basis)
        solver.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
    solver.run()
    if solver.getModelStatus() != highs.HighsModelStatus.kOptimal:
        return solve_linear(program, linear, None) if earlier else None
    found, basis = solver.getSolution(), solver.getBasis()
    status = dict(zip(labels, basis.col_status + basis.row_status, strict=True))
    return np.array(found.col_value), -np.array(found.row_dual), Basis(status)


def solve(conic: Conic, start: Array | None, stop: Stop, progress: Progress) -> Answer:
    """Of `start`, it takes the binaries."""
    assert not len(conic.cones) and not conic.squares.any()
    highs: Any = import_module("highspy")
    whole, seconds = np.flatnonzero(conic.binary), float(np.clip(stop.deadline - perf_counter(), 1e-3, 1e9))
    unit = float(np.median(np.abs(conic.linear[conic.linear != 0]))) if conic.linear.any() else 1.0
    bounds, ends = (conic.lower, conic.upper), (conic.row_lower, conic.row_upper)
    solver = loaded(conic.linear / unit, bounds, conic.rows, ends, whole, mip_rel_gap=stop.gap, time_limit=seconds)
    solver.changeObjectiveOffset(conic.constant / unit)
    if start is not None:
        solver.setSolution(len(whole), whole.astype(np.int32), start[whole])

    def watch(event: Any) -> None:
        progress(bound := event.data_out.mip_dual_bound * unit)
        if bound >= stop.bound or event.data_out.mip_primal_bound * unit <= stop.objective:
            event.interrupt()

    solver.cbMipInterrupt.subscribe(watch)
    solver.run()
    info, status = solver.getInfo(), solver.getModelStatus()
    if status in (highs.HighsModelStatus.kInfeasible, highs.HighsModelStatus.kUnboundedOrInfeasible):
        return Answer(None, np.inf)
    found = info.primal_solution_status == highs.SolutionStatus.kSolutionStatusFeasible
    solved = status == highs.HighsModelStatus.kOptimal
    bound = info.mip_dual_bound if len(whole) else info.objective_function_value if solved else -np.inf
    return Answer(np.array(solver.getSolution().col_value) if found else None, bound * unit)
