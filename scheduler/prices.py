"""Nodal prices, from the duals of the last convex program."""

from typing import NamedTuple

from ..models import gas
from ..models.arrays import Array
from .convex import Solution
from .formulation import Formulation


class Prices(NamedTuple):
    """What one more MWh of demand would add to the plan's cost, as hours x buses and hours x gas nodes."""

    power_per_mwh: Array
    gas_per_mwh: Array


def nodal_prices(model: Formulation, solution: Solution) -> Prices:
    scenario, blocks = model.problem.scenario, model.program.equalities.blocks
    congestion = model.limits.shadow_prices("branch", solution.range_duals) @ scenario.grid.ptdf.T
    per_knm3 = -solution.duals[blocks["node"]].reshape(model.x.pressure.shape)
    return Prices(
        -solution.duals[blocks["power"], None] - congestion,
        per_knm3 / gas.hhv_mwh_per_knm3(scenario.gas, model.x.h2_fraction.value),
    )
