"""A scenario's devices with their bounds and laws worked out: what the planner and the simulators loop over.

Values are by key, as hours x elements in a plan and as samples x elements in a simulated hour.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .arrays import Array, Index, Mask, Names, Quantity, onto, placement, total
from .devices.declaration import CO2, COST, FUEL, GAS_CARRIERS, POWER, Devices
from .devices.description import ControlInfo, FlowInfo, StockInfo, describe, laws_of
from .devices.linear import Linear, Values, summed
from .gas import network as gas
from .layout import stored_flows
from .scenario import Scenario
from .violations import Check

Ranges = Mapping[str, tuple[Array, Array]]
POWER_KEY, SOURCE_KEY = "compressor_power_mw", "source_flow_knm3_per_h"


@dataclass(frozen=True, eq=False)
class Lever:
    """One control of every element of a kind."""

    info: ControlInfo
    names: Names
    lower: Array
    upper: Array
    ramp: Array  # per hour; inf where there is none
    reserve_prices: tuple[Any, ...]  # up and down
    may_respond: Mask | bool
    moves_gas: Mask  # the elements at which it feeds or takes gas
    settles: bool
    area: Index  # whose error each element answers
    weather_key: str  # for a plant: the hourly parameter that it follows

    @property
    def key(self) -> str:
        return self.info.key

    def start(self, before: Values) -> Array:
        """Where its ramp starts, NaN if that is unknown. A trip, or a return to the least output, takes no time."""
        return np.clip(before.get(self.key, np.nan), self.lower, self.upper)

    def reach(self, before: Values) -> tuple[Array, Array]:
        if np.isinf(self.ramp).all():
            return self.lower, self.upper
        start = self.start(before)
        return np.fmax(self.lower, start - self.ramp), np.fmin(self.upper, start + self.ramp)


@dataclass(frozen=True, eq=False)
class Store:
    """One stock of every element of a kind. Its law reads the level before under the stock's own key."""

    info: StockInfo
    names: Names
    lower: Array
    upper: Array
    first: Array
    law: Linear

    @property
    def key(self) -> str:
        return self.info.key

    @property
    def kept(self) -> Any:
        """The share of the level that an hour leaves."""
        return self.law.slope(self.key)

    @property
    def drifts(self) -> bool:
        """Whether it can leave its limits with every control at zero."""
        return bool(np.any(self.law.constant) or np.any(self.kept != 1) or self.lower.ndim + self.upper.ndim > 2)

    def after(self, before: Quantity, values: Values) -> Quantity:
        return self.law({**values, self.key: before})


@dataclass(frozen=True, eq=False)
class Port:
    """A flow of every element of a kind. Those of cost and CO2 are at no node."""

    info: FlowInfo
    names: Names
    node: Index
    law: Linear


