"""What exists only for programs and files of the first release."""

from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Array, Index, Mask, Quantity, placement, total

# Their order seeds the random failures, and is stored with an unfinished run.
OUTAGE_KINDS = ("generator", "branch", "electrolyser", "compressor", "source")
# The quantities that its result files lack.
ADDED_KEYS = frozenset(
    {"pv_gain", "pv_skew", "load_scale", "load_sigma_mw", "load_skew"}
    | {"band_surplus_mw", "band_deficit_mw", "ceiling_mw", "error_mw"}
    | {"compressor_mode", "compressor_power_mw"}
)


class GridLaws:
    """Members of Grid that hold every sensitivity at once. `Grid.dc` works out only those that are needed."""

    @cached_property
    def ptdf(self: Any) -> Array:
        """Buses x branches: flow per MW injected at the bus and taken out at the reference."""
        return self.dc.sensitivities(self.bus_node)

    def load_flow_mw(self: Any, served_mw: Quantity, branches: Index | slice = slice(None)) -> Quantity:
        per_mw = self.dc.flows_mw(self.node_load_mw)[branches] / (self.load_mw.sum() or 1.0)
        return self.idle_flow_mw[branches] - served_mw * per_mw


class GasLaws:
    """Members of GasNetwork from before machines had modes. `GasNetwork.links` has their general forms."""

    @cached_property
    def can_release_ratio(self: Any) -> Mask:
        """Compressors whose two sides keep a pressure of their own when the ratio is let go."""
        return ~self.links.needed[..., self.links.machines]

    @cached_property
    def node_response_knm3_per_bar(self: Any) -> Array:
        """`node_pack_knm3_per_bar`, with an entry that holds each isolated node at its pressure."""
        return self.node_pack_knm3_per_bar + np.diag(self.isolated)

    def reaches_a_pipe(self: Any, compressors: Mask) -> Mask:
        """Nodes on a pipe, or tied to one by these compressors."""
        return self.compressors.tied_to(self.pipes, len(self.nodes), compressors)


class ScenarioLaws:
    """Methods of Scenario that take the first kinds of device one by one. `Fleet` has their general forms."""

    def gas_supply_knm3_per_h(self, source_flow: Quantity, discharge: Quantity) -> Quantity:
        natural_gas, hydrogen = self.gas_feeds_knm3_per_h(source_flow, discharge)
        return natural_gas + hydrogen

    def gas_feeds_knm3_per_h(self: Any, source_flow: Quantity, discharge: Quantity) -> tuple[Quantity, Quantity]:
        size = len(self.gas.nodes)
        return source_flow @ placement(self.gas.sources.node, size), discharge @ placement(self.stations.gas_node, size)

    def fuel_mw(self: Any, generator_p_mw: Quantity) -> Quantity:
        return (generator_p_mw * self.generators.heat_rate) @ placement(self.generators.gas_node, len(self.gas.nodes))

    def heat_mw(self: Any, gas_load_mw: Quantity) -> Quantity:
        return gas_load_mw @ placement(self.gas.loads.node, len(self.gas.nodes))

    def power_surplus_mw(
        self: Any, generator_p_mw: Quantity, pv_p_mw: Quantity, station_p_mw: Quantity, served_mw: Quantity
    ) -> Quantity:
        return total(generator_p_mw) + total(pv_p_mw) - total(station_p_mw) - served_mw - self.grid.total_fixed_mw

    def branch_flow_mw(
        self: Any,
        generator_p_mw: Quantity,
        pv_p_mw: Quantity,
        station_p_mw: Quantity,
        served_mw: Quantity,
        branches: Index | slice = slice(None),
    ) -> Quantity:
        injected = self.injected_flow_mw(generator_p_mw, pv_p_mw, station_p_mw, branches)
        return injected + self.grid.load_flow_mw(served_mw, branches)

    def injected_flow_mw(
        self: Any,
        generator_p_mw: Quantity,
        pv_p_mw: Quantity,
        station_p_mw: Quantity,
        branches: Index | slice = slice(None),
    ) -> Quantity:
        ptdf = self.grid.ptdf[:, branches]
        generated = generator_p_mw @ ptdf[self.generators.bus] + pv_p_mw @ ptdf[self.plants.bus]
        return generated - station_p_mw @ ptdf[self.stations.bus]
