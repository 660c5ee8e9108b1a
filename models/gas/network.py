"""The gas network and its laws. Volumes are kNm3 (1000 m3 at 0 °C and 1.01325 bar); pressures are absolute.

`h2_fraction` has one entry per mixing zone on its last axis; global mixing is one zone, and `mixing` has the
zones of nodal mixing.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Array, Index, Mask, Quantity, clipped, divide, exp, log, placement, total
from ..devices.gas_loads import GasLoads
from ..devices.gas_sources import GasSources
from ..released import GasLaws
from ..settings import GasSettings
from ..tables.display import Shown
from ..tables.units import H2_HHV_MWH_PER_KNM3
from .links import Links
from .mesh import Mesh, build_mesh
from .tables import ACTIVE, BYPASS, MODES, SHUT, Compressors, GasNodes, Pipes

H2_MOLAR_MASS_G_PER_MOL = 2.016
NORMAL_PRESSURE_BAR = 1.01325
NORMAL_TEMPERATURE_K = 273.15
GAS_CONSTANT_J_PER_MOL_K = 8.314462618
MOL_PER_NM3 = NORMAL_PRESSURE_BAR * 1e5 / (GAS_CONSTANT_J_PER_MOL_K * NORMAL_TEMPERATURE_K)
GRAVITY_M_PER_S2 = 9.80665
LEAST_COMPRESSIBILITY = 0.3  # the law of a real gas is cut here, far beyond where it fits
# Per bar: of natural gas with hydrogen, and of hydrogen. Fitted to CoolProp at 281.15 K.
_MIXED_VIRIAL, _H2_VIRIAL = 0.000424, 0.000609
_STATED_BAR = 50.0  # at which a real gas has the scenario's `compressibility`
_HEAT_RATIO, _H2_HEAT_RATIO = 1.3, 1.41
_SETTINGS_KEPT = 256


@dataclass(frozen=True, eq=False, repr=False)
class GasNetwork(GasLaws, Shown):
    nodes: GasNodes
    pipes: Pipes
    compressors: Compressors
    sources: GasSources
    loads: GasLoads
    properties: GasSettings
    mode: Index | None = None  # of each machine, or hours x machines; by default, open wherever it can be
    hourly: tuple["GasNetwork", ...] = ()  # in a window with outages: the network as they leave it in each hour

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
    def pipe_entries(self) -> tuple[Index, Index, Index, Index]:
        """The rows and columns that pipes fill in a matrix of nodes; and the order and runs that sum their terms.

        The terms are each pipe's at (from, from), then (from, to), (to, from) and (to, to).
        """
        start, end, size = self.pipes.from_node, self.pipes.to_node, len(self.nodes)
        place = np.concatenate([start, start, end, end]) * size + np.concatenate([start, end, start, end])
        order = np.argsort(place, kind="stable")
        filled, first = np.unique(place[order], return_index=True)
        return filled // max(size, 1), filled % max(size, 1), order, first

    @cached_property
    def climb_m(self) -> Array:
        return self.nodes.height_m[self.pipes.to_node] - self.nodes.height_m[self.pipes.from_node]

    @cached_property
    def machine_incidence(self) -> Array:
        """Machines x nodes, like that of the pipes."""
        size, units = len(self.nodes), self.compressors
        return placement(units.from_node, size) - placement(units.to_node, size)

    @cached_property
    def at_suction(self) -> Array:
        return placement(self.compressors.from_node, len(self.nodes))

    @cached_property
    def fuel_fraction(self) -> Array:
        """Of the flow, in the present modes. A machine with an `efficiency` burns by its power instead."""
        return self.compressors.fuel_fraction * ~self.compressors.driven * self.links.active

    @cached_property
    def compressor_incidence(self) -> Array:
        """Compressors x nodes: what a unit delivered by an active one takes out of each node, with its fuel."""
        units = self.compressors
        return self.machine_incidence + (units.fuel_fraction * ~units.driven)[:, None] * self.at_suction

    @cached_property
    def held(self) -> Index:
        """The sources that hold a pressure."""
        return np.flatnonzero(self.sources.held) if self.sources else np.zeros(0, dtype=np.intp)

    @cached_property
    def held_node(self) -> Index:
        return self.sources.node[self.held] if self.sources else self.held

    @cached_property
    def held_bar(self) -> Array:
        return self.sources.pressure_bar[self.held] if self.sources else np.zeros(0)

    @cached_property
    def at_held(self) -> Array:
        return placement(self.held_node, len(self.nodes))

    @cached_property
    def pipe_halves(self) -> Array:
        return np.abs(self.pipe_incidence) / 2

    @cached_property
    def node_pack_knm3_per_bar(self) -> Array:
        """Nodes x nodes: a pipe draws half of its change in line pack from each end."""
        return self.pipe_halves.T @ (self.pack_knm3_per_bar[:, None] * self.pipe_halves)

    @cached_property
    def allowed(self) -> Mask:
        """Machines x modes. An outage leaves a machine no rating, and a dead bus leaves it no power."""
        units, found = self.compressors, np.ones((len(self.compressors), len(MODES)), dtype=bool)
        found[:, ACTIVE] = (units.max_flow_knm3_per_h > 0) & (units.power_max_mw > 0)
        found[:, BYPASS] = (units.max_flow_knm3_per_h > 0) & (units.bypass > 0) & (self.properties.modes == "chosen")
        return found

    @cached_property
    def links(self) -> Links:
        if self.hourly or (self.mode is not None and self.mode.ndim > 1):
            hours = len(self.hourly) if self.mode is None else len(self.mode)
            return Links.stacked([self.in_hour(hour).links for hour in range(hours)])
        mode = np.select([self.allowed[:, ACTIVE], self.allowed[:, BYPASS]], [ACTIVE, BYPASS], SHUT)
        if self.mode is not None:
            mode = np.where(self.allowed[np.arange(len(mode)), self.mode], self.mode, SHUT)
        return Links.of(len(self.nodes), self.pipes, self.compressors, self.sources, mode)

    @cached_property
    def _settings(self) -> dict[bytes, Self]:
        return {}

    def in_modes(self, mode: Array) -> Self:
        """In one hour, or as hours x machines."""
        mode = np.asarray(mode).astype(np.intp)
        if self.hourly:
            return replace(self, mode=np.broadcast_to(mode, (len(self.hourly), len(self.compressors))))
        if mode.ndim > 1 and (mode != mode[0]).any():
            return replace(self, mode=mode)
        mode = mode[0] if mode.ndim > 1 else mode
        if (self.mode is None or self.mode.ndim == 1) and np.array_equal(mode, self.links.mode):
            return self
        if (key := mode.tobytes()) not in self._settings:
            if len(self._settings) >= _SETTINGS_KEPT:
                self._settings.clear()
            self._settings[key] = replace(self, mode=mode)
        return self._settings[key]

    def in_hour(self, hour: int) -> "GasNetwork":
        now = self.hourly[hour] if self.hourly else self
        return now if self.mode is None or self.mode.ndim == 1 else now.in_modes(self.mode[hour])

    def with_properties(self, **changes: str) -> "GasNetwork":
        hourly = tuple(each.with_properties(**changes) for each in self.hourly)
        return replace(self, properties=self.properties.model_copy(update=changes), hourly=hourly)

    @property
    def running(self) -> Mask:
        """The machines that are open."""
        return self.links.open[..., self.links.machines]

    @property
    def isolated(self) -> Mask:
        return self.links.isolated

    @property
    def ratio_range(self) -> tuple[Array, Array]:
        """Of each machine that is open."""
        bypassed, units = self.links.bypassed, self.compressors
        return np.where(bypassed, 1.0, units.ratio_min), np.where(bypassed, 1.0, units.ratio_max)


def node_h2_fraction(network: GasNetwork, h2_fraction: Quantity) -> Quantity:
    return h2_fraction[..., : len(network.nodes)] if network.nodal else h2_fraction


def pipe_h2_fraction(network: GasNetwork, h2_fraction: Quantity) -> Quantity:
    """Of each pipe's whole line pack."""
    return h2_fraction @ network.mesh.pipe_mean if network.nodal else h2_fraction


