"""What a plan starts from: the state that the system is in, and what the coming hours are expected to bring."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .arrays import Array, divide

HOURS_PER_DAY = 24


@dataclass(frozen=True, eq=False)
class State:
    """What one hour hands to the next."""

    storage_knm3: Array
    pressure_bar: Array
    h2_fraction: Array  # per mixing zone


@dataclass(frozen=True, eq=False)
class Forecast:
    """Demand and PV, as hours x elements, and the law of the PV error."""

    load_scale: Array  # hours x 1: multiplies every electric load
    gas_demand_mw: Array
    pv_mw: Array
    pv_sigma_mw: Array
    site_correlation: Array  # plants x plants
    hour_correlation: float
    day_scores: Array = field(default_factory=lambda: np.zeros(0))  # each past day's largest |error| / sigma
    first_hour: int = 0  # counted from the start of the run, which is a midnight

    @property
    def hours(self) -> int:
        return len(self.load_scale)

    @property
    def covariance_with_total_mw2(self) -> Array:
        """Of each plant's error with the total error."""
        return self.pv_sigma_mw * (self.pv_sigma_mw @ self.site_correlation)

    @property
    def total_sigma_mw(self) -> Array:
        """Standard deviation of the total error, as hours x 1."""
        return np.sqrt(np.maximum(self.covariance_with_total_mw2.sum(axis=1, keepdims=True), 0.0))

    @property
    def regression_share_mw(self) -> Array:
        """Each plant's expected error when the total error is one standard deviation."""
        return divide(self.covariance_with_total_mw2, self.total_sigma_mw)

    def window(self, start: int, hours: int) -> Self:
        rows = slice(start, start + hours)
        return replace(
            self,
            load_scale=self.load_scale[rows],
            gas_demand_mw=self.gas_demand_mw[rows],
            pv_mw=self.pv_mw[rows],
            pv_sigma_mw=self.pv_sigma_mw[rows],
            first_hour=self.first_hour + start,
        )
