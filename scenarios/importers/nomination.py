"""Whether a gas case can carry its nomination, why not, and the pressures to start from."""

from dataclasses import dataclass, replace

import numpy as np

from ...models.arrays import Array, components
from ...models.gas.network import GasNetwork
from . import steady_state
from .gas_case import GasCase

_TOLERANCE_BAR, _TOLERANCE_SHARE = 0.01, 1e-5
_MAX_REASONS = 5


@dataclass(frozen=True, eq=False)
class Start:
    pressure_bar: Array
    backwards: list[str]  # stations whose bypass the flow needs
    reasons: list[str]  # why the flow cannot be carried; empty if it can


def find_start(case: GasCase, network: GasNetwork, nominated: bool) -> Start:
    """With the entries at their nominations, or else anywhere in their range."""
    flows = [each.flow_knm3_per_h for each in case.exits]
    demand = np.bincount(network.loads.node, flows, len(network.nodes)).astype(float)
    ranges = [entry.nominated_knm3_per_h if nominated else entry.range_knm3_per_h for entry in case.entries]
    low, high = np.minimum(np.reshape(ranges, (-1, 2)).T, max(100 * demand.sum(), *(r[0] for r in ranges), 1.0))
    reasons = _balance(network, demand, low, high)
    held_bar = np.array([node.held_bar or np.nan for node in case.nodes])
    bypass = np.array([unit.has_bypass for unit in case.compressors], dtype=bool)
    state = steady_state.solve(network, demand, (low, high), held_bar, bypass)
    pressure_bar, nodes = np.sqrt(np.maximum(state.squared_bar2, 0.0)), network.nodes
    reverses = state.compressor_flow_knm3_per_h < -_TOLERANCE_SHARE * max(demand.sum(), 1.0)
    reasons += _crossed_limits(network, state, pressure_bar)[:_MAX_REASONS]
    for k in np.flatnonzero(reverses & ~bypass):
        flow = -state.compressor_flow_knm3_per_h[k]
        reasons.append(f"{flow:.4g} kNm3/h would have to flow backwards through {network.compressors.name[k]}")
    if not state.converged:
        reasons.append("the search for a steady flow did not settle, so the initial pressures are only approximate")
    backwards = [network.compressors.name[k] for k in np.flatnonzero(reverses & bypass)]
    return Start(np.clip(pressure_bar, nodes.p_min_bar, nodes.p_max_bar), backwards, reasons)


def turned_round(case: GasCase, names: list[str]) -> GasCase:
    """These stations as their bypasses: open, and leading the other way."""
    units = [
        replace(unit, from_node=unit.to_node, to_node=unit.from_node, ratio_min=1.0, ratio_max=1.0, has_bypass=False)
        if unit.name in names
        else unit
        for unit in case.compressors
    ]
    return replace(case, compressors=units)


def _balance(network: GasNetwork, demand: Array, low: Array, high: Array) -> list[str]:
    """Scale the flows, in place, until each connected part can balance, and say where that was needed."""
    pipes, units, reasons = network.pipes, network.compressors, []
    ends = np.concatenate([pipes.from_node, units.from_node]), np.concatenate([pipes.to_node, units.to_node])
    part = components(len(demand), *ends)
    for first in np.unique(part):
        here, fed = part == first, part[network.sources.node] == first
        wanted, least, most = demand[here].sum(), low[fed].sum(), high[fed].sum()
        where = "" if here.all() else f"in the part around node {network.nodes.name[first]}, "
        if wanted > most * (1 + _TOLERANCE_SHARE):
            reasons.append(f"{where}the exits take {wanted:,.6g} kNm3/h, but the entries give at most {most:,.6g}")
        if least > wanted * (1 + _TOLERANCE_SHARE):
            reasons.append(f"{where}the entries give at least {least:,.6g} kNm3/h, but the exits take {wanted:,.6g}")
        if wanted > most:
            demand[here] *= most / wanted
        elif least > wanted:
            low[fed] *= wanted / least
    return reasons


def _crossed_limits(network: GasNetwork, state: steady_state.SteadyState, pressure_bar: Array) -> list[str]:
    """The gravest first."""
    nodes, found = network.nodes, []
    for k in np.flatnonzero(pressure_bar < nodes.p_min_bar - _TOLERANCE_BAR):
        fate = f"fall to {pressure_bar[k]:.1f} bar" if pressure_bar[k] else "lose all its pressure to friction"
        depth = 1 - state.squared_bar2[k] / nodes.p_min_bar[k] ** 2
        found.append((depth, f"node {nodes.name[k]} would {fate}, and its floor is {nodes.p_min_bar[k]:g} bar"))
    for k in np.flatnonzero(pressure_bar > nodes.p_max_bar + _TOLERANCE_BAR):
        text = (
            f"node {nodes.name[k]} would need {pressure_bar[k]:.1f} bar, and its ceiling is {nodes.p_max_bar[k]:g} bar"
        )
        found.append((pressure_bar[k] / nodes.p_max_bar[k] - 1, text))
    for links, flow in (
        (network.pipes, np.abs(state.pipe_flow_knm3_per_h)),
        (network.compressors, state.compressor_flow_knm3_per_h),
    ):
        limit = links.max_flow_knm3_per_h
        for k in np.flatnonzero(flow > limit * (1 + _TOLERANCE_SHARE)):
            text = f"{links.name[k]} would carry {flow[k]:,.5g} kNm3/h, and its limit is {limit[k]:,.5g}"
            found.append((flow[k] / limit[k] - 1, text))
    units = network.compressors
    suction, outlet = pressure_bar[units.from_node], pressure_bar[units.to_node]
    beyond_bar = np.maximum(outlet - units.ratio_max * suction, units.ratio_min * suction - outlet)
    for k in np.flatnonzero(beyond_bar > _TOLERANCE_BAR):
        found.append((0.0, f"{units.name[k]} would have to go from {suction[k]:.1f} to {outlet[k]:.1f} bar"))
    return [text for _, text in sorted(found, reverse=True)]