def mean_h2_fraction(network: GasNetwork, h2_fraction: Array, pack_knm3: Array) -> Array:
    """Of all the gas in the network, given that in each pipe."""
    return divide(total(pack_knm3 * pipe_h2_fraction(network, h2_fraction)), total(pack_knm3))


def suction_h2_fraction(network: GasNetwork, h2_fraction: Quantity) -> Quantity:
    return h2_fraction[..., network.compressors.from_node] if network.nodal else h2_fraction


def compressibility(properties: GasSettings, pressure_bar: Quantity, h2_fraction: Quantity) -> Quantity:
    """Of gas at these pressures and fractions. That of a real gas is linear in pressure."""
    if not properties.real_gas:
        return properties.compressibility
    natural, lean = (properties.compressibility - 1) / _STATED_BAR, 1 - h2_fraction
    virial = lean * (lean * natural + h2_fraction * (2 * _MIXED_VIRIAL)) + h2_fraction * h2_fraction * _H2_VIRIAL
    return clipped(1 + clipped(pressure_bar, 0.0, np.inf) * virial, LEAST_COMPRESSIBILITY, np.inf)


def _mean_bar(network: GasNetwork, pressure_bar: Quantity) -> Quantity:
    return (pressure_bar[..., network.pipes.from_node] + pressure_bar[..., network.pipes.to_node]) * 0.5


