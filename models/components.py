"""Component tables: one array per column of the scenario's CSV files, with references resolved to indices."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, Index, Mask, Names


@dataclass(frozen=True, eq=False)
class Table:
    name: Names

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True, eq=False)
class Generators(Table):
    bus: Index
    p_min_mw: Array
    p_max_mw: Array
    cost_per_mw2h: Array
    cost_per_mwh: Array
    cost_per_h: Array
    reserve_up_per_mw: Array
    reserve_down_per_mw: Array
    gas_node: Index  # -1 where the unit burns no gas
    heat_rate: Array
    co2_t_per_mwh: Array  # NaN: the scenario's default
    ramp_mw_per_h: Array  # inf: no limit

    @property
    def gas_fired(self) -> Mask:
        return self.gas_node >= 0


@dataclass(frozen=True, eq=False)
class CostCurves:
    """Convex piecewise-linear costs, on top of the quadratic ones: a unit pays the highest of its lines."""

    generator: Index  # per line
    cost_per_mwh: Array
    cost_per_h: Array

    def cost(self, generator_p_mw: Array) -> Array:
        """Summed over the units."""
        lines = generator_p_mw[..., self.generator] * self.cost_per_mwh + self.cost_per_h
        if not len(self.generator):
            return lines.sum(axis=-1)
        return np.maximum.reduceat(lines, np.unique(self.generator, return_index=True)[1], axis=-1).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Plants(Table):
    bus: Index
    capacity_mw: Array
    profile: Names
    error_profile: Names


@dataclass(frozen=True, eq=False)
class Stations(Table):
    bus: Index
    gas_node: Index
    p_min_mw: Array
    p_max_mw: Array
    yield_knm3_per_mwh: Array
    charge_efficiency: Array
    discharge_efficiency: Array
    storage_min_knm3: Array
    storage_max_knm3: Array
    storage_initial_knm3: Array
    charge_max_knm3_per_h: Array
    discharge_max_knm3_per_h: Array
    reserve_up_per_mw: Array
    reserve_down_per_mw: Array
    ramp_mw_per_h: Array

    @property
    def p_ceiling_mw(self) -> Array:
        """The lower of the electrolyser's rating and what the storage can take in."""
        return np.minimum(self.p_max_mw, self.charge_max_knm3_per_h / self.yield_knm3_per_mwh)


@dataclass(frozen=True, eq=False)
class GasNodes(Table):
    p_min_bar: Array
    p_max_bar: Array
    initial_bar: Array
    max_h2_fraction: Array  # NaN: the scenario's cap
    wobbe_min_kwh_per_nm3: Array
    wobbe_max_kwh_per_nm3: Array


@dataclass(frozen=True, eq=False)
class Pipes(Table):
    from_node: Index
    to_node: Index
    length_km: Array
    diameter_m: Array
    friction: Array
    max_flow_knm3_per_h: Array


@dataclass(frozen=True, eq=False)
class Compressors(Table):
    from_node: Index
    to_node: Index
    ratio_min: Array
    ratio_max: Array
    max_flow_knm3_per_h: Array
    fuel_fraction: Array


@dataclass(frozen=True, eq=False)
class GasSources(Table):
    node: Index
    min_knm3_per_h: Array
    max_knm3_per_h: Array
    price_per_knm3: Array
    reserve_up_per_knm3: Array
    reserve_down_per_knm3: Array
    ramp_knm3_per_h_per_h: Array


@dataclass(frozen=True, eq=False)
class GasLoads(Table):
    node: Index
    heat_mw: Array
    profile: Names


@dataclass(frozen=True)
class Event:
    """An outage at a set time, in hours from the start of the run."""

    kind: str
    element: int
    start_hour: float
    duration_h: float


@dataclass(frozen=True)
class Failure:
    """Outages at random, with exponential times to failure and to repair."""

    kind: str
    element: int
    mttf_h: float
    mttr_h: float
