"""The gas laws over a whole window, and their response to forecast error, as expressions that should be zero."""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Array, Mask, Quantity, divide
from ...models.devices.declaration import FUEL, HYDROGEN, NATURAL_GAS
from ...models.devices.linear import Values
from ...models.gas import mixing, quality
from ...models.gas import network as gas
from ..algebra.expressions import Expr, value_of
from ..algebra.program import Point
from .decisions import FALL, RISE, Decisions
from .problem import Problem

_DILUTIONS = 8


@dataclass(frozen=True, eq=False)
class Swings:
    """How far each gas outcome moves when the error sits at the edge of its band all day."""

    pressure: Expr
    pipe_flow: Expr
    compressor_flow: Expr


def gas_feeds(problem: Problem, values: Values, moves: bool = False) -> tuple[Quantity, Quantity]:
    """The natural gas, and the hydrogen, that enter at each node."""
    fleet = problem.fleet
    return fleet.at_gas_nodes(NATURAL_GAS, values, moves), fleet.at_gas_nodes(HYDROGEN, values, moves)


def gas_laws(problem: Problem, x: Decisions) -> dict[str, Expr]:
    state, network, fleet = problem.state, problem.scenario.gas, problem.fleet
    before, feeds = x.pressure.previous(state.pressure_bar), gas_feeds(problem, x.devices)
    offtake = fleet.at_gas_nodes(FUEL, x.devices) / gas.hhv_mwh_per_knm3(network, x.h2_fraction)
    net_supply = feeds[0] + feeds[1] - offtake
    h2_before = x.h2_fraction.previous(state.h2_fraction)
    if network.nodal:
        moved = mixing.Movement(before, x.pressure, x.pipe_flow, x.compressor_flow, *feeds)
        unmixed = mixing.residual_knm3(network, moved, x.h2_fraction, h2_before)
    else:
        fed = fleet.total(NATURAL_GAS, x.devices), fleet.total(HYDROGEN, x.devices)
        hydrogen, blend = gas.blend_knm3(*fed, gas.total_line_pack_knm3(network, before), h2_before)
        unmixed = x.h2_fraction * blend - hydrogen
    return {
        "node": gas.node_residual_knm3_per_h(network, net_supply, x.pipe_flow, x.compressor_flow, x.pressure - before),
        "pipe": gas.pipe_residual_bar2(network, x.pipe_flow, x.pressure, x.h2_fraction),
        "mixing": unmixed,
    }


def remixed(problem: Problem, point: Point) -> Point:
    """The point with the nodal fractions that its flows really give. Linearised ones go wild where a flow reverses."""
    scenario, state = problem.scenario, problem.state
    if not scenario.gas.nodal:
        return point
    before = np.vstack([state.pressure_bar, point["pressure"][:-1]])
    feeds = (np.maximum(feed, 0.0) for feed in gas_feeds(problem, point))
    hourly = before, point["pressure"], point["pipe_flow"], point["compressor_flow"], *feeds
    fractions = [state.h2_fraction[None]]
    for hour in range(problem.hours):
        moved = mixing.Movement(*(each[hour : hour + 1] for each in hourly))
        fractions.append(mixing.transport(scenario.gas, moved, fractions[-1]))
    return {**point, "h2_fraction": np.concatenate(fractions[1:])}


def diluted(problem: Problem, point: Point, leeway: float = 0.0) -> Point:
    """`remixed`, with each feed of hydrogen cut to about what its node allows.

    A node flooded with hydrogen has no slope that leads back. One is left alone if it is within `leeway` of the way
    from its limit to pure hydrogen.
    """
    if not problem.scenario.gas.nodal:
        return point
    most, point, fleet = quality.h2_range(problem.scenario.gas)[1], remixed(problem, point), problem.fleet
    feeds = [(each.key, port) for port in fleet.ports(HYDROGEN) for each in fleet.levers if port.law.uses(each.key)]
    for _ in range(_DILUTIONS):
        cut = {}
        for key, port in feeds:
            fraction, cap = point["h2_fraction"][:, port.node], most[port.node]
            flooded = (fraction > cap + leeway * (1 - cap) + 1e-3) & (port.law.share(key, point[key]) > 0)
            if flooded.any():
                share = np.where(flooded, divide(cap, fraction), 1.0)
                cut |= {name: point[name] * share for name in (key, key + RISE, key + FALL) if name in point}
        if not cut:
            break
        point = remixed(problem, {**point, **cut})
    return point


def response_laws(problem: Problem, x: Decisions, swing: Swings) -> dict[str, Expr]:
    """The paper's first-order response, (9a) and (9c)-(9e), in which the hydrogen fraction stands still."""
    network, feeds = problem.scenario.gas, gas_feeds(problem, x.swings, moves=True)
    burnt = problem.fleet.at_gas_nodes(FUEL, x.swings, moves=True) / gas.hhv_mwh_per_knm3(network, x.h2_fraction)
    net_supply = feeds[0] + feeds[1] - burnt
    rise = swing.pressure - swing.pressure.previous(0.0)
    friction = abs(x.pipe_flow) * swing.pipe_flow * gas.relative_molar_mass(network, x.h2_fraction)
    suction, outlet = network.compressors.from_node, network.compressors.to_node
    held = swing.pressure[:, outlet] - swing.pressure[:, suction] * compressor_ratio(problem, x.pressure)
    return {
        "node response": gas.node_residual_knm3_per_h(
            network, net_supply, swing.pipe_flow, swing.compressor_flow, rise
        ),
        "pipe response": friction / network.conductance - (x.pressure * swing.pressure) @ network.pipe_incidence.T,
        "ratio response": held * network.running + swing.compressor_flow * ~network.running,
    }


def branch_swing_mw(problem: Problem, x: Decisions, chosen: Mask) -> Expr:
    """The change in flow when each site gives its share of the band and the policy answers."""
    branches = np.flatnonzero(chosen.any(axis=0))
    flow = problem.fleet.injected_flow_mw(x.swings, branches, moves=True) + x.kept * problem.band.flow_mw[:, branches]
    return flow[chosen[:, branches]]


def branch_swings_mw(problem: Problem, x: Decisions) -> Array:
    return problem.fleet.injected_flow_mw(x.swing_values, moves=True) + value_of(x.kept) * problem.band.flow_mw


def compressor_ratio(problem: Problem, pressure: Quantity) -> Quantity:
    compressors = problem.scenario.gas.compressors
    return pressure[:, compressors.to_node] / pressure[:, compressors.from_node]
