"""The places where forecast errors arise. Values are in MW into the grid, so the load's is negative."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Array, divide, placement
from ..errors import InputError
from ..scenario import Scenario
from ..state import Forecast

LOAD = "load"


def key_of(stem: str) -> str:
    """The hourly parameter that is uncertain."""
    return "load_scale" if stem == LOAD else f"{stem}_available_mw"


class Sites:
    def __init__(self, scenario: Scenario, forecast: Forecast) -> None:
        grid, tables = scenario.grid, scenario.all_plants
        rated = {table.stem: table.capacity_mw for table in tables}
        areas = [grid.bus_area[table.bus] for table in tables]
        self.load_mw = float(scenario.electric_load_mw(1.0))  # at a scale of 1
        if LOAD in forecast.stems:
            rated[LOAD] = np.array([-self.load_mw * scenario.settings.grid.load_scale])
            areas.append(np.zeros(1, dtype=np.intp))
        ends = np.cumsum([len(each) for each in rated.values()]).tolist()
        self.columns = {stem: slice(end - len(rated[stem]), end) for stem, end in zip(rated, ends, strict=True)}
        self.rated_mw, self.area = np.concatenate(list(rated.values())), np.concatenate(areas)
        self.is_load = np.arange(ends[-1]) >= ends[len(tables) - 1]
        self.least_mw, self.most_mw = np.where(self.is_load, -np.inf, 0.0), np.where(self.is_load, 0.0, self.rated_mw)
        self.in_area = placement(self.area, grid.areas)  # each site's share
        # The load errs on every island at once. So it is cut into parts, which like the plants are each in one area.
        self.in_area[self.is_load] = divide(grid.area_load_mw, self.load_mw) if grid.areas > 1 else 1.0
        self.part_site, self.part_area = np.nonzero((self.in_area != 0) | self.is_load[:, None])
        self.part_in_area = placement(self.part_area, grid.areas)
        if np.shape(forecast.site_correlation) != (ends[-1],) * 2:
            size = f"{ends[-1]} x {ends[-1]}"
            raise InputError(f"The forecast's site_correlation must be {size}, for {', '.join(rated)} in that order.")

    def stacked(self, values: Mapping[str, Array]) -> Array:
        """From hourly parameters by key."""
        parts = [values[key_of(stem)] * (-self.load_mw if stem == LOAD else 1.0) for stem in self.columns]
        return np.concatenate(parts, axis=-1)

    def by_key(self, site_mw: Array) -> dict[str, Array]:
        return {
            key_of(stem): divide(site_mw[..., at], -self.load_mw) if stem == LOAD else site_mw[..., at]
            for stem, at in self.columns.items()
        }

    def law_by_key(self, surplus_mw: Array, deficit_mw: Array) -> dict[str, Array]:
        """From the two spreads."""
        both = surplus_mw + deficit_mw
        parts = {"_sigma_mw": both / 2, "_skew": divide(surplus_mw - deficit_mw, both)}
        return {stem + name: each[..., at] for stem, at in self.columns.items() for name, each in parts.items()}

    def error_mw(self, forecast: Forecast, standard_error: Array) -> Array:
        return standard_error * np.where(standard_error > 0, *forecast.spreads_mw)

    def outcome_mw(self, forecast: Forecast, standard_error: Array) -> Array:
        """What the sites can give, with errors in spreads."""
        moved_mw = self.stacked(forecast.hourly) + self.error_mw(forecast, standard_error)
        return np.clip(moved_mw, self.least_mw, self.most_mw)

    def parts(self, site_mw: Array) -> Array:
        return site_mw[..., self.part_site] * self.in_area[self.part_site, self.part_area]

    def between_parts(self, correlation: Array) -> Array:
        return correlation if len(self.part_site) == len(self.area) else correlation[self.part_site][:, self.part_site]

    def with_net_mw2(self, part_mw: Array, correlation: Array) -> Array:
        """From the parts' spreads: the covariance of each one's error with the net error of its area."""
        return part_mw * (part_mw @ (self.between_parts(correlation) * (self.part_area == self.part_area[:, None])))

    def net_mw(self, spread_mw: Array, correlation: Array) -> Array:
        """The spread of each area's net error."""
        return np.sqrt(np.maximum(self.with_net_mw2(self.parts(spread_mw), correlation) @ self.part_in_area, 0.0))