def relative_compressibility(network: GasNetwork, pressure_bar: Quantity, h2_fraction: Quantity) -> Quantity:
    """In each pipe, over the constant one."""
    if not (properties := network.properties).real_gas:
        return 1.0
    found = compressibility(properties, _mean_bar(network, pressure_bar), pipe_h2_fraction(network, h2_fraction))
    return found / properties.compressibility


def hhv_mwh_per_knm3(network: GasNetwork, h2_fraction: Quantity) -> Quantity:
    """At each node."""
    natural = network.properties.hhv_kwh_per_nm3
    return natural + (H2_HHV_MWH_PER_KNM3 - natural) * node_h2_fraction(network, h2_fraction)


def total_energy_mwh(network: GasNetwork, pack_knm3: Quantity, h2_fraction: Quantity) -> Quantity:
    """Of the line pack, given that of each pipe."""
    natural = network.properties.hhv_kwh_per_nm3
    per_knm3 = natural + (H2_HHV_MWH_PER_KNM3 - natural) * pipe_h2_fraction(network, h2_fraction)
    return total(pack_knm3 * per_knm3) if network.nodal else total(pack_knm3) * per_knm3


def relative_molar_mass(network: GasNetwork, h2_fraction: Quantity) -> Quantity:
    """Molar mass of the blend in each pipe, over that of the natural gas."""
    return 1 + (H2_MOLAR_MASS_G_PER_MOL / network.properties.molar_mass_g_per_mol - 1) * pipe_h2_fraction(
        network, h2_fraction
    )


def line_pack_knm3(network: GasNetwork, pressure_bar: Quantity, h2_fraction: Quantity = None) -> Quantity:
    """Gas held in each pipe, from the mean of its end pressures. Only a real gas needs its fraction."""
    ideal = _mean_bar(network, pressure_bar) * network.pack_knm3_per_bar
    return (
        ideal / relative_compressibility(network, pressure_bar, h2_fraction) if network.properties.real_gas else ideal
    )


def pack_slope_knm3_per_bar(network: GasNetwork, pressure_bar: Array, h2_fraction: Array) -> Array:
    """Of each pipe's line pack, in its mean pressure."""
    if not network.properties.real_gas:
        return network.pack_knm3_per_bar
    z = relative_compressibility(network, pressure_bar, h2_fraction) * network.properties.compressibility
    return network.pack_knm3_per_bar * network.properties.compressibility / np.where(z > LEAST_COMPRESSIBILITY, z**2, z)


def total_line_pack_knm3(network: GasNetwork, pressure_bar: Quantity, h2_fraction: Quantity = None) -> Quantity:
    if network.properties.real_gas:
        return total(line_pack_knm3(network, pressure_bar, h2_fraction))
    return total(pressure_bar * network.node_pack_knm3_per_bar.sum(axis=0))


def signed_square(value: Quantity) -> Quantity:
    return value.signed_square() if hasattr(value, "signed_square") else value * np.abs(value)


def pipe_factors(network: GasNetwork, pressure_bar: Quantity, h2_fraction: Quantity) -> tuple[Quantity, ...]:
    """Of the pipe law, `drag · f·|f| = at_start · π_from² − at_end · π_to²`. The last two hold the gas's weight."""
    drag = relative_molar_mass(network, h2_fraction)
    if (properties := network.properties).real_gas:
        drag = drag * relative_compressibility(network, pressure_bar, h2_fraction)
    if not network.climb_m.any():
        return drag / network.conductance, 1.0, 1.0
    level = GRAVITY_M_PER_S2 * properties.molar_mass_g_per_mol / 1000 * network.climb_m
    level /= properties.compressibility * GAS_CONSTANT_J_PER_MOL_K * properties.temperature_k
    lift = (
        level * relative_molar_mass(network, h2_fraction) / relative_compressibility(network, pressure_bar, h2_fraction)
    )
    return drag * (1 + lift * lift / 6) / network.conductance, exp(-lift), exp(lift)  # sinh(x)/x, to second order


