"""A scenario's devices with their bounds and laws worked out: what the planner and the simulators loop over.

Values are by key, as hours x elements in a plan and as samples x elements in a simulated hour.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from .arrays import Array, Index, Mask, Names, Quantity, onto, placement, total
from .devices.declaration import (
    COST,
    FUEL,
    HYDROGEN,
    POWER,
)
from .devices.description import FlowInfo
from .devices.linear import Linear, Values, summed
from .gas import network as gas
from .grid.network import Grid
from .group import Group, Lever, Port
from .layout import stored_flows
from .scenario import Scenario
from .violations import Check

Ranges = Mapping[str, tuple[Array, Array]]
POWER_KEY, SOURCE_KEY = "compressor_power_mw", "source_flow_knm3_per_h"


def _drives(network: gas.GasNetwork) -> list[Port]:
    """What compressors take for their power, which is an outcome of the gas network."""
    units = network.compressors
    if not units.driven.any():
        return []
    burnt, drawn = units.drawn_per_mw
    return [
        Port(FlowInfo("drive_mw", "compressor_drive_mw", "MW", carrier, at, ""), units.name, getattr(units, at), law)
        for carrier, at, law in (
            (FUEL, "from_node", Linear({POWER_KEY: burnt})),
            (POWER, "bus", Linear({POWER_KEY: -drawn})),
        )
        if law.slope(POWER_KEY).any()
    ]


class Fleet:
    def __init__(self, scenario: Scenario, hourly: Mapping[str, Array] = {}, groups: list[Group] | None = None) -> None:
        self.scenario, self.load_scale = scenario, hourly.get("load_scale", np.ones(1))
        self.groups = groups or [Group(table, scenario, hourly) for table in scenario.devices]
        self.levers = [lever for group in self.groups for lever in group.levers]
        self.stores = [store for group in self.groups for store in group.stores]
        self.responders = [lever for lever in self.levers if lever.info.responds]
        self.plants = [lever for lever in self.levers if lever.info.curtailable]
        self.switches = [switch for group in self.groups for switch in group.switches]
        self.hourly, keys = hourly, (each.key for group in self.groups for each in group.about.status)
        self.status = {key: hourly[key] for key in keys if key in hourly}  # empty while the commitment is open
        self.loads = [lever for lever in self.levers if lever.info.sheds]
        self.vessels = [vessel for group in self.groups for vessel in group.vessels]
        self.drives = _drives(scenario.gas)

    def at(self, hourly: Mapping[str, Array]) -> Self:
        """In a simulated hour. Kinds with none of these parameters are not worked out again."""
        groups, hourly = [], dict(hourly)
        for group in self.groups:
            table, given = group.table, [each for each in group.about.hourly if each.key in hourly]
            for each in (each for each in given if each.uncertain):  # whatever the sky offers, a rating holds
                hourly[each.key] = np.minimum(hourly[each.key], table.value_of(getattr(type(table), each.name).rated))
            groups.append(Group(table, self.scenario, hourly) if hourly.keys() & group.about.given else group)
        return type(self)(self.scenario, hourly, groups)

    @property
    def ranges(self) -> Ranges:
        found = {lever.key: (lever.upper if lever.info.demand else lever.lower, lever.upper) for lever in self.levers}
        found |= {lever.key: (most, most) for lever in self.loads for _, most in [lever.reach({})]}
        if self.drives:
            network, units = self.scenario.gas, self.scenario.gas.compressors
            hardest = [
                gas.work_mwh_per_knm3(
                    network.in_modes(np.ones(len(units))), units.ratio_max, bar, np.full(network.zones, w)
                )
                for bar, w in ((0.0, 0.0), (network.nodes.p_max_bar[units.from_node], 1.0))
            ]
            most_mw = np.clip(np.max(hardest, axis=0) * units.max_flow_knm3_per_h, 0.0, units.power_max_mw)
            found[POWER_KEY] = 0 * most_mw, most_mw * units.driven
        return found

    @cached_property
    def load_mw(self) -> Array:
        """By area, as are the next three: the load of the grid file."""
        return self.load_scale * self.scenario.grid.over_hours(lambda grid: grid.area_load_mw)

    @cached_property
    def sheddable_mw(self) -> Array:
        """That load, apart from negative loads."""
        return self.load_scale * self.scenario.grid.over_hours(lambda grid: grid.area_drawn_mw)

    @cached_property
    def stranded_mw(self) -> Array:
        """What outages have cut off from it."""
        return self.load_scale * self.scenario.grid.over_hours(lambda grid: grid.stranded_mw + np.zeros(grid.areas))

    @cached_property
    def fixed_mw(self) -> Array:
        return self.scenario.grid.over_hours(lambda grid: grid.area_fixed_mw)

    @cached_property
    def idle_nodes(self) -> Mask:
        """Those of the grid whose units are all off, so that none holds the voltage."""
        grid = self.scenario.grid
        for switch in (each for each in self.switches if each.voltage_bus is not None and self.status):
            node, on = grid.bus_node[switch.voltage_bus], self.status[switch.on_key] + ~switch.committable
            return (onto(on, node, len(grid.fixed_mw)) == 0) & np.isin(np.arange(len(grid.fixed_mw)), node)
        return np.zeros((1, len(grid.fixed_mw)), dtype=bool)

    def unserved_mw(self, values: Values) -> Quantity:
        """By area: what the loads that are devices go without."""
        return summed([self.in_areas(each, each.upper - values[each.key]) for each in self.loads])

    def ports(self, *carriers: str) -> Iterator[Port]:
        every = (*(port for group in self.groups for port in group.ports), *self.drives)
        return (port for port in every if port.info.carrier in carriers)

    def slope(self, carrier: str, lever: Lever) -> Array:
        """What a unit of this control adds to the carrier's flows, for each element."""
        slopes = [port.law.slope(lever.key) for port in self.ports(carrier) if port.law.uses(lever.key)]
        return summed(slopes) + np.zeros(len(lever.names))

    def square_cost(self, lever: Lever) -> Array:
        squares = [port.law.squares[lever.key] for port in self.ports(COST) if lever.key in port.law.squares]
        return summed(squares) + np.zeros(len(lever.names))

    def _spread(
        self, carrier: str, values: Values, place: Callable[[Quantity, Index], Quantity], moves: bool
    ) -> Quantity:
        """The sum of the carrier's flows, each placed by its elements' nodes. With `moves`, their change."""
        ports = (port for port in self.ports(carrier) if not moves or any(map(port.law.uses, values)))
        return summed([place(port.law.moved(values) if moves else port.law(values), port.node) for port in ports])

    def total(self, carrier: str, values: Values, moves: bool = False) -> Quantity:
        return self._spread(carrier, values, lambda flow, _: total(flow), moves)

    def without_outcomes(self, values: Values) -> dict[str, Array]:
        """What the gas network is given. It finds the held sources' flows and the drives' power itself."""
        network, flow = self.scenario.gas, values[SOURCE_KEY]
        power_mw = np.zeros((len(flow), len(network.compressors)))
        return {**values, SOURCE_KEY: flow * ~network.sources.held, POWER_KEY: power_mw}

    def held_h2_fraction(self) -> Array:
        """Of what each source that holds a pressure gives."""
        source = next(each for each in self.levers if each.key == SOURCE_KEY)
        return self.slope(HYDROGEN, source)[..., self.scenario.gas.held]

    def at_gas_nodes(self, carrier: str, values: Values, moves: bool = False) -> Quantity:
        size = len(self.scenario.gas.nodes)
        return self._spread(carrier, values, lambda flow, node: flow @ placement(node, size), moves)

    def in_areas(self, lever: Lever, values: Quantity) -> Quantity:
        """The sum over each balancing area."""
        areas = self.scenario.grid.areas
        return total(values) if areas == 1 else values @ placement(lever.area, areas)

    def span_at_gas_nodes(self, carrier: str, ranges: Ranges | None = None) -> tuple[Array, Array]:
        """The least and the most, with controls within these ranges; by default, their own."""
        ranges, size = self.ranges if ranges is None else ranges, len(self.scenario.gas.nodes)
        least = most = np.zeros(size)
        for port in (each for each in self.ports(carrier) if any(map(each.law.uses, ranges))):
            low, high = (end @ placement(port.node, size) for end in port.law.span(ranges))
            least, most = least + low, most + high
        return least, most

    def injection_mw(self, values: Values, moves: bool = False, by_node: bool = False, carrier: str = POWER) -> Array:
        """At each bus, or at each node of the grid."""
        grid = self.scenario.grid
        at, size = (
            (grid.bus_node, len(grid.fixed_mw)) if by_node else (np.arange(len(grid.bus_name)), len(grid.bus_name))
        )
        return self._spread(carrier, values, lambda flow, bus: onto(flow, at[bus], size), moves)

    def by_area(self, flow: Quantity, bus: Index) -> Quantity:
        grid = self.scenario.grid
        return total(flow) if grid.areas == 1 else flow @ placement(grid.bus_area[bus], grid.areas)

    def surplus_mw(self, values: Values, served_mw: Quantity) -> Quantity:
        """By area: generation less consumption, before losses."""
        return self._spread(POWER, values, self.by_area, False) - served_mw - self.fixed_mw

    def injected_flow_mw(self, values: Values, branches: Index | slice = slice(None), moves: bool = False) -> Quantity:
        """The part of the DC flows that the devices cause."""

        def on(grid: Grid) -> Quantity:
            if isinstance(branches, slice) and not grid.dc.is_small:
                return grid.dc.flows_mw(self.injection_mw(values, moves, by_node=True))[..., branches]
            return self._spread(
                POWER, values, lambda flow, bus: flow @ grid.dc.sensitivities(grid.bus_node[bus], branches), moves
            )

        return self.scenario.grid.over_hours(on)

    def branch_flow_mw(self, values: Values, shed_mw: Quantity, branches: Index | slice = slice(None)) -> Quantity:
        demand_mw = self.scenario.grid.over_hours(lambda grid: grid.demand_flow_mw(self.load_scale, shed_mw, branches))
        return self.injected_flow_mw(values, branches) + demand_mw

    def stored_flows(self, values: Values) -> dict[str, Array]:
        """Those that a result file keeps."""
        return {
            port.info.key: port.law(values) + 0 * values[group.levers[0].key]
            for group in self.groups
            for port in group.ports
            if port.info in stored_flows(group.about)
        }

    def check(self, kind: str, names: Names, value: Array, lower: Any = -np.inf, upper: Any = np.inf) -> Check:
        return Check(kind, names, value, lower, upper, self.scenario.layout.kinds[kind])
