"""A checked description of the coupled system."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self
from zoneinfo import ZoneInfo

import numpy as np

from .arrays import Array, Index, Names, Quantity, total
from .commitment import LONG_H
from .devices import BUILT_IN
from .devices.declaration import Devices
from .devices.description import about_table, with_parameters
from .devices.generators import CostCurves, Generators, StartCosts
from .devices.plants import Plants
from .devices.stations import Stations
from .errors import did_you_mean
from .gas import segments
from .gas.network import GasNetwork, hhv_mwh_per_knm3, total_energy_mwh
from .grid.network import Grid
from .layout import EXTREMES, ISLANDS, PLANNED_AC, Layout
from .released import OUTAGE_KINDS, ScenarioLaws
from .settings import Settings
from .state import HOURS_PER_DAY, SPINNING_KEY, Forecast, Outputs, State, repeating_last_day
from .tables.columns import Table
from .tables.contents import Cells, as_frame, cells_of, origin_of, same_cells
from .tables.display import html_table
from .tables.records import Record
from .violations import FULL_SIZE_MW, SYSTEM, Sizes

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_START = date(2024, 1, 1)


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


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(Record, ScenarioLaws):
    """Further kinds of device add a field each, named as their table."""

    settings: Settings
    grid: Grid
    generators: Generators
    cost_curves: CostCurves
    plants: Plants
    stations: Stations
    gas: GasNetwork
    profiles: Mapping[str, Array]
    files: Mapping[str, str]  # the text of each input, as it was read
    events: tuple[Event, ...] = ()
    failures: tuple[Failure, ...] = ()
    start_costs: StartCosts = field(default_factory=lambda: StartCosts(()))

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def devices(self) -> tuple[Devices, ...]:
        """A table for each kind. Beyond those that every scenario has, empty ones are left out."""
        added = (table for name in self._added if len(table := getattr(self, name)))
        return (self.generators, self.plants, self.stations, self.gas.sources, self.gas.loads, *added)

    @property
    def all_plants(self) -> tuple[Plants, ...]:
        """The tables whose output follows the weather: PV, and then any wind."""
        return tuple(table for table in self.devices if isinstance(table, Plants))

    def with_devices(self, tables: Mapping[str, Devices]) -> Self:
        """With these in place of the tables of the same names."""

        def swapped(holder: Any) -> dict[str, Devices]:
            held = {name: each for name, each in vars(holder).items() if isinstance(each, Devices)}
            return {name: tables[each.table] for name, each in held.items() if each.table in tables}

        return replace(self, gas=replace(self.gas, **swapped(self.gas)), **swapped(self))

    @property
    def own_kinds(self) -> tuple[type[Devices], ...]:
        """The user's own kinds of device."""
        return tuple(kind for name in self._added if (kind := type(getattr(self, name))) not in BUILT_IN)

    @property
    def _components(self) -> tuple[Table, ...]:
        return (*self.devices, self.gas.compressors, self.gas.pipes, self.gas.nodes)

    @cached_property
    def layout(self) -> Layout:
        absent = frozenset(() if self.gas.properties.steps_per_hour > 1 else EXTREMES)
        absent |= frozenset(() if self.settings.plans_ac else PLANNED_AC)
        devices = [about_table(table) for table in self.devices]
        return Layout(
            devices, self._names, self._sizes(), absent, self.settings.prices.co2_per_t > 0, self.settings.plans_ac
        )

    def _sizes(self) -> Sizes:
        """From the peak demands, which an outage does not change. With no demand there is nothing to go by."""

        def peak(profile: str) -> float:
            return float(self.profiles[profile].max(initial=0.0)) if profile in self.profiles else 1.0

        grid, loads, units = self.settings.grid, self.gas.loads, self.generators
        power_mw = (
            (self.grid.drawn_mw + np.sum(self.grid.stranded_mw)) * grid.load_scale * peak(grid.load_profile or "")
        )
        for table in self.devices:
            for each in (each for each in about_table(table).controls if each.sheds):
                demand = getattr(type(table), each.on_class).most
                power_mw += np.abs(table.value_of(demand.rated)) @ np.abs([*map(peak, table.value_of(demand.profile))])
        gas_mw = loads.heat_mw @ np.array([peak(name) for name in loads.profile])
        power_mw = power_mw or sum(each.capacity_mw.sum() for each in self.all_plants)
        gas_mw += units.heat_rate.max(initial=0.0) * min(power_mw, units.p_max_mw[units.gas_fired].sum())
        return Sizes(*(min(float(size_mw) / FULL_SIZE_MW, 1.0) or 1.0 for size_mw in (power_mw, gas_mw)))

    @property
    def _names(self) -> dict[str, Names]:
        names = {table.table: tuple(table.name) for table in self._components}
        names |= {ISLANDS: self.grid.area_name} if self.grid.areas > 1 else {}
        return names | {"branches": self.grid.branch_name, "buses": self.grid.bus_name, "system": SYSTEM}

    @cached_property
    def _failing(self) -> dict[str, str]:
        """By kind of outage, the table whose elements it strikes."""
        found = {"branch": "branches", "compressor": "compressors"}
        found |= {about.outage: about.table for about in self.layout.devices if about.outage}
        return {kind: found[kind] for kind in (*OUTAGE_KINDS, *found)}

    @property
    def can_fail(self) -> dict[str, Names]:
        """By kind of outage."""
        return {kind: self.layout.names[table] for kind, table in self._failing.items()}

    @cached_property
    def initial_state(self) -> State:
        """Where a run starts. Its stocks and total line pack are also the targets to return to."""
        gas = self.settings.gas
        h2_fraction = gas.initial_h2_fraction if gas.fixed_h2_fraction is None else gas.fixed_h2_fraction
        values = {"pressure_bar": self.gas.nodes.initial_bar, "h2_fraction": np.full(self.gas.zones, h2_fraction)}
        for key in self.layout.inner_keys:
            values[key] = segments.segments_of(self.gas).steady_bar(self.gas, values["pressure_bar"])
        for table, about in zip(self.devices, self.layout.devices, strict=True):
            view = with_parameters(table, about, self.settings, {})
            for each in (*about.stocks, *about.blends):
                values[each.key] = view.value_of(getattr(type(table), each.name).first) + np.zeros(len(table))
            for each in about.controls:
                if (first := getattr(type(table), each.on_class).first) is not None:
                    values[each.key] = view.value_of(first) + np.zeros(len(table))
            for each in about.commitments:
                part: Any = type(table).on  # pyright: ignore[reportAttributeAccessIssue]
                on_h = np.nan_to_num(view.value_of(part.initial_on_h), nan=LONG_H)
                values[each.key("on_h")] = np.where(view.value_of(part.committable) > 0, on_h, LONG_H)
        return self.state_of(values)

    def state_of(self, values: Mapping[str, Array]) -> State:
        """From values by key. Outputs that are not among them are unknown, so that no ramp limit applies."""
        layout = self.layout
        values = {key: np.full(len(layout.names_of(key)), LONG_H) for key in layout.clock_keys} | dict(values)
        last = {key: values.get(key, np.full(len(layout.names_of(key)), np.nan)) for key in layout.ramped_keys}
        keys = (
            *(key for key in layout.state_keys if key not in last),
            *(key for key in layout.inner_keys if key in values),
        )
        return State.of({key: values[key] for key in keys} | {"last": Outputs.of(last)})

    @cached_property
    def line_pack_target_knm3(self) -> Array:
        return segments.line_pack_knm3(self.gas, self.initial_state.arrays()).sum(keepdims=True)

    def towards_target_knm3(self, pack_knm3: Quantity, h2_fraction: Quantity) -> Quantity:
        """The pipes' line pack in all. For a target in energy, the volume of the first blend that holds as much."""
        if not self.settings.targets_energy:
            return total(pack_knm3)
        first = hhv_mwh_per_knm3(self.gas, self.initial_state.h2_fraction)[0]
        return total_energy_mwh(self.gas, pack_knm3, h2_fraction) / first

    @property
    def profile_rows(self) -> int:
        return max(map(len, self.profiles.values()), default=HOURS_PER_DAY)

    def midnight(self, day: date) -> datetime:
        """The start of that local day, in UTC."""
        return datetime.combine(day, time(), ZoneInfo(self.settings.time_zone)).astimezone(UTC)

    def forecast(self, hours: int = HOURS_PER_DAY, start: date = DEFAULT_START) -> Forecast:
        """Demand, weather and every other hourly parameter, from the scenario's own profiles."""
        rows, grid, uncertainty = self._rows(hours, start), self.settings.grid, self.settings.uncertainty
        hourly = {}
        for table, about in zip(self.devices, self.layout.devices, strict=True):
            for info in about.hourly:
                series: Any = getattr(type(table), info.name)
                rated = table.value_of(series.rated)
                hourly[info.key] = rated * self._columns(table.value_of(series.profile), rows, 1.0)
                if info.uncertain:
                    hourly[info.sigma_key] = rated * self._columns(table.value_of(series.error_profile), rows, 0.0)
                    hourly[info.skew_key] = 0 * hourly[info.key]
        if grid.reserve_profile:
            hourly[SPINNING_KEY] = self._columns((grid.reserve_profile,), rows, 0.0)
        counts = [len(table) for table in self.all_plants]
        if grid.load_error_profile:
            rated_mw = abs(self.electric_load_mw(grid.load_scale))
            hourly["load_sigma_mw"] = rated_mw * self._columns((grid.load_error_profile,), rows, 0.0)
            counts.append(1)
        kind = np.repeat(np.arange(len(counts)), counts)
        sites = uncertainty.site_correlation * (kind == kind[:, None])
        np.fill_diagonal(sites, 1.0)
        return Forecast.of(
            {
                "load_scale": grid.load_scale * self._columns((grid.load_profile or "",), rows, 1.0),
                "pv_mw": hourly.pop("pv_available_mw"),
                "site_correlation": sites,
                "hour_correlation": uncertainty.hour_correlation,
                **hourly,
            }
        )

    def _rows(self, hours: int, start: date) -> Index:
        if self.profile_rows != HOURS_PER_DAY:
            return repeating_last_day(np.arange(hours), self.profile_rows)
        zone, first = ZoneInfo(self.settings.time_zone), self.midnight(start)
        return np.array([(first + timedelta(hours=hour)).astimezone(zone).hour for hour in range(hours)])

    def _columns(self, names: Names, rows: Index, unnamed: float) -> Array:
        values = np.full((len(rows), len(names)), unnamed)
        for column, name in enumerate(names):
            if name:
                values[:, column] = self.profiles[name][rows]
        return values

    def electric_load_mw(self, load_scale: Quantity) -> Quantity:
        return load_scale * self.grid.load_mw.sum()

    @property
    def tables(self) -> Mapping[str, "pd.DataFrame"]:
        """Copies, with the columns of the files and with names for references. `hcng.edit` takes them back."""
        return _Frames({name: as_frame(cells) for name, cells in self._written().items()})

    def contents(self) -> dict[str, Cells]:
        """Every table, from the objects as they now are."""
        names, units = self._names, self.generators
        contents = {table.table: cells_of(table, names) for table in self._components}
        contents["cost_curves"] = self.cost_curves.points(units)
        contents["start_costs"] = cells_of(self.start_costs, names)
        contents["profiles"] = {"hour": np.arange(self.profile_rows if self.profiles else 0)}
        contents["profiles"] |= {name: np.array(values, dtype=float) for name, values in self.profiles.items()}
        for table, kind, rows in (("events", Event, self.events), ("failures", Failure, self.failures)):
            contents[table] = {
                "kind": tuple(row.kind for row in rows),
                "element": tuple(names[self._failing[row.kind]][row.element] for row in rows),
                **{each.name: np.array([getattr(row, each.name) for row in rows], float) for each in fields(kind)[2:]},
            }
        return contents

    def _written(self) -> dict[str, Cells]:
        """Every table as its file has it, where that still holds."""
        return {**origin_of(self.files).written, **self.edited_tables()}

    def edited_tables(self) -> dict[str, Cells]:
        """Those that are no longer as they were read, as after `dataclasses.replace`."""
        then, now = origin_of(self.files).contents, self.contents()
        gone: dict[str, Cells] = {name: {"name": ()} for name in then if name not in now}
        return gone | {name: cells for name, cells in now.items() if not same_cells(cells, then.get(name))}

    def _facts(self) -> dict[str, Any]:
        counts = {table: len(names) for table, names in self.layout.names.items() if names and table != "system"}
        return {"name": self.name} | counts


class _Frames(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise KeyError(
            f'There is no table "{name}".{did_you_mean(str(name), self) or " There are: " + ", ".join(self)}'
        )

    def __setitem__(self, name: str, frame: Any) -> None:
        raise TypeError(f"A scenario does not change. Make a new one: hcng.edit(scenario, {name}=frame).")

    def __repr__(self) -> str:
        return f"<Tables {', '.join(f'{name}: {len(frame):,}' for name, frame in self.items())}>"

    def _repr_html_(self) -> str:
        return html_table("Rows of each table", {name: len(frame) for name, frame in self.items()})
