"""Measured series and their forecasts, as a run needs them, and how each is shared among the sites that it drives."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Array, Index, Mask, divide, placement, total
from ..state import repeating_last_day
from .pv import site_factor
from .sites import Sites


@dataclass(frozen=True, eq=False)
class Series:
    """Hours x series, unless it says otherwise. A result file stores these, so that it can stand without the files."""

    of_plant: Index  # per PV plant and wind farm: the series that drives it, or -1
    is_load: Mask  # per series
    is_live: Mask  # per series: whether it covers the run, and not only the past
    follows_peak: Mask  # per series: whether its capacity is the peak seen so far
    past_forecast: Array  # shares of capacity, for whole days up to the start; NaN where an hour is missing
    past_actual: Array
    forecast_mw: Array  # in the file's own MW, to the end of the look-ahead
    capacity_mw: Array
    doubt: Array  # the spread that a filled forecast adds, as a share of capacity
    actual: Array  # shares of capacity, to the end of the run
    is_known: Mask  # where neither value had to be filled

    @property
    def most(self) -> Array:
        """Per series, as a share. A load may pass its old peak."""
        return np.where(self.is_load, np.inf, 1.0)

    def lasting(self, hours: int) -> Self:
        """With this many hours of forecast. Past its end, the last day is held."""
        rows = repeating_last_day(np.arange(hours), len(self.forecast_mw))
        return replace(self, **{key: getattr(self, key)[rows] for key in ("forecast_mw", "capacity_mw", "doubt")})

    def forecast(self, first: int, hours: int) -> Array:
        """As shares of the capacity that is known in hour `first`."""
        rows = slice(first, first + hours)
        capacity_mw = np.where(self.follows_peak, self.capacity_mw[first], self.capacity_mw[rows])
        return np.clip(self.forecast_mw[rows] / capacity_mw, 0.0, self.most)


class Sharing:
    """Plants that share a series err apart, by `site_correlation`, while their total errs as the series does."""

    def __init__(self, series: Series, sites: Sites, site_correlation: float) -> None:
        of_load = int(series.is_load.argmax()) if series.is_load.any() else -1
        self.of_site = np.append(series.of_plant, np.full(sites.is_load.sum(), of_load))
        self.sites, self.driven = sites, self.of_site >= 0
        self.member = placement(self.of_site, len(series.is_live))  # sites x series
        self.alike = self.member @ self.member.T
        self.within = self.alike * site_correlation + np.diag(self.driven * (1 - site_correlation))
        size_mw = np.abs(sites.rated_mw)
        self.total_mw = sites.rated_mw @ self.member  # negative for a load
        with_total = self.within @ size_mw
        spread_mw = self.member @ np.sqrt((size_mw * with_total) @ self.member)  # of its total, per site
        self.inflation = divide(self.alike @ size_mw, spread_mw)  # of a site's own spread over the series'
        self.with_series = divide(with_total, spread_mw)  # the correlation of its error with the series'
        self.errs_apart = bool(((self.alike > 0) & (self.within < 1)).any())

    def at_sites(self, shares: Array) -> Array:
        return shares @ self.member.T

    def shares(self, site_mw: Array) -> Array:
        """Of each series, from what its sites gave."""
        return divide(site_mw @ self.member, self.total_mw, np.nan)

    def spread_mw(self, spread: Array) -> Array:
        return self.at_sites(spread) * self.inflation * np.abs(self.sites.rated_mw)

    def correlation(self, between_series: Array, otherwise: Array) -> Array:
        """Sites x sites. Those that no series drives keep `otherwise` among themselves."""
        loads = np.where(self.sites.is_load, -1.0, 1.0) * self.with_series
        across = (self.member @ between_series @ self.member.T) * np.outer(loads, loads)
        found = np.where(self.alike > 0, self.within, across)
        return np.where(np.outer(~self.driven, ~self.driven), otherwise, found)

    def own_parts(self, noise: Array) -> Array:
        """From independent unit noise at the sites, the parts of their errors that cancel in their series' total."""
        return noise @ site_factor(self.within - self.alike * np.outer(self.with_series, self.with_series))

    def spread_over(self, actual: Array, error: Array, own_mw: Array) -> Array:
        """What each site gives when its series is at `actual`, which is `error` above its centre."""
        even_mw = self.at_sites(actual) * self.sites.rated_mw
        apart_mw = own_mw + self.at_sites(error) * self.sites.rated_mw * (self.inflation * self.with_series - 1)
        room_mw = np.where(apart_mw > 0, self.sites.most_mw, self.sites.least_mw) - even_mw
        fits = np.minimum(divide(room_mw, apart_mw, 1.0), 1.0)
        for member in self.member.T > 0:  # one factor for all of a series, so that its total is kept
            fits[..., member] = fits[..., member].min(axis=-1, keepdims=True, initial=1.0) * (total(member) > 1)
        return np.clip(even_mw + fits * apart_mw, self.sites.least_mw, self.sites.most_mw)
