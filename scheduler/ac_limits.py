"""The limits of a plan on the AC grid: voltages, reactive outputs and apparent power, each with its margins."""

from functools import partial

import numpy as np

from ..models.arrays import Array, Mask, onto
from .algebra.convex import Solution
from .algebra.expressions import Expr
from .limits import Limits
from .margins.ac import AcMargins
from .model.ac_grid import ACTIVE_LAW, REACTIVE_LAW, AcGrid, Forces

_STEADY = "steady"  # remembered with the watched limits, so that the rounds do not circle
_NEAR = 0.1  # of a rating: a flow can turn, which its tangent does not see


def keep(limits: Limits, ac: AcGrid) -> None:
    grid, node = ac.grid, ac.grid.bus_node
    margins = AcMargins(ac, limits.watched.get(_STEADY, np.zeros(ac.live.shape, dtype=bool)))
    limits.watched[_STEADY] = margins.steady
    live = ac.live[:, node]
    judged = live & ac.held.judged(grid) & ac.held.holds[:, node]
    for kind, expr, chosen, (least, most) in (
        ("voltage", ac.magnitude[:, node], live, (grid.vm_min_pu, grid.vm_max_pu)),
        ("reactive", ac.reactive_mvar[:, node] * judged, judged, ac.held.range_by_bus(grid)),
    ):
        down, up = margins.of(kind) * chosen
        ends = np.where(chosen, least, -np.inf), np.where(chosen, most, np.inf)
        watched = chosen & (np.isfinite(ends[0]) | np.isfinite(ends[1]))
        watched &= (kind == "reactive") | limits.relaxed | (down + up > 0)  # else its own bounds hold it
        limits.with_margins(
            kind, grid.bus_name, expr.value, *ends, down, up, watched, expr.__getitem__, partial(margins.growth, kind)
        )

    def apparent(chosen: Mask) -> Expr:
        return ac.end_power(chosen)[0]

    size_mva, rating, up = np.abs(ac.end_mva), np.tile(grid.rating_mw, 2), margins.of("branch_mva")[1]
    near = size_mva + up > (1 - _NEAR) * rating
    limits.with_margins(
        "branch_mva",
        grid.branch_name * 2,
        size_mva,
        -np.inf,
        rating,
        up,
        up,
        near,
        apparent,
        partial(margins.growth, "branch_mva"),
    )


def forces(limits: Limits, ac: AcGrid, solution: Solution) -> Forces:
    blocks, active, reactive = ac.program.equalities.blocks, np.zeros(ac.live.shape), np.zeros(ac.live.shape)
    active[ac.live], reactive[ac.unheld] = (solution.duals[blocks[law]] for law in (ACTIVE_LAW, REACTIVE_LAW))
    reactive += onto(limits.shadow_prices("reactive", solution.range_duals), ac.grid.bus_node, len(ac.grid.fixed_mw))
    branch = limits.shadow_prices("branch_mva", solution.range_duals)
    return Forces(
        np.asarray(active + 1j * reactive, complex), np.where(branch > 1e-6 * limits.problem.energy_price, branch, 0.0)
    )


def outcomes(limits: Limits, ac: AcGrid) -> dict[str, Array]:
    """By key, as a plan holds them."""
    grid, reactive, live = ac.grid, limits.all["reactive"], ac.live[:, ac.grid.bus_node]
    least, most = (each + 0 * reactive.value for each in ac.held.range_by_bus(grid))
    return {
        "vm_set_pu": np.where(live, limits.all["voltage"].value, np.nan),
        "reactive_mvar": reactive.value,
        "reactive_is_steady": 1.0 * ac.held.by_bus(grid, limits.watched[_STEADY]),
        "reactive_least_mvar": np.where(np.isfinite(least), least, np.nan),
        "reactive_most_mvar": np.where(np.isfinite(most), most, np.nan),
        "branch_p_mw": ac.end_mva.real[:, : len(grid.branch_name)],
    }
