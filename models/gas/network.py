"""The gas network and its laws. Volumes are kNm3 (1000 m3 at 0 °C and 1.01325 bar); pressures are absolute.

`h2_fraction` has one entry per mixing zone on its last axis; global mixing is one zone, and `mixing` has the
zones of nodal mixing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, Mask, Quantity, components, divide, placement, total
from ..devices.gas_loads import GasLoads
from ..devices.gas_sources import GasSources
from ..settings import GasSettings
from ..tables.display import Shown
from .mesh import Mesh, build_mesh
from .tables import Compressors, GasNodes, Pipes

H2_HHV_MWH_PER_KNM3 = 3.54
H2_MOLAR_MASS_G_PER_MOL = 2.016
NORMAL_PRESSURE_BAR = 1.01325
NORMAL_TEMPERATURE_K = 273.15
GAS_CONSTANT_J_PER_MOL_K = 8.314462618


@dataclass(frozen=True, eq=False, repr=False)
class GasNetwork(Shown):
    nodes: GasNodes
    pipes: Pipes
    compressors: Compressors
    sources: GasSources
    loads: GasLoads
    properties: GasSettings

    def _facts(self) -> dict[str, int]:
        return {name: len(getattr(self, name)) for name in ("nodes", "pipes", "compressors", "sources", "loads")}

    @property
    def nodal(self) -> bool:
        return self.properties.mixing == "nodal" and len(self.nodes) > 0

    @cached_property
    def mesh(self) -> Mesh:
        return build_mesh(self.pipes, len(self.nodes), self.properties.cell_km)

    @property
    def zones(self) -> int:
        return self.mesh.zones if self.nodal else 1

    @cached_property
    def conductance(self) -> Array:
        """C of the pipe law, in (kNm3/h)² per bar², for gas without hydrogen."""
        pipes, gas = self.pipes, self.properties
        top = (np.pi / 4) ** 2 * pipes.diameter_m**5 * GAS_CONSTANT_J_PER_MOL_K * NORMAL_TEMPERATURE_K**2
        state = NORMAL_PRESSURE_BAR**2 * gas.molar_mass_g_per_mol / 1000 * gas.compressibility * gas.temperature_k
        return top / (pipes.friction * pipes.length_km * 1000 * state) * 3.6**2  # 1 Nm3/s is 3.6 kNm3/h

    @cached_property
    def pack_knm3_per_bar(self) -> Array:
        gas = self.properties
        volume_km3 = np.pi / 4 * self.pipes.diameter_m**2 * self.pipes.length_km  # thousands of m3
        return volume_km3 * NORMAL_TEMPERATURE_K / (NORMAL_PRESSURE_BAR * gas.compressibility * gas.temperature_k)

    @cached_property
    def pipe_incidence(self) -> Array:
        """Pipes x nodes: what a unit of flow takes out of each node."""
        size = len(self.nodes)
        return placement(self.pipes.from_node, size) - placement(self.pipes.to_node, size)

    @cached_property
    def compressor_incidence(self) -> Array:
        """Compressors x nodes: what a unit delivered takes out of each node, fuel included."""
        size, units = len(self.nodes), self.compressors
        return (1 + units.fuel_fraction[:, None]) * placement(units.from_node, size) - placement(units.to_node, size)

    @cached_property
    def node_pack_knm3_per_bar(self) -> Array:
        """Nodes x nodes: a pipe draws half of its change in line pack from each end."""
        ends = np.abs(self.pipe_incidence) / 2
        return ends.T @ (self.pack_knm3_per_bar[:, None] * ends)

    @cached_property
    def node_response_knm3_per_bar(self) -> Array:
        """The same, with an entry that holds each isolated node at its pressure."""
        return self.node_pack_knm3_per_bar + np.diag(self.isolated)

    def reaches_a_pipe(self, compressors: Mask) -> Mask:
        """Nodes on a pipe, or tied to one by these compressors. Only line pack gives a node a pressure."""
        units = self.compressors
        group = components(len(self.nodes), units.from_node[compressors], units.to_node[compressors])
        return np.isin(group, group[np.concatenate([self.pipes.from_node, self.pipes.to_node])])

    @property
    def running(self) -> Mask:
        """The compressors in service."""
        return self.compressors.max_flow_knm3_per_h > 0

    @cached_property
    def isolated(self) -> Mask:
        """Nodes that an outage has cut off from every pipe. They pass no gas, and keep their pressure."""
        return ~self.reaches_a_pipe(self.running)

    @cached_property
    def can_release_ratio(self) -> Mask:
        """Compressors whose two sides keep a pressure of their own when the ratio is let go."""
        each = np.arange(len(self.compressors))
        kept = [(self.reaches_a_pipe(self.running & (each != one)) | self.isolated).all() for one in each]
        return np.array(kept, dtype=bool)


def node_h2_fraction(network: GasNetwork, h2_fraction: Quantity) -> Quantity:
    return h2_fraction[..., : len(network.nodes)] if network.nodal else h2_fraction


def pipe_h2_fraction(network: GasNetwork, h2_fraction: Quantity) -> Quantity:
    """Of each pipe's whole line pack."""
    return h2_fraction @ network.mesh.pipe_mean if network.nodal else h2_fraction


