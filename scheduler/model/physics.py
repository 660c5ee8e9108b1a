"""The gas laws over a whole window, and their response to forecast error, as expressions that should be zero."""

from dataclasses import dataclass

import numpy as np

from ...models.arrays import Array, Index, Mask, Quantity, divide, placement
from ...models.devices.declaration import DRAWN, FUEL, HYDROGEN, NATURAL_GAS
from ...models.devices.linear import Values
from ...models.fleet import POWER_KEY, SOURCE_KEY
from ...models.gas import mixing, quality
from ...models.gas import network as gas
from ...models.group import Vessel
from ..algebra.expressions import Expr, value_of
from ..algebra.program import Point
from .decisions import FALL, RISE, Decisions
from .problem import Problem

_DILUTIONS = 8
_CUSHION = 0.02  # hours of the network's flow


@dataclass(frozen=True, eq=False)
class Swings:
    """How far each gas outcome moves when the error sits at the edge of its band all day."""

    pressure: Expr
    pipe_flow: Expr
    compressor_flow: Expr
    compressor_power: Expr
    held_flow: Expr

    def with_controls(self, problem: Problem, x: Decisions) -> dict[str, Expr]:
        """By key, all that moves at the gas nodes."""
        network, moves = problem.scenario.gas, dict(x.swings)
        if len(network.held):
            moves[SOURCE_KEY] = moves[SOURCE_KEY] + self.held_flow @ placement(network.held, len(network.sources))
        return moves | ({POWER_KEY: self.compressor_power} if problem.fleet.drives else {})


def gas_outcomes(problem: Problem, x: Decisions) -> dict[str, Expr]:
    """By kind of limit, those that the network has."""
    found, held = (
        {kind: getattr(x, kind) for kind in ("pressure", "pipe_flow", "compressor_flow")},
        problem.scenario.gas.held,
    )
    found |= {"compressor_power": x.devices[POWER_KEY]} if problem.fleet.drives else {}
    return found | ({"held_flow": x.devices[SOURCE_KEY][:, held]} if len(held) else {})


def gas_feeds(problem: Problem, values: Values, moves: bool = False) -> tuple[Quantity, Quantity]:
    """The natural gas, and the hydrogen, that enter at each node."""
    fleet = problem.fleet
    return fleet.at_gas_nodes(NATURAL_GAS, values, moves), fleet.at_gas_nodes(HYDROGEN, values, moves)


def gas_laws(problem: Problem, x: Decisions) -> dict[str, Expr]:
    state, network, fleet = problem.state, problem.scenario.gas, problem.fleet
    before, feeds = x.pressure.previous(state.pressure_bar), gas_feeds(problem, x.devices)
    offtake = fleet.at_gas_nodes(FUEL, x.devices) / gas.hhv_mwh_per_knm3(network, x.h2_fraction)
    net_supply = feeds[0] + feeds[1] - offtake - fleet.at_gas_nodes(DRAWN, x.devices)
    h2_before, real = x.h2_fraction.previous(state.h2_fraction), network.properties.real_gas
    pack = gas.line_pack_knm3(network, x.pressure, x.h2_fraction)
    pack_before = pack.previous(problem.first_pack_knm3)
    if network.nodal:
        moved = mixing.Movement(pack_before, pack, x.pipe_flow, x.compressor_flow, *feeds)
        unmixed = mixing.residual_knm3(network, moved, x.h2_fraction, h2_before)
    else:
        fed = fleet.total(NATURAL_GAS, x.devices), fleet.total(HYDROGEN, x.devices)
        hydrogen, blend = gas.blend_knm3(*fed, gas.total_line_pack_knm3(network, before, h2_before), h2_before)
        unmixed = x.h2_fraction * blend - hydrogen
    flows, packed = (x.pipe_flow, x.compressor_flow), gas.packed_knm3(network, pack - pack_before) if real else None
    laws = {
        "node": gas.node_residual_knm3_per_h(network, net_supply, *flows, x.pressure - before, packed),
        "pipe": gas.pipe_residual_bar2(network, x.pipe_flow, x.pressure, x.h2_fraction),
        "mixing": unmixed,
    }
    if fleet.drives:
        power_mw = gas.power_mw(network, x.compressor_flow, x.pressure, x.h2_fraction) + problem.more_power_mw
        laws["drive"] = x.devices[POWER_KEY] - power_mw * network.compressors.driven
    return laws | {each.key: _vessel_law(problem, x, each) for each in fleet.vessels}


def _vessel_law(problem: Problem, x: Decisions, vessel: Vessel) -> Expr:
    """An empty one has no fraction of its own. A cushion then steadies the step, and is no part of the law."""
    fraction, level = x.devices[vessel.key], x.devices[vessel.store.key]
    level = level if isinstance(level, Expr) else Expr.constant(level)
    before = {
        key: each.previous(problem.before[key]) for key, each in ((vessel.key, fraction), (vessel.store.key, level))
    }
    hydrogen, whole = vessel.mixed(before, x.devices, gas.node_h2_fraction(problem.scenario.gas, x.h2_fraction))
    cushion = np.maximum(_CUSHION * problem.gas_size_knm3_per_h - whole.value, 0.0)
    return fraction * whole - hydrogen + (fraction - before[vessel.key]).step * cushion


