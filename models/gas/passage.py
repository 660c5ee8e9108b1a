"""One hour of the gas network, for a batch of samples: its steps, and the blend that they leave."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, divide, total
from ..devices.linear import Values
from . import flow as gas_flow
from . import mixing
from . import network as gas
from .fixed_point import FixedPoint
from .flow import GasFlow, Step
from .network import GasNetwork
from .segments import INNER_KEY, line_pack_knm3, segments_of

_MIXING_ROUNDS, _MIXING_TOLERANCE = 150, 2e-8


@dataclass(frozen=True, eq=False)
class Orders:
    """What an hour is given. Feeds are kNm3/h at each node, apart from the sources that hold a pressure."""

    natural_gas: Array
    hydrogen: Array
    offtake_mw: Array
    ratio: Array
    planned_flow: Array | float = 0.0  # per link
    drawn: Array | float = 0.0  # kNm3/h, whatever the blend
    held_h2_fraction: Array | float = 0.0  # of each source that holds a pressure

    def feeds(self, network: GasNetwork, held_flow: Array) -> tuple[Array, Array]:
        """All the natural gas, and all the hydrogen."""
        hydrogen = held_flow * self.held_h2_fraction
        return self.natural_gas + (held_flow - hydrogen) @ network.at_held, self.hydrogen + hydrogen @ network.at_held

    def offtake(self, network: GasNetwork, h2_fraction: Array) -> Array:
        return self.offtake_mw / gas.hhv_mwh_per_knm3(network, h2_fraction) + self.drawn


@dataclass(frozen=True, eq=False)
class Passage:
    flow: GasFlow  # its pressures are those at the hour's end, and the rest are its means
    h2_fraction: Array
    line_pack_knm3: Array
    inner_bar: Array
    steps: list[GasFlow]  # on the segments

    @property
    def state(self) -> dict[str, Array]:
        inner = {INNER_KEY: self.inner_bar} if len(self.steps) > 1 else {}
        return {"pressure_bar": self.flow.pressure_bar, "h2_fraction": self.h2_fraction} | inner

    def outcomes(self, network: GasNetwork) -> dict[str, Array]:
        """By kind of limit, as steps x samples x elements. A link has what its set-point called for."""
        cut, links = segments_of(network), network.links
        pressure, flow, request, power_mw = (
            np.where(self.flow.solved[:, None], np.array([getattr(step, name) for step in self.steps]), np.nan)
            for name in ("pressure_bar", "pipe_flow_knm3_per_h", "link_request_knm3_per_h", "power_request_mw")
        )
        along, against = cut.by_pipe(flow, np.maximum), cut.by_pipe(flow, np.minimum)
        lifted = request[..., links.machines]
        if network.properties.modes == "chosen":  # a check valve that closes crosses no limit
            lifted = np.where(links.active, np.maximum(lifted, 0.0), lifted)
        return {
            "pressure": pressure[..., : cut.nodes],
            "pipe_flow": np.where(along > -against, along, against),
            "compressor_flow": lifted,
            "compressor_power": power_mw,
            "held_flow": request[..., links.sources],
        }


def pass_hour(network: GasNetwork, before: Values, orders: Orders) -> Passage:
    """Pressures move in every step. The blend moves once, with the hour's mean flows."""
    h2_before, pack_before = before["h2_fraction"], line_pack_knm3(network, before)
    mean_before = gas.mean_h2_fraction(network, h2_before, pack_before)

    def even(held_flow: Array) -> Array:
        return divide(*gas.blend_knm3(*orders.feeds(network, held_flow), total(pack_before), mean_before))

    def carried(hour: Passage) -> Array:
        flow, vessel = hour.flow, even(hour.flow.held_flow_knm3_per_h)
        if not network.nodal:
            return vessel
        flows = np.nan_to_num(flow.pipe_flow_knm3_per_h), np.nan_to_num(flow.compressor_flow_knm3_per_h)
        feeds = orders.feeds(network, flow.held_flow_knm3_per_h)
        found = mixing.transport(network, mixing.Movement(pack_before, hour.line_pack_knm3, *flows, *feeds), h2_before)
        return np.where(flow.solved[:, None], found, vessel)  # with no flows, the network is one vessel

    planned = (orders.planned_flow + np.zeros((len(h2_before), len(network.links.open))))[:, network.links.sources]
    h2_fraction = h2_before if network.nodal else even(planned)
    hour = _stepped(network, before, orders, h2_fraction)
    if not (network.nodal or len(network.held)):
        return hour

    # The flows carry the hydrogen, and the hydrogen changes the flows. So alternate.
    search, rounds = FixedPoint(len(h2_before)), 1
    while True:
        found = carried(hour)
        counts = mixing.stirred_share(network, hour.flow.compressor_flow_knm3_per_h) if network.nodal else 1.0
        settled = np.abs((found - h2_fraction) * counts).max(axis=1) < _MIXING_TOLERANCE
        if settled.all() or rounds == _MIXING_ROUNDS:
            return replace(hour, flow=replace(hour.flow, solved=hour.flow.solved & settled), h2_fraction=found)
        step = search.step(h2_fraction, found, counts) * ~settled[:, None]
        h2_fraction = np.clip(h2_fraction + step, 0.0, 1.0)
        hour, rounds = _stepped(network, before, orders, h2_fraction, hour), rounds + 1