class Group:
    """The devices of one kind."""

    def __init__(self, table: Devices, scenario: Scenario, hourly: Mapping[str, Array]) -> None:
        settings = scenario.settings
        self.about = about = describe(type(table))
        self.table, kind, blank = table, type(table), np.zeros(len(table))
        # A parameter that is not given is NaN, so that whatever needs it shows.
        view = table.holding({each.name: hourly.get(each.key, blank + np.nan) for each in about.hourly})
        vars(view)["settings"] = settings
        laws = laws_of(view, about)

        def value(bound: Any) -> Array:
            return view.value_of(bound) + blank

        self.ports = []
        for flow in about.flows:
            law, node = laws[flow.name], getattr(table, flow.at) if flow.at else blank.astype(np.intp)
            if table.running and flow.carrier in (COST, CO2):  # what stands still costs nothing
                law = Linear(law.slopes, law.constant * np.any([*table.running.values()], axis=0), law.squares)
            self.ports.append(Port(flow, table.name, node, law * (node >= 0) if (node < 0).any() else law))

        buses = [port.node for port in self.ports if port.info.carrier == POWER]
        area = scenario.grid.bus_area[buses[0]] if buses else blank.astype(np.intp)
        self.levers = []
        for info in about.controls:
            control, running = getattr(kind, info.name), table.running.get(info.name)
            lower, upper = value(control.least), value(control.most)
            if running is not None:
                lower, upper = np.where(running, lower, 0.0), np.where(running, upper, 0.0)
            moves_gas = blank > 0
            for port in (each for each in self.ports if each.info.carrier in GAS_CARRIERS):
                moves_gas = moves_gas | np.atleast_2d(port.law.slope(info.key) + blank).any(axis=0)
            self.levers.append(
                Lever(
                    info,
                    table.name,
                    lower,
                    upper,
                    value(np.inf if control.ramp is None else control.ramp),
                    tuple(map(value, control.reserve_prices or (0.0, 0.0))) if info.reserved else (),
                    settings.curtails
                    if info.curtailable
                    else info.responds and table.responders(info.name, settings.policy.responders),
                    moves_gas,
                    about.settles(info),
                    area,
                    next((each.key for each in about.hourly if each.uncertain), ""),
                )
            )

        self.stores = []
        for info in about.stocks:
            stock = getattr(kind, info.name)
            lower, upper, first = map(value, (stock.least, stock.most, stock.first))
            self.stores.append(Store(info, table.name, lower, upper, first, laws[info.name]))

    def cut_off(self, lever: Lever, isolated: Mask) -> Mask:
        """The entries of a control whose gas would have to pass one of these nodes."""
        isolated = np.pad(isolated, [(0, 0)] * (isolated.ndim - 1) + [(0, 1)])  # a node of -1 needs no pipe
        ports = [port for port in self.ports if port.info.carrier in GAS_CARRIERS and port.law.uses(lever.key)]
        return np.any([isolated[..., port.node] for port in ports], axis=0) & lever.moves_gas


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
        self.drives = _drives(scenario.gas)

    def at(self, hourly: Mapping[str, Array]) -> Self:
        """In a simulated hour. Kinds with none of these parameters are not worked out again."""
        groups, hourly = [], dict(hourly)
        for group in self.groups:
            table, given = group.table, [each for each in group.about.hourly if each.key in hourly]
            for each in (each for each in given if each.uncertain):  # whatever the sky offers, a rating holds
                hourly[each.key] = np.minimum(hourly[each.key], table.value_of(getattr(type(table), each.name).rated))
            groups.append(Group(table, self.scenario, hourly) if given else group)
        return type(self)(self.scenario, hourly, groups)

    @property
    def ranges(self) -> Ranges:
        found = {lever.key: (lever.upper if lever.info.demand else lever.lower, lever.upper) for lever in self.levers}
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

    @property
    def sheddable_mw(self) -> Array:
        """The electric load, apart from negative loads."""
        return self.load_scale * self.scenario.grid.drawn_mw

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

    def injection_mw(self, values: Values, moves: bool = False, by_node: bool = False) -> Array:
        """At each bus, or at each node of the grid."""
        grid = self.scenario.grid
        at, size = (
            (grid.bus_node, len(grid.fixed_mw)) if by_node else (np.arange(len(grid.bus_name)), len(grid.bus_name))
        )
        return self._spread(POWER, values, lambda flow, bus: onto(flow, at[bus], size), moves)

    def surplus_mw(self, values: Values, served_mw: Quantity) -> Quantity:
        """Generation less consumption, before losses."""
        return self.total(POWER, values) - served_mw - self.scenario.grid.total_fixed_mw

    def injected_flow_mw(self, values: Values, branches: Index | slice = slice(None), moves: bool = False) -> Quantity:
        """The part of the DC flows that the devices cause."""
        grid = self.scenario.grid
        if isinstance(branches, slice) and not grid.dc.is_small:
            return grid.dc.flows_mw(self.injection_mw(values, moves, by_node=True))[..., branches]
        return self._spread(
            POWER, values, lambda flow, bus: flow @ grid.dc.sensitivities(grid.bus_node[bus], branches), moves
        )

    def branch_flow_mw(self, values: Values, shed_mw: Quantity, branches: Index | slice = slice(None)) -> Quantity:
        demand_mw = self.scenario.grid.demand_flow_mw(self.load_scale, shed_mw, branches)
        return self.injected_flow_mw(values, branches) + demand_mw

    def stored_flows(self, values: Values) -> dict[str, Array]:
        """Those that a result file keeps."""
        return {
            port.info.key: port.law(values) + 0 * values[group.levers[0].key]
            for group in self.groups
            for port in (group.ports if stored_flows(group.about) else ())
        }

    def check(self, kind: str, names: Names, value: Array, lower: Any = -np.inf, upper: Any = np.inf) -> Check:
        return Check(kind, names, value, lower, upper, self.scenario.layout.kinds[kind])
