"""A checked description of the coupled system."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from .arrays import Array, Index, Names, Quantity, placement, total
from .components import CostCurves, Event, Failure, Generators, Plants, Stations
from .gas.network import GasNetwork, total_line_pack_knm3
from .grid.network import Grid
from .settings import Settings
from .state import HOURS_PER_DAY, Forecast, State

DEFAULT_START = date(2024, 1, 1)


@dataclass(frozen=True, eq=False)
class Scenario:
    settings: Settings
    grid: Grid
    generators: Generators
    cost_curves: CostCurves
    plants: Plants
    stations: Stations
    gas: GasNetwork
    profiles: Mapping[str, Array]
    files: Mapping[str, str]  # the text of each input, for the result file
    events: tuple[Event, ...] = ()
    failures: tuple[Failure, ...] = ()

    @property
    def name(self) -> str:
        return self.settings.name

    @cached_property
    def initial_state(self) -> State:
        """Where a run starts. Its storage and total line pack are also the end-of-day targets."""
        gas = self.settings.gas
        h2_fraction = gas.initial_h2_fraction if gas.fixed_h2_fraction is None else gas.fixed_h2_fraction
        return State(
            self.stations.storage_initial_knm3, self.gas.nodes.initial_bar, np.full(self.gas.zones, h2_fraction)
        )

    @property
    def line_pack_target_knm3(self) -> Array:
        return total_line_pack_knm3(self.gas, self.gas.nodes.initial_bar)

    @property
    def profile_rows(self) -> int:
        return max(map(len, self.profiles.values()), default=HOURS_PER_DAY)

    def midnight(self, day: date) -> datetime:
        """The start of that local day, in UTC."""
        return datetime.combine(day, time(), ZoneInfo(self.settings.time_zone)).astimezone(UTC)

    def forecast(self, hours: int = HOURS_PER_DAY, start: date = DEFAULT_START) -> Forecast:
        """Demand and PV from the scenario's own profiles."""
        rows = self._rows(hours, start)
        grid, plants, uncertainty = self.settings.grid, self.plants, self.settings.uncertainty
        sites = np.full((len(plants), len(plants)), uncertainty.site_correlation)
        np.fill_diagonal(sites, 1.0)
        return Forecast(
            load_scale=grid.load_scale * self._columns((grid.load_profile or "",), rows, 1.0),
            gas_demand_mw=self.gas.loads.heat_mw * self._columns(self.gas.loads.profile, rows, 1.0),
            pv_mw=plants.capacity_mw * self._columns(plants.profile, rows, 1.0),
            pv_sigma_mw=plants.capacity_mw * self._columns(plants.error_profile, rows, 0.0),
            site_correlation=sites,
            hour_correlation=uncertainty.hour_correlation,
        )

    def _rows(self, hours: int, start: date) -> Index:
        if self.profile_rows != HOURS_PER_DAY:
            return np.arange(hours) % self.profile_rows
        zone, first = ZoneInfo(self.settings.time_zone), self.midnight(start)
        return np.array([(first + timedelta(hours=hour)).astimezone(zone).hour for hour in range(hours)])

    def _columns(self, names: Names, rows: Index, unnamed: float) -> Array:
        values = np.full((len(rows), len(names)), unnamed)
        for column, name in enumerate(names):
            if name:
                values[:, column] = self.profiles[name][rows]
        return values

    def gas_supply_knm3_per_h(self, source_flow: Quantity, discharge: Quantity) -> Quantity:
        """What enters the gas network at each node."""
        natural_gas, hydrogen = self.gas_feeds_knm3_per_h(source_flow, discharge)
        return natural_gas + hydrogen

    def gas_feeds_knm3_per_h(self, source_flow: Quantity, discharge: Quantity) -> tuple[Quantity, Quantity]:
        """The natural gas, and the hydrogen."""
        size = len(self.gas.nodes)
        return source_flow @ placement(self.gas.sources.node, size), discharge @ placement(self.stations.gas_node, size)

    def fuel_mw(self, generator_p_mw: Quantity) -> Quantity:
        """What the gas-fired units burn at each gas node."""
        units = self.generators
        return generator_p_mw @ (units.heat_rate[:, None] * placement(units.gas_node, len(self.gas.nodes)))

    def heat_mw(self, gas_load_mw: Quantity) -> Quantity:
        """What the gas loads take at each gas node."""
        return gas_load_mw @ placement(self.gas.loads.node, len(self.gas.nodes))

    def electric_load_mw(self, load_scale: Quantity) -> Quantity:
        return load_scale * self.grid.load_mw.sum()

    def power_surplus_mw(
        self, generator_p_mw: Quantity, pv_p_mw: Quantity, station_p_mw: Quantity, served_mw: Quantity
    ) -> Quantity:
        """Generation less consumption, before losses."""
        return total(generator_p_mw) + total(pv_p_mw) - total(station_p_mw) - served_mw - self.grid.total_fixed_mw

    def branch_flow_mw(
        self,
        generator_p_mw: Quantity,
        pv_p_mw: Quantity,
        station_p_mw: Quantity,
        served_mw: Quantity,
        branches: Index | slice = slice(None),
    ) -> Quantity:
        """DC flows. Shed load is taken from every bus in proportion."""
        grid = self.grid
        load_ptdf = grid.load_mw @ grid.ptdf[:, branches] / (grid.load_mw.sum() or 1.0)
        injected = self.injected_flow_mw(generator_p_mw, pv_p_mw, station_p_mw, branches)
        return injected - served_mw * load_ptdf + grid.idle_flow_mw[branches]

    def injected_flow_mw(
        self, generator_p_mw: Quantity, pv_p_mw: Quantity, station_p_mw: Quantity, branches: Index | slice = slice(None)
    ) -> Quantity:
        """The part of the DC flows that the devices cause."""
        ptdf = self.grid.ptdf[:, branches]
        generated = generator_p_mw @ ptdf[self.generators.bus] + pv_p_mw @ ptdf[self.plants.bus]
        return generated - station_p_mw @ ptdf[self.stations.bus]