def _stepped(
    whole: GasNetwork, before: Values, orders: Orders, h2_fraction: Array, earlier: Passage | None = None
) -> Passage:
    """Feeds and offtakes hold all hour, while each set-point moves evenly from where the hour found it."""
    cut, count = segments_of(whole), whole.properties.steps_per_hour
    network, pressure = cut.network, cut.pressures_bar(whole, before)
    h2_before, blend = cut.fractions(whole, before["h2_fraction"]), cut.fractions(whole, h2_fraction)
    supply = cut.padded(orders.natural_gas + orders.hydrogen)
    offtake = cut.padded(orders.offtake(whole, h2_fraction))
    start = np.hstack([gas.pressure_ratio(whole, pressure), pressure[:, whole.held_node]])
    end = np.zeros(start.shape)
    end[:, whole.links.machines], end[:, whole.links.sources] = orders.ratio, whole.held_bar
    pack, steps = gas.line_pack_knm3(network, pressure, h2_before), []
    for number in range(count):
        left, set_point = 1 - (number + 1) / count, end
        if left:  # ratios round a loop agree all the way only if they move by equal factors
            set_point = np.where(whole.links.looped, end * divide(start, end, 1.0) ** left, end + left * (start - end))
        held = blend + left * (h2_before - blend)
        step = Step(pressure, pack, blend, supply, offtake, set_point, orders.planned_flow, 1 / count, held)
        steps.append(gas_flow.solve(network, step, earlier.steps[number] if earlier else steps[-1] if steps else None))
        pressure = steps[-1].pressure_bar
        pack = gas.line_pack_knm3(network, pressure, held)

    flow = steps[0]
    if count > 1:
        flow = GasFlow(*(np.mean([getattr(each, name) for each in steps], axis=0) for name in vars(flow)))
        gained = pack - gas.line_pack_knm3(network, cut.pressures_bar(whole, before), h2_before)
        inlet, outlet = ((flow.pipe_flow_knm3_per_h + sign * gained / 2) for sign in (1, -1))
        flow = replace(
            flow,
            pressure_bar=pressure[:, : cut.nodes],
            pipe_flow_knm3_per_h=(inlet[:, cut.first] + outlet[:, cut.last]) / 2,
            served_share=flow.served_share[:, : cut.nodes],
            solved=flow.solved == 1,
        )
    return Passage(flow, h2_fraction, cut.by_pipe(pack), pressure[:, cut.nodes :], steps)
