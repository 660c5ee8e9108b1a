"""Nodal prices, from the duals of the last convex program."""

from typing import NamedTuple

import numpy as np

from ..models.arrays import Array
from ..models.gas import network as gas
from . import ac_limits
from .algebra.convex import Solution
from .formulation import Formulation
from .model.ac_grid import Forces
from .model.physics import gas_feeds

_IDLE_KNM3_PER_H = 1e-4


class Prices(NamedTuple):
    """What one more MWh of demand would add to the plan's cost, as hours x buses and hours x gas nodes."""

    power_per_mwh: Array
    gas_per_mwh: Array
    ratio_per_bar: Array  # hours x machines: what the range of each one's ratio costs
    forces: Forces | None = None  # of a plan on the AC grid


def nodal_prices(model: Formulation, solution: Solution) -> Prices:
    scenario, blocks = model.problem.scenario, model.program.equalities.blocks
    grid, forces = scenario.grid, ac_limits.forces(model.limits, model.ac, solution) if model.ac else None
    if forces:
        per_mwh = forces.node.real
    else:
        shadow = model.limits.shadow_prices("branch", solution.range_duals)
        per_mwh = -solution.duals[blocks["power"]].reshape(-1, grid.areas)[:, grid.node_area]
        per_mwh = per_mwh - grid.over_hours(lambda now: now.dc.weighed(shadow))
    per_knm3 = -solution.duals[blocks["node"]].reshape(model.x.pressure.shape)
    return Prices(
        per_mwh[:, grid.bus_node],
        _where_idle(model, per_knm3 / gas.hhv_mwh_per_knm3(scenario.gas, model.x.h2_fraction.value)),
        model.ratio_prices(solution.duals, solution.range_duals),
        forces,
    )


def _where_idle(model: Formulation, per_mwh: Array) -> Array:
    """A node with no pipe and no flow has no unique dual. One more MWh there comes from its cheapest supply."""
    scenario, x = model.problem.scenario, model.x
    network, units = scenario.gas, scenario.gas.compressors
    passing = sum(gas_feeds(model.problem, x.values))
    passing = passing + np.abs(x.compressor_flow.value) @ np.abs(network.compressor_incidence)
    idle = (np.abs(passing) < _IDLE_KNM3_PER_H * scenario.layout.sizes.gas) & ~network.pipe_incidence.any(axis=0)
    cheapest = np.full(per_mwh.shape, np.nan)
    for node, per_knm3 in model.problem.gas_offers:
        np.fmin.at(cheapest.T, node, per_knm3.T / network.properties.hhv_kwh_per_nm3)
    delivered = np.where(idle, cheapest, per_mwh)[:, units.from_node] * (1 + network.fuel_fraction)
    np.fmin.at(cheapest.T, units.to_node, np.where(network.running, delivered, np.nan).T)
    return np.where(idle, cheapest, per_mwh)
