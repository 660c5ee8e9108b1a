"""The errors that a plan is made for. Arrays are hours x areas, unless they say otherwise."""

from functools import cached_property

import numpy as np

from ...models.arrays import Array, Index, divide
from ...models.grid.network import Grid
from ...models.scenario import Scenario
from ...models.state import Forecast
from ...models.uncertainty.pv import site_factor
from ...models.uncertainty.sites import LOAD, Sites, key_of


class Band:
    def __init__(self, scenario: Scenario, forecast: Forecast, radius: float) -> None:
        self.scenario, self.forecast, self.radius = scenario, forecast, radius
        self.sites = sites = Sites(scenario, forecast)
        surplus, deficit = self._spreads_mw = forecast.spreads_mw
        self.surplus_spread_mw, deficit_mw = (
            sites.net_mw(each, forecast.site_correlation) for each in (surplus, deficit)
        )
        self._edges_mw = radius * self.surplus_spread_mw, radius * deficit_mw
        self.width_mw = np.maximum(*self._edges_mw)  # a control's swing is its gain times this
        is_wider = (self.surplus_spread_mw >= deficit_mw)[:, sites.part_area]
        self.wider_mw = np.where(is_wider, sites.parts(surplus), sites.parts(deficit))

    @cached_property
    def shares(self) -> tuple[Array, Array]:
        """How much of the width a surplus, and a deficit, can reach: plants stay within zero and capacity."""
        if self.scenario.settings.uncertainty.model == "paper":
            return np.ones(self.width_mw.shape), np.ones(self.width_mw.shape)
        sites, expected_mw = self.sites, self.sites.stacked(self.forecast.hourly)
        rooms_mw = sites.most_mw - expected_mw, expected_mw - sites.least_mw
        surplus, deficit = (
            divide(
                np.minimum(np.where(sites.is_load, self.radius * spread, room) @ np.abs(sites.in_area), edge),
                self.width_mw,
            )
            for room, spread, edge in zip(rooms_mw, self._spreads_mw, self._edges_mw, strict=True)
        )
        return surplus, deficit

    @property
    def uncurtailable_share(self) -> Array:
        """Of the width: the surplus that a low load can cause by itself."""
        load_mw = (self.radius * self._spreads_mw[0] * self.sites.is_load) @ np.abs(self.sites.in_area)
        return np.minimum(divide(load_mw, self.width_mw), self.shares[0])

    @cached_property
    def swings(self) -> dict[str, Array]:
        """By hourly parameter: each site's regression share of the width. That of the load scale is by area."""
        sites, found = self.sites, {}
        for stem, at in sites.columns.items():
            own_mw = self._swing_mw[:, (sites.part_site >= at.start) & (sites.part_site < at.stop)]
            found[key_of(stem)] = divide(own_mw, -self.scenario.grid.area_load_mw) if stem == LOAD else own_mw
        return found

    @cached_property
    def _swing_mw(self) -> Array:
        """Hours x the sites' parts."""
        with_net = self.sites.with_net_mw2(self.wider_mw, self.forecast.site_correlation)
        return self.radius**2 * divide(with_net, self.width_mw[:, self.sites.part_area])

    def correlation(self, hours: Index) -> Array:
        """Between the net errors of these hours, by hour and then by area."""
        in_time, sites = self.forecast.correlation_over(hours), self.sites
        if (areas := self.width_mw.shape[1]) == 1:
            return in_time
        weights = divide(self.radius * self.wider_mw, self.width_mw[:, sites.part_area])[hours]
        weights = (weights[:, None, :] * sites.part_in_area.T).reshape(len(hours) * areas, -1)
        in_space = weights @ sites.between_parts(self.forecast.site_correlation) @ weights.T
        return np.kron(in_time, np.ones((areas, areas))) * in_space

    def _flow_per_mw(self, grid: Grid) -> Array:
        """Parts x branches."""
        buses = np.concatenate([table.bus for table in self.scenario.all_plants])
        by_scale = grid.demand_flow_mw(np.ones(1), np.zeros(1)) - grid.idle_flow_mw
        load_area = self.sites.part_area[len(buses) :, None]
        by_load = divide(by_scale * (grid.branch_area == load_area), -self.scenario.grid.area_load_mw[load_area])
        return np.vstack([grid.dc.sensitivities(grid.bus_node[buses]), by_load])

    @cached_property
    def flow_mw(self) -> Array:
        """Hours x branches: the change in flow when each site gives its share of the width."""
        return self.scenario.grid.over_hours(lambda grid: self._swing_mw @ self._flow_per_mw(grid))

    @cached_property
    def unshared_flow_mw(self) -> Array:
        """Hours x branches: the margin for what the net error does not explain, and no gain answers."""
        factor = self.radius * site_factor(self.sites.between_parts(self.forecast.site_correlation))

        def squares(grid: Grid) -> Array:
            per_mw = self._flow_per_mw(grid)
            return np.array([(((spread_mw * factor) @ per_mw) ** 2).sum(axis=0) for spread_mw in self.wider_mw])

        return np.sqrt(np.maximum(self.scenario.grid.over_hours(squares) - self.flow_mw**2, 0.0))