def holding_laws(problem: Problem, ratio_move: Expr, pressure: Expr, flow: Expr, held_flow: Expr) -> dict[str, Expr]:
    """Of moves from the plan: an open link holds its set-point, and a closed one its flow. `ratio_move` is in bar."""
    network, links = problem.scenario.gas, problem.scenario.gas.links
    weight = np.where(links.open, links.droop_bar_per_flow, 1.0)
    laws = {"ratio": ratio_move * network.running + flow * weight[..., links.machines]}
    if len(network.held):
        holding = links.open[..., links.sources]
        laws["held"] = pressure[:, network.held_node] * holding + held_flow * weight[..., links.sources]
    return laws


def remixed(problem: Problem, point: Point) -> Point:
    """The point with the nodal fractions that its flows really give. Linearised ones go wild where a flow reverses."""
    scenario, state, point = problem.scenario, problem.state, _with_stored_blends(problem, point)
    if not scenario.gas.nodal:
        return point
    network, feeds = scenario.gas, (np.maximum(feed, 0.0) for feed in gas_feeds(problem, point))
    # Where the point has another mixing's fractions, the state's are near enough for the compressibility.
    fraction = point["h2_fraction"] if point["h2_fraction"].shape[-1] == network.zones else state.h2_fraction
    pack = gas.line_pack_knm3(network, point["pressure"], fraction)
    hourly = np.vstack([problem.first_pack_knm3, pack[:-1]]), pack, point["pipe_flow"], point["compressor_flow"], *feeds
    fractions = [state.h2_fraction[None]]
    for hour in range(problem.hours):
        moved = mixing.Movement(*(each[hour : hour + 1] for each in hourly))
        fractions.append(mixing.transport(network.in_hour(hour), moved, fractions[-1]))
    return {**point, "h2_fraction": np.concatenate(fractions[1:])}


def _with_stored_blends(problem: Problem, point: Point) -> Point:
    found = dict(point)
    for vessel in problem.fleet.vessels:
        keys, fractions = (vessel.key, vessel.store.key), []
        before, at_nodes = {key: problem.before[key] for key in keys}, point["h2_fraction"]
        for hour in range(problem.hours):
            now = {key: point[key][hour] for key in vessel.taken.slopes}
            fractions.append(vessel.after(before, now, np.clip(at_nodes[hour], 0.0, 1.0)))
            before = {vessel.key: fractions[-1], vessel.store.key: point[vessel.store.key][hour]}
        found[vessel.key] = np.array(fractions)
    return found


def diluted(problem: Problem, point: Point, leeway: float = 0.0) -> Point:
    """`remixed`, with each feed of hydrogen cut to about what its node allows.

    A node flooded with hydrogen has no slope that leads back. One is left alone if it is within `leeway` of the way
    from its limit to pure hydrogen.
    """
    if not problem.scenario.gas.nodal:
        return remixed(problem, point)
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
    network, moves = problem.scenario.gas, swing.with_controls(problem, x)
    feeds, pipes, units = gas_feeds(problem, moves, moves=True), network.pipes, network.compressors
    burnt = problem.fleet.at_gas_nodes(FUEL, moves, moves=True) / gas.hhv_mwh_per_knm3(network, x.h2_fraction)
    net_supply, at = feeds[0] + feeds[1] - burnt, (x.pressure.value, x.h2_fraction.value)
    rise, packed = swing.pressure - swing.pressure.previous(0.0), None
    if network.properties.real_gas:
        pack = (swing.pressure @ network.pipe_halves.T) * gas.pack_slope_knm3_per_bar(network, *at)
        packed = gas.packed_knm3(network, pack - pack.previous(0.0))
    drag, at_start, at_end = gas.pipe_factors(network, x.pressure, x.h2_fraction)
    push = x.pressure * swing.pressure
    ratio = gas.pressure_ratio(network, x.pressure)
    ratio_move = swing.pressure[:, units.to_node] - swing.pressure[:, units.from_node] * ratio
    laws = {
        "node": gas.node_residual_knm3_per_h(network, net_supply, swing.pipe_flow, swing.compressor_flow, rise, packed),
        "pipe": abs(x.pipe_flow) * swing.pipe_flow * drag
        - push[:, pipes.from_node] * at_start
        + push[:, pipes.to_node] * at_end,
        **holding_laws(problem, ratio_move, swing.pressure, swing.compressor_flow, swing.held_flow),
    }
    if problem.fleet.drives:
        laws["drive"] = swing.compressor_power - gas.power_mw(network, swing.compressor_flow, *at) * units.driven
    return {f"{name} response": law for name, law in laws.items()}


def branch_swing_mw(problem: Problem, x: Decisions, chosen: Mask) -> Expr:
    """The change in flow when each site gives its share of the band and the policy answers."""
    branches = np.flatnonzero(chosen.any(axis=0))
    own_mw = kept_at_branches(problem, x, branches) * problem.band.flow_mw[:, branches]
    flow = problem.fleet.injected_flow_mw(x.swings, branches, moves=True) + own_mw
    return flow[chosen[:, branches]]


def branch_swings_mw(problem: Problem, x: Decisions) -> Array:
    own_mw = value_of(kept_at_branches(problem, x)) * problem.band.flow_mw if len(problem.uncertain_hours) else 0.0
    return problem.fleet.injected_flow_mw(x.swing_values, moves=True) + own_mw


def kept_at_branches(problem: Problem, x: Decisions, branches: Index | slice = slice(None)) -> Quantity:
    return problem.scenario.grid.at_branches(x.kept, branches) if isinstance(x.kept, Expr) else x.kept
