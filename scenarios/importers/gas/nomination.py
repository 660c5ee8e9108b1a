"""Whether a gas case can carry its nomination, why not, and the pressures to start from."""

from dataclasses import dataclass, replace

import numpy as np

from ....models.arrays import Array, Index, components
from ....models.gas import network as gas
from ....models.gas.network import GasNetwork
from . import steady_state, switching
from .gas_case import GasCase

_TOLERANCE_BAR, _TOLERANCE_SHARE = 0.01, 1e-5
_MAX_REASONS = 5
_SETTINGS = 12

Reason = tuple[float, str]  # how grave it is, and the words


@dataclass(frozen=True, eq=False)
class Start:
    pressure_bar: Array
    mode: Index
    impossible: list[str]  # why no setting of the machines can carry the flow
    crossed: list[Reason]  # what gives way under this setting; empty if it carries the flow
    tried: int = 1

    @property
    def warnings(self) -> list[str]:
        found = [f"The nomination cannot be met: {reason}." for reason in self.impossible]
        if self.crossed and len(self.mode):
            found.append(
                f"Of a setting of the valves and stations that carries the nomination, none found: {self.tried} tried, "
                "which does not prove that none exists. The scenario starts from the nearest."
            )
        lead = (
            "In that setting," if len(self.mode) else "Of a steady flow within the limits, none found. In the nearest,"
        )
        return found + [f"{lead} {words}." for _, words in sorted(self.crossed, reverse=True)[:_MAX_REASONS]]


def find_start(case: GasCase, network: GasNetwork, nominated: bool, tries: int = _SETTINGS) -> Start:
    """With the entries at their nominations, or else anywhere in their range."""
    flows = [each.flow_knm3_per_h for each in case.exits]
    demand = np.bincount(network.loads.node, flows, len(network.nodes)).astype(float)
    ranges = [entry.nominated_knm3_per_h if nominated else entry.range_knm3_per_h for entry in case.entries]
    low, high = np.minimum(np.reshape(ranges, (-1, 2)).T, max(100 * demand.sum(), *(r[0] for r in ranges), 1.0))
    impossible = _balance(network, demand, low, high)
    held_bar = np.array([node.held_bar or np.nan for node in case.nodes])
    setting, starts = network.in_modes(np.array([unit.mode for unit in case.compressors])), []
    while setting is not None:
        mode, supply = setting.links.mode, (low.copy(), high * ~setting.isolated[network.sources.node])
        served = demand.copy()
        crossed = [(10.0, words) for words in _balance(setting, served, *supply)]
        state = steady_state.solve(setting, served, (np.minimum(*supply), supply[1]), held_bar)
        crossed += _crossed_limits(network.in_modes(mode), state)
        pressure_bar = np.clip(
            np.sqrt(np.maximum(state.squared_bar2, 0.0)), network.nodes.p_min_bar, network.nodes.p_max_bar
        )
        starts.append(Start(pressure_bar, mode, impossible, crossed))
        if not (crossed and len(mode)) or len(starts) == tries:
            break
        setting = switching.propose(network, demand, (low, high), state, [each.mode for each in starts])
    return replace(min(starts, key=lambda each: sum(size + 1e-3 for size, _ in each.crossed)), tried=len(starts))


def _balance(network: GasNetwork, demand: Array, low: Array, high: Array) -> list[str]:
    """Scale the flows, in place, until each connected part can balance, and say where that was needed."""
    pipes, units, reasons = network.pipes, network.compressors, []
    ends = (np.append(getattr(pipes, end), getattr(units, end)[network.running]) for end in ("from_node", "to_node"))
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


def _crossed_limits(network: GasNetwork, state: steady_state.SteadyState) -> list[Reason]:
    nodes, pressure_bar, found = network.nodes, np.sqrt(np.maximum(state.squared_bar2, 0.0)), []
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
        (network.compressors, np.abs(state.compressor_flow_knm3_per_h)),
    ):
        limit = links.max_flow_knm3_per_h
        for k in np.flatnonzero(flow > limit * (1 + _TOLERANCE_SHARE)):
            text = f"{links.name[k]} would carry {flow[k]:,.5g} kNm3/h, and its limit is {limit[k]:,.5g}"
            found.append((flow[k] / limit[k] - 1, text))
    units, lifted, (least, most) = network.compressors, state.compressor_flow_knm3_per_h, network.ratio_range
    suction, outlet = pressure_bar[units.from_node], pressure_bar[units.to_node]
    beyond_bar = np.maximum(outlet - most * suction, least * suction - outlet) * network.running
    for k in np.flatnonzero(beyond_bar > _TOLERANCE_BAR):
        found.append((0.0, f"{units.name[k]} would have to go from {suction[k]:.1f} to {outlet[k]:.1f} bar"))
    size = max(np.abs(state.pipe_flow_knm3_per_h).max(), 1.0)
    for k in np.flatnonzero(network.links.active & (lifted < -_TOLERANCE_SHARE * size)):
        found.append(
            (1.0 - lifted[k] / size, f"{-lifted[k]:.4g} kNm3/h would have to flow backwards through {units.name[k]}")
        )
    power_mw = gas.power_mw(network, lifted, np.maximum(pressure_bar, 1.0), np.zeros(1))
    for k in np.flatnonzero(power_mw > units.power_max_mw):
        text = f"{units.name[k]} would take {power_mw[k]:.3g} MW, and its limit is {units.power_max_mw[k]:.3g}"
        found.append((power_mw[k] / units.power_max_mw[k] - 1, text))
    unsettled = "the search for a steady flow did not settle, so the initial pressures are only approximate"
    return found + [(5.0, unsettled)] * (not state.converged)
