"""Branch flows through the nodes' voltage angles.

As a sum over devices, each flow has a term for nearly every one. With many branches at their limits, a solver is far
faster on the grid's own sparse equations. The reference nodes have none, so balances and prices stay as they are.
"""

import numpy as np

from ...models.arrays import Array, Mask
from ...models.devices.declaration import POWER
from ...models.devices.linear import summed
from ...models.grid.network import Grid
from ..algebra.expressions import Expr
from ..algebra.program import Program
from .decisions import Decisions
from .problem import Problem

LAW = "node power"
_LOADED = 0.6  # of its rating, in any hour
_FEW_TERMS = 100_000
_TERMS_PER_ELEMENT = 5  # of the sparse equations, for each node and branch


def are_sparser(problem: Problem, chosen: Mask) -> bool:
    """Whether angles state these flows, of hours x branches, in far fewer terms."""
    grid, devices = problem.scenario.grid, sum(len(port.node) for port in problem.fleet.ports(POWER))
    by_angles = _TERMS_PER_ELEMENT * problem.hours * (len(grid.fixed_mw) + len(grid.branch_name))
    return bool(chosen.sum() * devices > max(_FEW_TERMS, by_angles))


def worth_watching(problem: Problem, flow_mw: Array) -> Mask:
    """Once overloads call for angles, a limit with no margin costs two terms, and one that is missed a whole round."""
    loading = np.abs(flow_mw) / problem.scenario.grid.rating_mw
    is_cheap = not len(problem.uncertain_hours) and are_sparser(problem, loading > 1)
    return np.broadcast_to((loading > _LOADED).any(axis=0) & is_cheap, loading.shape)


def flow_step_mw(program: Program, problem: Problem, x: Decisions) -> Expr:
    """Hours x branches: how the flows move from the current point."""
    grid, fleet, size = problem.scenario.grid, problem.fleet, len(problem.scenario.grid.fixed_mw)
    free = np.broadcast_to(grid.over_hours(_has_angle) > 0, (problem.hours, size))
    angle = program.helper(free.shape, np.where(free, -np.inf, 0.0), np.where(free, np.inf, 0.0))
    typical = np.median(np.abs(grid.susceptance_mw_per_rad[grid.susceptance_mw_per_rad != 0]))
    susceptance = grid.over_hours(lambda now: now.susceptance_mw_per_rad / typical)  # so that an angle is about a MW
    flow = (angle[:, grid.from_node] - angle[:, grid.to_node]) * susceptance
    given = [(port.law(x.devices), grid.bus_node[port.node]) for port in fleet.ports(POWER)]
    given += [(-flow, grid.from_node), (flow, grid.to_node)]
    surplus = summed([each.step.onto(node, size) for each, node in given if isinstance(each, Expr)])
    program.equal(LAW, surplus[free])
    return flow + grid.over_hours(lambda now: now.demand_flow_mw(fleet.load_scale, x.shed_mw)).step


def _has_angle(grid: Grid) -> Mask:
    return grid.node_energised & ~np.isin(np.arange(len(grid.fixed_mw)), grid.references)
