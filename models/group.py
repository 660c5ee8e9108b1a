"""The devices of one kind, with their bounds and laws worked out as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from .arrays import Array, Index, Mask, Names, Quantity
from .commitment import LAST_HOUR, Switch, steps_of
from .devices.declaration import (
    CO2,
    COST,
    DRAWN,
    GAS_CARRIERS,
    HYDROGEN,
    NATURAL_GAS,
    POWER,
    REACTIVE,
    STORED_GAS,
    Devices,
)
from .devices.description import CommitmentInfo, ControlInfo, FlowInfo, StockInfo, about_table, laws_of, with_parameters
from .devices.generators import StartCosts
from .devices.linear import BACKWARD, FORWARD, Blended, Linear, Values
from .layout import CO2_ITEM
from .scenario import Scenario
from .tables.columns import Profile


@dataclass(frozen=True, eq=False)
class Lever:
    """One control of every element of a kind."""

    info: ControlInfo
    names: Names
    lower: Array
    upper: Array
    ramp: Array  # per hour; inf where there is none
    ramp_down: Array
    reserve_prices: tuple[Any, ...]  # up and down
    may_respond: Mask | bool
    moves_gas: Mask  # the elements at which it feeds or takes gas
    settles: bool
    area: Index  # whose error each element answers
    weather_key: str  # for a plant or a load: the hourly parameter that it follows, if any
    two_way: bool  # whether some law or price turns where it passes zero
    running: Mask | bool  # False where an outage has stopped it, or it is off
    spins: bool
    stranded: Mask | bool  # for a load: where an outage has cut it off from all supply

    @property
    def key(self) -> str:
        return self.info.key

    @property
    def is_ramped(self) -> bool:
        return bool(np.isfinite(self.ramp).any() or np.isfinite(self.ramp_down).any())

    def start(self, before: Values) -> Array:
        """Where its ramp starts, NaN if that is unknown. A trip, or a return to the least output, takes no time."""
        return np.clip(before.get(self.key, np.nan), self.lower, self.upper)

    def reach(self, before: Values) -> tuple[Array, Array]:
        if not self.is_ramped:
            return self.lower, np.where(self.stranded, 0.0, self.upper) if self.info.sheds else self.upper
        start = self.start(before)
        return np.fmax(self.lower, start - self.ramp_down), np.fmin(self.upper, start + self.ramp)


@dataclass(frozen=True, eq=False)
class Store:
    """One stock of every element of a kind. Its law reads the level before under the stock's own key."""

    info: StockInfo
    names: Names
    lower: Array
    upper: Array
    first: Array
    law: Linear
    target: tuple[Array, Array]  # the range that it must be in when it is due
    is_open: Mask  # where the first level is still for a plan to choose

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


@dataclass(frozen=True, eq=False)
class Vessel:
    """A stock of gas that has a blend of its own."""

    key: str  # of its hydrogen fraction
    store: Store
    node: Index
    taken: Linear  # kNm3/h from the pipes

    def mixed(self, before: Values, values: Values, node_fraction: Quantity) -> tuple[Quantity, Quantity]:
        """The hydrogen, and all the gas, that mix in it during an hour. `node_fraction` is by node, or one for all."""
        taken, held = self.taken(values), before[self.store.key]
        arriving = node_fraction if node_fraction.shape[-1] == 1 else node_fraction[..., self.node]
        return held * before[self.key] + taken * arriving, held + taken

    def after(self, before: Values, values: Values, node_fraction: Array) -> Array:
        """An empty one keeps its last fraction."""
        hydrogen, whole = self.mixed(before, values, node_fraction)
        return np.where(whole > 1e-9, hydrogen / np.maximum(whole, 1e-9), before[self.key])


