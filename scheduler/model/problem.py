"""The data of one planning problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...models.arrays import Array, Index, Mask, divide, total
from ...models.devices.declaration import COST, FUEL, NATURAL_GAS
from ...models.errors import InputError
from ...models.fleet import Fleet, Lever
from ...models.gas import network as gas
from ...models.scenario import Scenario
from ...models.state import HOURS_PER_DAY, Forecast, State
from ...models.uncertainty import risk
from ...models.uncertainty.pv import site_factor


@dataclass(frozen=True, eq=False)
class Problem:
    scenario: Scenario
    state: State
    forecast: Forecast
    base_radius: float | None = None  # for bounds that depend on the problem, not on the settings alone
    stretch: Mapping[str, Array] = field(default_factory=dict)  # by kind: each limit's radius over the base radius
    renews: bool = False  # whether it starts from a plan that covers at least half of its hours

    def evenly_mixed(self) -> Self:
        """The same problem with one hydrogen fraction for the whole network."""
        network, state = self.scenario.gas, self.state
        if not network.nodal:
            return self
        even = replace(network, properties=network.properties.model_copy(update={"mixing": "global"}))
        state = replace(state, h2_fraction=gas.mean_h2_fraction(network, state.h2_fraction, state.pressure_bar))
        return replace(self, scenario=replace(self.scenario, gas=even), state=state)

    @cached_property
    def fleet(self) -> Fleet:
        hourly = self.forecast.hourly
        if missing := [key for key in self.scenario.layout.hourly_keys if key not in hourly]:
            raise InputError(f"The forecast lacks {', '.join(missing)}. Start from scenario.forecast().")
        return Fleet(self.scenario, hourly)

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
        return risk.radius(self.scenario.settings.uncertainty, self.forecast.day_scores)

    @cached_property
    def band_mw(self) -> Array:
        """The total PV error that each hour is planned for. A control's swing is its gain times this."""
        return self.radius * self.forecast.total_sigma_mw

    @cached_property
    def uncertain_hours(self) -> Index:
        return np.flatnonzero(self.band_mw > 0)

    @cached_property
    def band_shares(self) -> tuple[Array, Array]:
        """How much of the band a surplus, and a deficit, can reach: plants stay within zero and capacity."""
        if not self.trajectory:
            return np.ones((self.hours, 1)), np.ones((self.hours, 1))
        pv_mw = self.forecast.pv_mw
        room_mw = total(self.scenario.plants.capacity_mw - pv_mw)
        return np.minimum(divide(room_mw, self.band_mw), 1.0), np.minimum(divide(total(pv_mw), self.band_mw), 1.0)

    @cached_property
    def plant_swing_mw(self) -> Array:
        """Each plant's regression share of the band."""
        return self.radius * self.forecast.regression_share_mw

    @cached_property
    def weather_swings(self) -> dict[str, Array]:
        """The same, by the key of the control that follows the weather."""
        return {lever.key: self.plant_swing_mw for lever in self.fleet.levers if lever.info.curtailable}

    @cached_property
    def unshared_flow_mw(self) -> Array:
        """Hours x branches: the margin for the plants' errors that the total does not explain, and no gain answers."""
        grid, forecast = self.scenario.grid, self.forecast
        per_mw = grid.dc.sensitivities(grid.bus_node[self.scenario.plants.bus])
        factor = self.radius * site_factor(forecast.site_correlation)
        squares = np.array([(((sigma_mw * factor) @ per_mw) ** 2).sum(axis=0) for sigma_mw in forecast.pv_sigma_mw])
        return np.sqrt(np.maximum(squares - (self.plant_swing_mw @ per_mw) ** 2, 0.0))

    def responders(self, lever: Lever) -> Mask:
        """The entries of a control that may have gains."""
        free = (lever.upper > lever.lower) | (not lever.info.balances)
        return np.broadcast_to(free & lever.may_respond, (self.hours, len(lever.names)))

    def is_due(self, refilled_by: str | None) -> Mask:
        """Hours x 1: where a stock must be back at its first level."""
        hours = {"midnight": self.day_ends, "horizon": [self.hours - 1], None: []}[refilled_by]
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
        return self.scenario.electric_load_mw(self.forecast.load_scale)

    @cached_property
    def energy_price(self) -> float:
        """A typical price per MWh. With the sizes below it sets every weight, so that none depends on the network."""
        prices = [self.scenario.cost_curves.cost_per_mwh]
        for lever in (each for each in self.fleet.levers if not each.info.stocked):  # storing makes no energy
            average = self.fleet.slope(COST, lever) + self.fleet.square_cost(lever) * lever.upper
            prices.append(np.atleast_2d(average).mean(axis=0) / self.mwh_per(lever.info.unit))
        prices = np.concatenate(prices)
        return float(np.median(np.abs(prices[prices != 0]))) if prices.any() else 1.0

    @cached_property
    def power_size_mw(self) -> float:
        return max(float(self.load_mw.mean()), float(self.scenario.plants.capacity_mw.sum())) or 1.0

    @cached_property
    def gas_size_knm3_per_h(self) -> float:
        """A typical total gas flow."""
        typical = {each.key: each.upper / (1 if each.info.demand else 2) for each in self.fleet.levers}
        heat_mw = np.mean(self.fleet.total(FUEL, typical))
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
        return max((float(np.nanmax(price, initial=0.0)) for _, price in self.gas_offers), default=0.0)

    @cached_property
    def gas_price(self) -> float:
        """A typical price per kNm3."""
        return self.energy_price * self.scenario.gas.properties.hhv_kwh_per_nm3

    @cached_property
    def pressure_size_bar(self) -> float:
        pressure = self.scenario.gas.nodes.initial_bar
        return float(pressure.mean()) if len(pressure) else 1.0
