"""What a plan starts from: the state that the system is in, and what the coming hours are expected to bring."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .arrays import Array, Index, Names, divide
from .tables.records import Record

HOURS_PER_DAY = 24
SPINNING_KEY = "spinning_reserve_mw"  # in a forecast, where some is required


def repeating_last_day(rows: Index, known: int) -> Index:
    """Rows past the first `known` become the same time of day in the last day known."""
    return rows - HOURS_PER_DAY * np.maximum((rows - known) // HOURS_PER_DAY + 1, 0)


@dataclass(frozen=True, eq=False, repr=False)
class Outputs(Record):
    """What the controls gave in an hour, which their ramps start from. NaN where it is unknown."""

    generator_p_mw: Array
    station_p_mw: Array
    source_flow_knm3_per_h: Array

    def _facts(self) -> dict[str, Any]:
        return _spans(self._values())


UNKNOWN_OUTPUTS = Outputs(*np.full((3, 1), np.nan))


@dataclass(frozen=True, eq=False, repr=False)
class State(Record):
    """What one hour hands to the next. Further kinds of device add a field for each stock."""

    storage_knm3: Array
    pressure_bar: Array
    h2_fraction: Array  # per mixing zone
    last: Outputs = UNKNOWN_OUTPUTS

    def arrays(self) -> dict[str, Array]:
        """By key, with the last outputs."""
        return {key: value for key, value in self._values().items() if key != "last"} | self.last._values()

    def _facts(self) -> dict[str, Any]:
        return _spans({key: value for key, value in self._values().items() if key != "last"})


def _spans(arrays: Mapping[str, Array]) -> dict[str, str]:
    return {
        key: " to ".join(dict.fromkeys(f"{end:.4g}" for end in (np.min(each), np.max(each))))
        for key, each in arrays.items()
        if np.size(each)
    }


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Record):
    """Demand and weather, as hours x elements, and the law of the errors.

    Further kinds of device add a field for each hourly parameter. Errors arise at sites: the PV plants, then the wind
    farms, then the load if it has a `load_sigma_mw`. A surplus counts as positive, and with a skew `s` its spread is
    `sigma · (1 + s)`, while that of a deficit is `sigma · (1 − s)`.
    """

    load_scale: Array  # hours x 1: multiplies every electric load
    gas_demand_mw: Array
    pv_mw: Array
    pv_sigma_mw: Array
    site_correlation: Array  # sites x sites
    hour_correlation: float
    day_scores: Array = field(default_factory=lambda: np.zeros(0))  # each past day's largest |error| / sigma
    first_hour: int = 0  # counted from the start of the run, which is a midnight
    updated: bool = False  # whether the error of the hour before the first is known, and allowed for
    pv_skew: Array | None = None
    load_sigma_mw: Array | None = None  # hours x 1
    load_skew: Array | None = None
    quantile_risk: float | None = None  # the share of past days that the `adaptive` radius now lets pass

    @property
    def hours(self) -> int:
        return len(self.load_scale)

    @property
    def hourly(self) -> dict[str, Array]:
        """The load scale, the devices' hourly parameters and the spreads of their errors, by key."""
        found = {
            "load_scale": self.load_scale,
            "gas_demand_mw": self.gas_demand_mw,
            "pv_available_mw": self.pv_mw,
            "pv_sigma_mw": self.pv_sigma_mw,
            "pv_skew": 0 * self.pv_sigma_mw if self.pv_skew is None else self.pv_skew,
        }
        for key in ("load_sigma_mw", "load_skew"):
            found[key] = 0 * self.load_scale if getattr(self, key) is None else getattr(self, key)
        return found | {key: getattr(self, key) for key in self._added}

    def with_hourly(self, values: Mapping[str, Array]) -> Self:
        """With these, by the keys of `hourly`."""
        return replace(self, **{"pv_mw" if key == "pv_available_mw" else key: each for key, each in values.items()})

    @property
    def stems(self) -> Names:
        """Of the keys of each kind of site, in their order."""
        added = (key.removesuffix("_skew") for key in self._added if key.endswith("_skew"))
        plants = [stem for stem in added if f"{stem}_sigma_mw" in self._added]
        return ("pv", *plants, *(() if self.load_sigma_mw is None else ("load",)))

    def _at_sites(self, ending: str) -> Array:
        hourly = self.hourly
        return np.hstack([hourly[stem + ending] for stem in self.stems])

    @property
    def sigma_mw(self) -> Array:
        """Hours x sites."""
        return self._at_sites("_sigma_mw")

    @property
    def spreads_mw(self) -> tuple[Array, Array]:
        """Hours x sites: those of a surplus, and of a deficit."""
        sigma_mw, skew = self.sigma_mw, self._at_sites("_skew")
        return sigma_mw * (1 + skew), sigma_mw * (1 - skew)

    def _facts(self) -> dict[str, Any]:
        energy = {"pv_mwh": float(self.pv_mw.sum()), "gas_demand_mwh": float(self.gas_demand_mw.sum())}
        return {"hours": self.hours, "first_hour": self.first_hour} | energy

    @property
    def covariance_with_total_mw2(self) -> Array:
        """Of each site's error with the total error."""
        sigma_mw = self.sigma_mw
        return sigma_mw * (sigma_mw @ self.site_correlation)

    @property
    def total_sigma_mw(self) -> Array:
        """Standard deviation of the total error, as hours x 1."""
        return np.sqrt(np.maximum(self.covariance_with_total_mw2.sum(axis=1, keepdims=True), 0.0))

    @property
    def regression_share_mw(self) -> Array:
        """Each site's expected error when the total error is one standard deviation."""
        return divide(self.covariance_with_total_mw2, self.total_sigma_mw)

    def unknown_share(self) -> Array:
        """Per hour: how much of the error's variance is left once the hour before the first has been seen."""
        return 1 - self.updated * self.hour_correlation ** (2 * np.arange(1.0, self.hours + 1))

    def correlation_over(self, hours: Index) -> Array:
        """Between the errors of these hours."""
        early, late = np.minimum.outer(hours, hours), np.maximum.outer(hours, hours)
        unknown = self.unknown_share()
        return self.hour_correlation ** (late - early) * np.sqrt(divide(unknown[early], unknown[late], 1.0))

    def window(self, start: int, hours: int) -> Self:
        rows = slice(start, start + hours)
        return replace(
            self, first_hour=self.first_hour + start, **{key: each[rows] for key, each in self._by_hour().items()}
        )

    def _by_hour(self) -> dict[str, Array]:
        keys = ("load_scale", "gas_demand_mw", "pv_mw", "pv_sigma_mw", "pv_skew", "load_sigma_mw", "load_skew")
        return {key: values for key in (*keys, *self._added) if (values := getattr(self, key)) is not None}

    def looking_ahead(self, known: "Forecast", hours: int) -> Self:
        """With so many more hours from a longer forecast, whose last day repeats. They are taken as certain."""
        rows = self.first_hour - known.first_hour + self.hours + np.arange(hours)
        rows, later = np.clip(repeating_last_day(rows, known.hours), 0, known.hours - 1), known._by_hour()
        found = {}
        for key, each in self._by_hour().items():
            is_error = key.endswith(("_sigma_mw", "_skew"))
            found[key] = np.vstack([each, np.zeros((hours, each.shape[1])) if is_error else later[key][rows]])
        return replace(self, **found)