def mean_h2_fraction(network: GasNetwork, h2_fraction: Array, pressure_bar: Array) -> Array:
    """Of all the gas in the network."""
    pack = line_pack_knm3(network, pressure_bar)
    return divide(total(pack * pipe_h2_fraction(network, h2_fraction)), total(pack))


def hhv_mwh_per_knm3(network: GasNetwork, h2_fraction: Quantity) -> Quantity:
    """At each node."""
    natural = network.properties.hhv_kwh_per_nm3
    return natural + (H2_HHV_MWH_PER_KNM3 - natural) * node_h2_fraction(network, h2_fraction)


def relative_molar_mass(network: GasNetwork, h2_fraction: Quantity) -> Quantity:
    """Molar mass of the blend in each pipe, over that of the natural gas."""
    return 1 + (H2_MOLAR_MASS_G_PER_MOL / network.properties.molar_mass_g_per_mol - 1) * pipe_h2_fraction(
        network, h2_fraction
    )


def line_pack_knm3(network: GasNetwork, pressure_bar: Quantity) -> Quantity:
    """Gas held in each pipe, from the mean of its end pressures."""
    pipes = network.pipes
    return (pressure_bar[..., pipes.from_node] + pressure_bar[..., pipes.to_node]) * (network.pack_knm3_per_bar / 2)


def total_line_pack_knm3(network: GasNetwork, pressure_bar: Quantity) -> Quantity:
    return total(pressure_bar * network.node_pack_knm3_per_bar.sum(axis=0))


def signed_square(value: Quantity) -> Quantity:
    return value.signed_square() if hasattr(value, "signed_square") else value * np.abs(value)


def squared_pressure_drop_bar2(network: GasNetwork, pressure_bar: Quantity) -> Quantity:
    # Signed, so that an overdrawn network still has one solution, which shows where gas must be shed.
    squared = signed_square(pressure_bar)
    return squared[..., network.pipes.from_node] - squared[..., network.pipes.to_node]


def pipe_residual_bar2(network: GasNetwork, flow: Quantity, pressure_bar: Quantity, h2_fraction: Quantity) -> Quantity:
    """The Weymouth law, in either direction: zero where flow and pressures agree."""
    friction_bar2 = signed_square(flow) * relative_molar_mass(network, h2_fraction) / network.conductance
    return friction_bar2 - squared_pressure_drop_bar2(network, pressure_bar)


def pipe_flow_knm3_per_h(network: GasNetwork, pressure_bar: Array, h2_fraction: Array) -> Array:
    """The flow that these pressures drive."""
    drop = squared_pressure_drop_bar2(network, pressure_bar)
    return np.sign(drop) * np.sqrt(np.abs(drop) * network.conductance / relative_molar_mass(network, h2_fraction))


def node_residual_knm3_per_h(
    network: GasNetwork, net_supply: Quantity, pipe_flow: Quantity, compressor_flow: Quantity, rise_bar: Quantity
) -> Quantity:
    """Supply less offtake at each node, less what its pipes and compressors take: zero in balance."""
    taken = pipe_flow @ network.pipe_incidence + compressor_flow @ network.compressor_incidence
    return net_supply - taken - rise_bar @ network.node_response_knm3_per_bar


def blend_knm3(
    natural_gas: Quantity, hydrogen: Quantity, pack_before: Quantity, h2_fraction_before: Quantity
) -> tuple[Quantity, Quantity]:
    """The hydrogen, and all the gas, that mix during an hour. Their ratio is the new hydrogen fraction."""
    return total(hydrogen) + h2_fraction_before * pack_before, total(natural_gas) + total(hydrogen) + pack_before