def _push_bar2(network: GasNetwork, pressure_bar: Quantity, at_start: Quantity, at_end: Quantity) -> Quantity:
    # Signed, so that an overdrawn network still has one solution, which shows where gas must be shed.
    squared = signed_square(pressure_bar)
    return squared[..., network.pipes.from_node] * at_start - squared[..., network.pipes.to_node] * at_end


def pipe_residual_bar2(network: GasNetwork, flow: Quantity, pressure_bar: Quantity, h2_fraction: Quantity) -> Quantity:
    """The Weymouth law, in either direction: zero where flow and pressures agree."""
    drag, *weights = pipe_factors(network, pressure_bar, h2_fraction)
    return signed_square(flow) * drag - _push_bar2(network, pressure_bar, *weights)


def pipe_flow_knm3_per_h(network: GasNetwork, pressure_bar: Array, h2_fraction: Array) -> Array:
    """The flow that these pressures drive."""
    drag, *weights = pipe_factors(network, pressure_bar, h2_fraction)
    push = _push_bar2(network, pressure_bar, *weights)
    return np.sign(push) * np.sqrt(np.abs(push) / drag)


def pressure_ratio(network: GasNetwork, pressure_bar: Quantity) -> Quantity:
    """Across each machine."""
    return pressure_bar[..., network.compressors.to_node] / pressure_bar[..., network.compressors.from_node]


def work_mwh_per_knm3(network: GasNetwork, ratio: Quantity, suction_bar: Quantity, h2_fraction: Quantity) -> Quantity:
    """At the shaft of each active machine; with no `efficiency`, the isentropic work. Below zero for an expansion."""
    fraction, units, properties = suction_h2_fraction(network, h2_fraction), network.compressors, network.properties
    exponent = 1 - 1 / (_HEAT_RATIO + (_H2_HEAT_RATIO - _HEAT_RATIO) * fraction)
    scale = MOL_PER_NM3 * GAS_CONSTANT_J_PER_MOL_K * properties.temperature_k / 3.6e6
    scale = scale * network.links.active / np.where(units.driven, units.efficiency, 1.0)
    return (exp(log(ratio) * exponent) - 1) / exponent * compressibility(properties, suction_bar, fraction) * scale


def power_mw(network: GasNetwork, flow: Quantity, pressure_bar: Quantity, h2_fraction: Quantity) -> Quantity:
    """At the shaft of each machine. A regulator gives none back."""
    units, pressure_bar = network.compressors, clipped(pressure_bar, 1e-3, np.inf)
    ratio = pressure_ratio(network, pressure_bar)
    ratio = clipped(ratio, np.where(units.ratio_min < 1, 1.0, 1 - 1e-3), np.inf)  # one that sits at 1 keeps its slope
    return flow * work_mwh_per_knm3(network, ratio, pressure_bar[..., units.from_node], h2_fraction)


def packed_knm3(network: GasNetwork, gained_knm3: Quantity) -> Quantity:
    """At each node: a pipe draws half of what it gains from each end."""
    return gained_knm3 @ network.pipe_halves


def node_residual_knm3_per_h(
    network: GasNetwork,
    net_supply: Quantity,
    pipe_flow: Quantity,
    compressor_flow: Quantity,
    rise_bar: Quantity,
    packed: Quantity = None,
) -> Quantity:
    """Supply less offtake at each node, less what its pipes and machines take: zero in balance.

    What is `packed` into the pipes is by default that of an hour's rise in an ideal gas.
    """
    taken = pipe_flow @ network.pipe_incidence + compressor_flow @ network.machine_incidence
    taken = taken + (compressor_flow * network.fuel_fraction) @ network.at_suction
    taken = taken + (rise_bar @ network.node_pack_knm3_per_bar if packed is None else packed)
    return net_supply - (taken + rise_bar * network.isolated if network.isolated.any() else taken)


def blend_knm3(
    natural_gas: Quantity, hydrogen: Quantity, pack_before: Quantity, h2_fraction_before: Quantity
) -> tuple[Quantity, Quantity]:
    """The hydrogen, and all the gas, that mix during an hour. Their ratio is the new hydrogen fraction."""
    return total(hydrogen) + h2_fraction_before * pack_before, total(natural_gas) + total(hydrogen) + pack_before
