"""A unit that is off holds no voltage. Where that leaves the AC flow with no solution, some have to run."""

import numpy as np

from ...models.arrays import Mask, placement
from ...models.grid.ac_flow import AcNetwork, Complex, given_mva, solve_voltages
from ...models.operation.voltages import holders
from ...models.violations import AC_KINDS
from ..formulation import Formulation
from ..model.ac_grid import Forces

_WORTH_SHARE = 0.1
_LEAST_PU, _LEAST_SAG_PU = 0.9, 0.03  # a flow that only just has a solution would lose it to the next change


def needed_nodes(plan: Formulation) -> Mask:
    """Hours x nodes: idle ones that should hold their voltage. None, while every hour has a solution."""
    problem, allowance, grid = plan.problem, plan.allowance, plan.problem.scenario.grid
    found = np.zeros((problem.hours, len(grid.fixed_mw)), dtype=bool)
    if allowance.voltage_pu is None or allowance.injection_mva is None or np.isfinite(allowance.voltage_pu).all():
        return found
    holds = np.broadcast_to(holders(plan.fleet).holds, found.shape)
    for hours, now in grid.all_spells(problem.hours):
        for hour in np.flatnonzero(hours & plan.fleet.idle_nodes.any(axis=1)):
            found[hour] = _fewest(
                now.ac, allowance.injection_mva[hour : hour + 1], plan.fleet.idle_nodes[hour], holds[hour]
            )
    return found


def wanted_nodes(plan: Formulation, forces: Forces) -> Mask:
    """Likewise for a plan on the AC grid: in each hour that crosses a limit, where reactive power is worth the most."""
    crossed = [np.abs(plan.limits.all[kind].excess()) > plan.limits.kinds[kind].tolerance / 2 for kind in AC_KINDS]
    worth = np.abs(forces.node.imag) * plan.fleet.idle_nodes * np.hstack(crossed).any(axis=1, keepdims=True)
    return worth > _WORTH_SHARE * worth.max(axis=1, keepdims=True)


def _fewest(network: AcNetwork, injection_mva: Complex, idle: Mask, holds: Mask) -> Mask:
    """From those that would give the most reactive power."""
    held, needed = solve_voltages(network.held_at(holds | idle), injection_mva)[0], np.zeros(len(idle), dtype=bool)
    if np.isnan(held).any():
        return needed
    mvar = (given_mva(network.node_admittance, held[None]) - injection_mva)[0].imag
    least_pu = np.minimum(_LEAST_PU, np.abs(held) - _LEAST_SAG_PU)
    for node in sorted(np.flatnonzero(idle), key=lambda node: -mvar[node]):
        if (np.abs(solve_voltages(network.held_at(holds | needed), injection_mva)) >= least_pu).all():
            break
        needed[node] = True
    return needed


def keep_running(model: Formulation, nodes: Mask) -> None:
    """At each of these, one unit or more, wherever one may run."""
    for switch in (each for each in model.fleet.switches if each.voltage_bus is not None and nodes.any()):
        at = placement(model.problem.scenario.grid.bus_node[switch.voltage_bus], nodes.shape[1])
        running = model.x.devices[switch.on_key] @ at
        chosen = nodes & running.varies
        lacking = model.program.helper((int(chosen.sum()),), 0.0, 1.0)  # a time down may rule it out
        model.program.within("voltage held", running[chosen] + lacking, lower=1.0)
        model.program.minimise(lacking * (model.limits.weight("power_shed") * model.problem.power_size_mw * 1e-3))