def _switched(lever: Lever, switch: Switch, given: Mapping[str, Array]) -> Lever:
    """As its status leaves it. Where that is still open, it may be off or on, and the rest is for a plan to hold."""
    if switch.on_key not in given:
        free = switch.committable
        lower, upper = (
            np.minimum(lever.lower, np.where(free, 0.0, np.inf)),
            np.maximum(lever.upper, np.where(free, 0.0, -np.inf)),
        )
        ramp, down = (np.where(free, np.inf, each) for each in (lever.ramp, lever.ramp_down))
        return replace(lever, lower=lower, upper=upper, ramp=ramp, ramp_down=down)
    on, starts = given[switch.on_key] > 0, (given[switch.clock_key] == 1) & switch.committable
    upper = np.where(starts, switch.start_most, lever.upper)
    upper = np.where(given.get(switch.info.key(LAST_HOUR), False), np.minimum(upper, switch.stop_most), upper)
    ramp, down = (np.where(starts, np.inf, each) for each in (lever.ramp, lever.ramp_down))
    return replace(
        lever, lower=lever.lower * on, upper=upper * on, ramp=ramp, ramp_down=down, running=lever.running & on
    )


class Group:
    """The devices of one kind."""

    def __init__(self, table: Devices, scenario: Scenario, hourly: Mapping[str, Array]) -> None:
        self.table, self.about, self._scenario = table, about_table(table), scenario
        self._view = with_parameters(table, self.about, scenario.settings, hourly)
        laws = laws_of(self._view, self.about)
        self.stores = [self._store(info, laws[info.name]) for info in self.about.stocks]
        self.vessels: list[Vessel] = []
        self.ports = [port for flow in self.about.flows for port in self._ports(flow, laws[flow.name])]
        if scenario.settings.prices.co2_per_t:
            self.ports += self._co2_bills()
        self.levers = [self._lever(info) for info in self.about.controls]
        self.switches = [self._switch(info) for info in self.about.commitments]
        for switch in self.switches:
            self.levers = [
                _switched(each, switch, hourly) if each.key == switch.info.control else each for each in self.levers
            ]

    def _value(self, bound: Any) -> Array:
        return self._view.value_of(bound) + np.zeros(len(self.table))

    def _declared(self, name: str) -> Any:
        return getattr(type(self.table), name)

    def _store(self, info: StockInfo, law: Linear) -> Store:
        stock = self._declared(info.name)
        lower, upper, first = map(self._value, (stock.least, stock.most, stock.first))

        def ends(*words: str) -> Mask:
            return stock.end.is_one_of(self.table, *words) if stock.end else np.zeros(len(first), dtype=bool)

        target = np.where(ends("free"), -np.inf, first), np.where(ends("equal", "cyclic"), first, np.inf)
        return Store(info, self.table.name, lower, upper, first, law, target, ends("cyclic"))

    def _ports(self, flow: FlowInfo, law: Linear) -> list[Port]:
        table = self.table
        node = getattr(table, flow.at) if flow.at else np.zeros(len(table), dtype=np.intp)
        if table.running and flow.carrier in (COST, CO2, REACTIVE):  # what stands still costs nothing
            law = Linear(law.slopes, law.constant * reduce(np.logical_or, table.running.values()), law.squares)
        if flow.carrier != STORED_GAS:
            return [Port(flow, table.name, node, law * (node >= 0) if (node < 0).any() else law)]
        (key,), (blend,) = law.slopes, self.about.blends
        store = next(each for each in self.stores if each.info.name == self._declared(blend.name).stock.law.__name__)
        given, taken = Linear({key + FORWARD: 1.0}), Linear({key + BACKWARD: 1.0})
        self.vessels.append(Vessel(blend.key, store, node, taken))
        laws = {NATURAL_GAS: Blended(given, blend.key, False), HYDROGEN: Blended(given, blend.key, True), DRAWN: taken}
        return [Port(replace(flow, carrier=carrier), table.name, node, each) for carrier, each in laws.items()]

    def _co2_bills(self) -> list[Port]:
        """Natural gas pays where it enters the system, so gas from a storage has paid already."""
        settings, found = self._scenario.settings, []
        tonnes = {CO2: 1.0, NATURAL_GAS: settings.gas.hhv_kwh_per_nm3 * settings.emissions.gas_t_per_mwh}
        for port in (each for each in self.ports if each.info.carrier in tonnes and each.info in self.about.flows):
            law = port.law * (tonnes[port.info.carrier] * settings.prices.co2_per_t)
            for info in (each for each in self.about.controls if law.turns_at_zero(each.key)):
                least = self._value(self._declared(info.on_class).least)
                law = law if ((least < 0) & (law.slope(info.key) != 0)).any() else law.as_forward(info.key)
            info = replace(port.info, key=f"{port.info.key}_bill", carrier=COST, item=CO2_ITEM)
            found.append(Port(info, port.names, port.node, law))
        return found

    def _lever(self, info: ControlInfo) -> Lever:
        table, settings, grid, value = self.table, self._scenario.settings, self._scenario.grid, self._value
        control, running = self._declared(info.on_class), table.running.get(info.on_class, True)
        lower, upper, stranded = value(control.least), value(control.most), False
        if running is not True:
            lower, upper = np.where(running, lower, 0.0), np.where(running, upper, 0.0)
        buses = next((port.node for port in self.ports if port.info.carrier == POWER), None)
        if info.sheds and table.running:
            stranded = grid.over_hours(lambda each: 1.0 * ~each.bus_energised[buses]) > 0
            lower, upper = np.where(stranded, 0.0, lower), np.where(stranded, np.maximum(upper, 0.0), upper)
        moves_gas = np.zeros(len(table), dtype=bool)
        for port in (each for each in self.ports if each.info.carrier in GAS_CARRIERS):
            moves_gas = moves_gas | np.atleast_2d(value(port.law.slope(info.key))).any(axis=0)
        ramp = value(np.inf if control.ramp is None else control.ramp)
        down = ramp if control.ramp_down is None else value(control.ramp_down)
        return Lever(
            info,
            table.name,
            lower,
            upper,
            ramp,
            np.where(np.isnan(down), ramp, down),
            tuple(map(value, control.reserve_prices or (0.0, 0.0))) if info.reserved else (),
            settings.curtails
            if info.curtailable
            else info.responds and table.responders(info.on_class, settings.policy.responders),
            moves_gas,
            self.about.settles(info) or info.sheds,
            np.zeros(len(table), dtype=np.intp) if buses is None else grid.bus_area[buses],
            next((each.key for each in self.about.hourly if each.uncertain or info.sheds), ""),
            info.two_way or any(port.law.turns_at_zero(info.key) for port in self.ports if port.info.carrier == COST),
            running,
            control.spins,
            stranded,
        )

    def _switch(self, info: CommitmentInfo) -> Switch:
        part, value, lever = (
            self._declared("on"),
            self._value,
            next(each for each in self.levers if each.key == info.control),
        )
        committable, priced = value(part.committable) > 0, StartCosts.generator.to == self.table.table
        start_cost, steps = steps_of(self._scenario.start_costs if priced else StartCosts(()), value(part.start_cost))
        start_most, stop_most = (
            np.clip(np.where(np.isnan(given), lever.lower + ramp, given), lever.lower, lever.upper)
            for given, ramp in ((value(part.start_most), lever.ramp), (value(part.stop_most), lever.ramp_down))
        )
        shares = [name for name, each in self.table.columns.items() if isinstance(each, Profile) and each.share_of]
        by_the_hour = np.array([any(getattr(self.table, name)[k] for name in shares) for k in range(len(self.table))])
        return Switch(
            info,
            lever.names,
            committable,
            must_run=value(part.must_run) > 0,
            may_stand_by=committable & np.isfinite(value(part.standby or np.nan)),
            min_up_h=np.ceil(value(part.min_up_h)),
            min_down_h=np.ceil(value(part.min_down_h)),
            start_cost=start_cost,
            steps=steps,
            stop_cost=value(part.stop_cost),
            running=lever.running,
            voltage_bus=next(each.node for each in self.ports if each.info.carrier == POWER)
            if part.holds_voltage
            else None,
            least=lever.lower,
            most=lever.upper,
            ramp=lever.ramp,
            ramp_down=lever.ramp_down,
            start_most=start_most,
            stop_most=stop_most,
            stop_is_steady=(stop_most < lever.upper) & ((stop_most == value(part.stop_most)) | ~by_the_hour),
        )

    def cut_off(self, lever: Lever, isolated: Mask) -> Mask:
        """The entries of a control whose gas would have to pass one of these nodes."""
        isolated = np.pad(isolated, [(0, 0)] * (isolated.ndim - 1) + [(0, 1)])  # a node of -1 needs no pipe
        ports = [port for port in self.ports if port.info.carrier in GAS_CARRIERS and port.law.uses(lever.key)]
        return np.any([isolated[..., port.node] for port in ports], axis=0) & lever.moves_gas
