"""The range that a control can reach in an hour."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Names
from ..scenario import Scenario
from ..state import Outputs
from ..violations import Check


@dataclass(frozen=True, eq=False)
class Ramp:
    kind: str
    names: Names
    lower: Array
    upper: Array
    limit: Array  # per hour; inf where there is none
    last: Array

    @property
    def start(self) -> Array:
        """A trip, or a return to the least output, takes no time. NaN where the last output is unknown."""
        return np.clip(self.last, self.lower, self.upper)

    def reach(self) -> tuple[Array, Array]:
        return np.fmax(self.lower, self.start - self.limit), np.fmin(self.upper, self.start + self.limit)

    def check(self, asked: Array) -> Check:
        move = np.clip(asked, self.lower, self.upper) - self.start
        return Check(f"{self.kind}_ramp", self.names, move, -self.limit, self.limit)


def generator_ramp(scenario: Scenario, last_mw: Array) -> Ramp:
    units = scenario.generators
    return Ramp("generator", units.name, units.p_min_mw, units.p_max_mw, units.ramp_mw_per_h, last_mw)


def ramps(scenario: Scenario, last: Outputs) -> tuple[Ramp, Ramp, Ramp]:
    """Of the generators, the electrolysers and the sources."""
    stations, sources = scenario.stations, scenario.gas.sources
    source_limits = sources.min_knm3_per_h, sources.max_knm3_per_h, sources.ramp_knm3_per_h_per_h
    station_limits = stations.p_min_mw, stations.p_ceiling_mw, stations.ramp_mw_per_h
    return (
        generator_ramp(scenario, last.generator_p_mw),
        Ramp("electrolyser", stations.name, *station_limits, last.station_p_mw),
        Ramp("source", sources.name, *source_limits, last.source_flow_knm3_per_h),
    )
