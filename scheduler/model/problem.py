"""The data of one planning problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...models.arrays import Array, Index, Mask, divide, total
from ...models.commitment import LAST_HOUR
from ...models.devices.declaration import COST, FUEL, NATURAL_GAS, POWER
from ...models.devices.linear import summed
from ...models.errors import InputError
from ...models.fleet import POWER_KEY, Fleet
from ...models.gas import network as gas
from ...models.group import Lever
from ...models.scenario import Scenario
from ...models.state import HOURS_PER_DAY, Forecast, State
from ...models.uncertainty import risk
from . import merit
from .band import Band

_SPARE = 10.0  # times the marginal price: an offer beyond this is a spare, which sets no price
_WORST_HEAT_RATE = 8.0  # a wider ratio of the prices of shedding would change no choice


@dataclass(frozen=True, eq=False)
class Problem:
    scenario: Scenario
    state: State
    forecast: Forecast
    base_radius: float | None = None  # for bounds that depend on the problem, not on the settings alone
    stretch: Mapping[str, Array] = field(default_factory=dict)  # by kind: each limit's radius over the base radius
    renews: bool = False  # whether it starts from a plan that covers at least half of its hours
    outbid_price: float = 0.0  # where soft limits must outweigh something dearer than was expected
    ceilings_chosen: bool = False  # whether those of the starting point stay
    # By kind, how far inside its lower and its upper limit an outcome stays, for what this model does not see.
    allowances: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    status: Mapping[str, Array] = field(default_factory=dict)  # of the committable units; empty while that is open
    by_dc_flows: bool = False  # whether it stands in for one that plans on the AC grid
    look_ahead_h: int = 0  # its last hours, which only shape those before
    chooses_first_levels: bool = False  # of the stocks that are cyclic
    more_power_mw: Array | float = 0.0  # what compressors take beyond their hourly law

    def in_modes(self, mode: Array) -> Self:
        """The same problem with the machines set so, as hours x machines."""
        network = self.scenario.gas.in_modes(mode)
        return self if network is self.scenario.gas else replace(self, scenario=replace(self.scenario, gas=network))

    def evenly_mixed(self) -> Self:
        """The same problem with one hydrogen fraction for the whole network."""
        network, state = self.scenario.gas, self.state
        if not network.nodal:
            return self
        even = network.with_properties(mixing="global")
        state = replace(state, h2_fraction=gas.mean_h2_fraction(network, state.h2_fraction, self.first_pack_knm3))
        return replace(self, scenario=replace(self.scenario, gas=even), state=state)

    @cached_property
    def first_pack_knm3(self) -> Array:
        """Of each pipe."""
        return gas.line_pack_knm3(self.scenario.gas, self.state.pressure_bar, self.state.h2_fraction)

    @cached_property
    def cut_off(self) -> dict[str, Mask]:
        """By key, the entries of each control that shut machines leave with no way to the pipes."""
        isolated = self.scenario.gas.isolated
        levers = ((group, lever) for group in self.fleet.groups for lever in group.levers) if isolated.any() else ()
        return {lever.key: group.cut_off(lever, isolated) for group, lever in levers}

    @cached_property
    def fleet(self) -> Fleet:
        hourly = self.forecast.hourly
        if missing := [key for key in self.scenario.layout.hourly_keys if key not in hourly]:
            raise InputError(f"The forecast lacks {', '.join(missing)}. Start from scenario.forecast().")
        return Fleet(self.scenario, hourly | dict(self.status))

    @property
    def plans_ac(self) -> bool:
        return self.scenario.settings.plans_ac and not self.by_dc_flows

    @property
    def is_linear(self) -> bool:
        """Whether its laws and margins are, so that a round is exact but for the limits that it does not watch."""
        is_lossless = self.scenario.settings.grid.power_flow == "dc"
        return is_lossless and not len(self.scenario.gas.nodes) and not len(self.uncertain_hours)

    @property
    def is_open(self) -> bool:
        """Whether it has units whose commitment is yet to be chosen."""
        return bool(self.scenario.layout.clock_keys) and not self.status

    def committed(self, states: Mapping[str, Array]) -> Self:
        """The same problem with units on, or standing by, as near to this as they may. By default they are on."""
        status = {}
        for switch in self.fleet.switches:
            ones = np.ones((self.hours, len(switch.names)))
            on, standby = states.get(switch.on_key, ones), states.get(switch.info.key("standby"), 0 * ones)
            status |= switch.course(self.before[switch.clock_key], on, standby)
            stops = (status[switch.on_key] == 0) & switch.running & switch.committable
            status[switch.info.key(LAST_HOUR)] = np.vstack([stops[1:], np.zeros_like(stops[:1])])
        return replace(self, status=status)

    @cached_property
    def before(self) -> dict[str, Array]:
        """The state by key. A stock that it does not hold is at its first level."""
        return self.scenario.initial_state.arrays() | self.state.arrays()

    @property
    def hours(self) -> int:
        return self.forecast.hours

    @property
    def trajectory(self) -> bool:
        return self.scenario.settings.uncertainty.model == "trajectory"

    @cached_property
    def radius(self) -> float:
        if self.base_radius is not None:
            return self.base_radius
        return risk.radius(self.scenario.settings.uncertainty, self.forecast.day_scores, self.forecast.quantile_risk)

    @cached_property
    def band(self) -> Band:
        return Band(self.scenario, self.forecast, self.radius)

    @property
    def band_mw(self) -> Array:
        """The net error that each hour and area is planned for."""
        return self.band.width_mw

    @cached_property
    def uncertain_hours(self) -> Index:
        return np.flatnonzero(self.band_mw.any(axis=1))

    @property
    def curtails(self) -> bool:
        return self.scenario.settings.curtails and len(self.uncertain_hours) > 0

    @cached_property
    def answering(self) -> list[Lever]:
        """The controls that have swings. A plant that the plan curtails can give that energy back."""
        return self.fleet.responders + self.fleet.plants * self.curtails

    @cached_property
    def expected_plants_mw(self) -> Array:
        return summed([total(lever.upper) for lever in self.fleet.plants])

    def responders(self, lever: Lever) -> Mask:
        """The entries of a control that may have gains."""
        free = (lever.upper > lever.lower) | (not lever.info.sign)
        free = free & ~self.cut_off.get(lever.key, np.False_)
        return np.broadcast_to(free & lever.may_respond, (self.hours, len(lever.names)))

    def is_due(self, refilled_by: str | None) -> Mask:
        """Hours x 1: where a stock must be back at its first level."""
        hours = {"midnight": self.day_ends, "horizon": [self.hours - 1 - self.look_ahead_h, self.hours - 1], None: []}[
            refilled_by
        ]
        return np.isin(np.arange(self.hours), hours)[:, None]

    def mwh_per(self, unit: str) -> float:
        """Roughly, so that one weight serves controls of any unit."""
        return self.scenario.gas.properties.hhv_kwh_per_nm3 if unit.startswith("kNm3") else 1.0

    @cached_property
    def day_ends(self) -> Index:
        """The hours that end at a midnight; the last hour, if the window holds none."""
        ends = np.flatnonzero((self.forecast.first_hour + np.arange(1, self.hours + 1)) % HOURS_PER_DAY == 0)
        return ends if len(ends) else np.array([self.hours - 1])

    @cached_property
    def load_mw(self) -> Array:
        """By area."""
        return self.fleet.load_mw

    @cached_property
    def needed_mw(self) -> Array:
        """Hours x 1: all load, less what the plants are expected to give."""
        loads = [self.load_mw, *(each.upper for each in self.fleet.loads)]
        return summed([*map(total, loads)]) - self.expected_plants_mw

    @cached_property
    def gas_order(self) -> merit.MeritOrder:
        return merit.of_gas(self.fleet, self.hours)

    @cached_property
    def power_order(self) -> merit.MeritOrder:
        needed_mw = self.needed_mw + self.scenario.grid.total_fixed_mw
        return merit.of_power(self.fleet, needed_mw, self.gas_order.typical_price or 0.0)

    @cached_property
    def energy_price(self) -> float:
        """A typical price per MWh: the median of those near the margin. With the sizes below it sets every weight."""
        marginal = self.power_order.typical_price or self.gas_order.typical_price or self._least_other_price
        prices = [self.scenario.cost_curves.cost_per_mwh]
        for lever in (each for each in self.fleet.levers if not each.info.stocked):  # storing makes no energy
            average = self.fleet.slope(COST, lever) + self.fleet.square_cost(lever) * lever.upper
            prices.append(np.atleast_2d(average).mean(axis=0) / self.mwh_per(lever.info.unit))
        sizes = np.abs(np.concatenate(prices))
        near = sizes[(sizes > marginal / _SPARE) & (sizes < marginal * _SPARE)]
        return float(np.median(near)) if len(near) else marginal

    @property
    def _least_other_price(self) -> float:
        """Where all energy is free, reserve or storage may still have a price."""
        sizes = np.concatenate([np.abs(each).ravel() for each in self._other_prices])
        return float(sizes[sizes > 0].min()) if sizes.any() else 1.0

    @property
    def _other_prices(self) -> list[Array]:
        return [
            price / self.mwh_per(each.info.unit)
            for each in self.fleet.levers
            for price in (self.fleet.slope(COST, each), *each.reserve_prices)
        ]

    @cached_property
    def all_prices(self) -> Array:
        """Every price per MWh in the problem, in size, from the lowest."""
        others = (np.abs(each).ravel() for each in self._other_prices)
        return np.unique(np.concatenate([self.power_order.prices, self.gas_order.prices, *others]))

    @cached_property
    def least_price(self) -> float:
        """Per MWh, the lowest at which a choice is expected to turn."""
        return float(min(each.marginal_prices.min(initial=np.inf) for each in (self.power_order, self.gas_order)))

    @cached_property
    def dearest_price(self) -> float:
        """Per MWh, of what the plan is expected to need. Soft limits are weighed against it."""
        needed = (order.marginal_prices.max(initial=0.0) for order in (self.power_order, self.gas_order))
        return self.outbid_price or float(max(self.energy_price, *needed))

    @cached_property
    def shed_bias(self) -> float:
        """Where gas can be burnt for power, the two are shed in the ratio of their prices. This is its root."""
        prices, fleet = self.scenario.settings.prices, self.fleet
        if not any(each.moves_gas.any() and {POWER, FUEL} <= set(each.info.carriers) for each in fleet.levers):
            return 1.0
        ratio = divide(prices.shed_power_per_mwh, prices.shed_gas_per_mwh, np.inf if prices.shed_power_per_mwh else 1.0)
        return float(np.clip(ratio, 1 / _WORST_HEAT_RATE, _WORST_HEAT_RATE)) ** 0.5

    @cached_property
    def power_size_mw(self) -> float:
        plants_mw = sum(table.capacity_mw.sum() for table in self.scenario.all_plants)
        loads = [self.fleet.sheddable_mw, *(np.abs(each.upper) for each in self.fleet.loads)]
        return max(sum(float(total(each).mean()) for each in loads), float(plants_mw)) or 1.0

    @cached_property
    def gas_size_knm3_per_h(self) -> float:
        """A typical total gas flow."""
        typical = {each.key: each.upper / (1 if each.info.demand else 2) for each in self.fleet.levers}
        heat_mw = np.mean(self.fleet.total(FUEL, typical | {POWER_KEY: np.zeros(1)}))
        return float(heat_mw / self.scenario.gas.properties.hhv_kwh_per_nm3) or 1.0

    @cached_property
    def gas_offers(self) -> list[tuple[Index, Array]]:
        """Where natural gas is for sale, and its price per kNm3 as hours x elements: NaN while there is none."""
        fleet = self.fleet
        return [
            (port.node, np.where(lever.upper > 0, price, np.nan) + np.zeros((self.hours, 1)))
            for port in fleet.ports(NATURAL_GAS)
            for lever in fleet.levers
            if port.law.uses(lever.key) and not lever.info.stocked
            for price in [divide(fleet.slope(COST, lever), port.law.slope(lever.key), np.nan)]
        ]

    @cached_property
    def dearest_gas_per_knm3(self) -> float:
        usual = (price[price <= _SPARE * self.gas_price] for _, price in self.gas_offers)
        return max((float(price.max(initial=0.0)) for price in usual), default=0.0)

    @cached_property
    def gas_price(self) -> float:
        """A typical price per kNm3."""
        marginal = self.gas_order.typical_price or self.energy_price
        return float(np.clip(self.energy_price, marginal / 2, 2 * marginal)) * self.mwh_per("kNm3")

    @property
    def hourly_gas_bill(self) -> float:
        return self.gas_price * self.gas_size_knm3_per_h

    @cached_property
    def pressure_size_bar(self) -> float:
        pressure = self.scenario.gas.nodes.initial_bar
        return float(pressure.mean()) if len(pressure) else 1.0
