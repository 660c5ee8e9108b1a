"""The gas laws over a whole window, and their response to PV error, as expressions that should be zero."""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Quantity, divide
from ...models.gas import mixing, quality
from ...models.gas import network as gas
from ..algebra.expressions import Expr
from ..algebra.program import Point
from .decisions import Decisions
from .problem import Problem

_DILUTIONS = 8


@dataclass(frozen=True, eq=False)
class Swings:
    """How far each gas outcome moves when the error sits at the edge of its band all day."""

    pressure: Expr
    pipe_flow: Expr
    compressor_flow: Expr


def gas_laws(problem: Problem, x: Decisions) -> dict[str, Expr]:
    scenario, state, network = problem.scenario, problem.state, problem.scenario.gas
    before = x.pressure.previous(state.pressure_bar)
    offtake_mw = scenario.heat_mw(problem.forecast.gas_demand_mw - x.gas_shed_mw) + scenario.fuel_mw(x.generator_mw)
    offtake = offtake_mw / gas.hhv_mwh_per_knm3(network, x.h2_fraction)
    net_supply = scenario.gas_supply_knm3_per_h(x.source, x.discharge) - offtake
    h2_before = x.h2_fraction.previous(state.h2_fraction)
    if network.nodal:
        feeds = scenario.gas_feeds_knm3_per_h(x.source, x.discharge)
        moved = mixing.Movement(before, x.pressure, x.pipe_flow, x.compressor_flow, *feeds)
        unmixed = mixing.residual_knm3(network, moved, x.h2_fraction, h2_before)
    else:
        hydrogen, blend = gas.blend_knm3(x.source, x.discharge, gas.total_line_pack_knm3(network, before), h2_before)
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
    feeds = scenario.gas_feeds_knm3_per_h(np.maximum(point["source"], 0.0), np.maximum(point["discharge"], 0.0))
    hourly = before, point["pressure"], point["pipe_flow"], point["compressor_flow"], *feeds
    fractions = [state.h2_fraction[None]]
    for hour in range(problem.hours):
        moved = mixing.Movement(*(each[hour : hour + 1] for each in hourly))
        fractions.append(mixing.transport(scenario.gas, moved, fractions[-1]))
    return {**point, "h2_fraction": np.concatenate(fractions[1:])}


def diluted(problem: Problem, point: Point, leeway: float = 0.0) -> Point:
    """`remixed`, with each station's discharge cut to about what its node allows.

    A node flooded with hydrogen has no slope that leads back. One is left alone if it is within `leeway` of the way
    from its limit to pure hydrogen.
    """
    if not problem.scenario.gas.nodal:
        return point
    nodes = problem.scenario.stations.gas_node
    most, point = quality.h2_range(problem.scenario.gas)[1][nodes], remixed(problem, point)
    for _ in range(_DILUTIONS):
        fraction = point["h2_fraction"][:, nodes]
        flooded = (fraction > most + leeway * (1 - most) + 1e-3) & (point["discharge"] > 0)
        if not flooded.any():
            break
        share = np.where(flooded, divide(most, fraction), 1.0)
        swings = {name: point[name] * share for name in ("discharge", "discharge_rise", "discharge_fall")}
        point = remixed(problem, {**point, **swings})
    return point


def response_laws(problem: Problem, x: Decisions, swing: Swings) -> dict[str, Expr]:
    """The paper's first-order response, (9a) and (9c)-(9e), in which the hydrogen fraction stands still."""
    scenario, network = problem.scenario, problem.scenario.gas
    spared = scenario.fuel_mw(x.generator_swing) / gas.hhv_mwh_per_knm3(network, x.h2_fraction)
    net_supply = scenario.gas_supply_knm3_per_h(x.source_swing, x.discharge_swing) + spared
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


def compressor_ratio(problem: Problem, pressure: Quantity) -> Quantity:
    compressors = problem.scenario.gas.compressors
    return pressure[:, compressors.to_node] / pressure[:, compressors.from_node]
