"""Hand a mixed-integer linear program to HiGHS."""

from importlib import import_module
from time import perf_counter
from typing import Any

import numpy as np

from ...models.arrays import Array
from .conic import Answer, Conic, Progress, Stop

_OPTIONS = {"output_flag": False, "threads": 1, "mip_feasibility_tolerance": 1e-5}


def solve(conic: Conic, start: Array | None, stop: Stop, progress: Progress) -> Answer:
    """Of `start`, it takes the binaries."""
    assert not len(conic.cones) and not conic.squares.any()
    highs: Any = import_module("highspy")
    solver, size, whole = highs.Highs(), len(conic.names), np.flatnonzero(conic.binary)
    limits = {"mip_rel_gap": stop.gap, "time_limit": float(np.clip(stop.deadline - perf_counter(), 1e-3, 1e9))}
    for option, value in (_OPTIONS | limits).items():
        solver.setOptionValue(option, value)
    unit = float(np.median(np.abs(conic.linear[conic.linear != 0]))) if conic.linear.any() else 1.0
    solver.addVars(size, conic.lower, conic.upper)
    solver.changeColsCost(size, np.arange(size), conic.linear / unit)
    solver.changeObjectiveOffset(conic.constant / unit)
    solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
    rows = conic.rows
    solver.addRows(rows.shape[0], conic.row_lower, conic.row_upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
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
