"""Checks that span columns or tables."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..models.arrays import Array, components
from ..models.devices.declaration import POWER, Devices
from ..models.devices.description import describe
from ..models.devices.plants import Plants
from ..models.gas.network import LEAST_COMPRESSIBILITY, compressibility
from ..models.gas.tables import ACTIVE, MODES, Compressors
from ..models.grid.network import Grid
from ..models.scenario import Scenario
from ..models.settings import Settings
from ..models.tables.display import few
from .reading.limits import MAX_GAS_LINKS, MAX_GAS_NODES
from .reading.sheet import Sheet
from .reading.tables import Parsed


def profile_problems(
    plants: Sequence[Plants], load_error: str, sheet: Sheet, profiles: Mapping[str, Array]
) -> Iterator[str]:
    shares = {load_error: "the load's error is a share of the rated load"}
    for table in plants:
        shares |= dict.fromkeys((*table.profile, *table.error_profile), f"{table.label} is a share of capacity")
    for name, cause in shares.items():
        if name in profiles and (profiles[name] > 1).any():
            row = next(k for k in range(len(sheet.rows)) if _above_one(sheet, k, name))
            yield f"{sheet.place(row, name)}: {sheet.cells(name)[row]} is above 1, and {cause.replace('Wind', 'wind')}."


def _above_one(sheet: Sheet, row: int, column: str) -> bool:
    try:
        return sheet.number(sheet.rows[row][sheet.header.index(column)], (row, column) in sheet.edited) > 1
    except ValueError:
        return False


def grid_problems(grid: Grid, network: str, tables: Mapping[str, Parsed]) -> Iterator[str]:
    cut_off = ~grid.bus_energised
    for bus in np.flatnonzero(cut_off & (grid.load_mw != 0)):
        yield f"{network}: bus {grid.bus_name[bus]} has load, but no branch in service links it to the reference bus."
    for table in (each for each in tables.values() if isinstance(each.table, Devices | Compressors)):
        ports = describe(type(table.table)).ports(POWER) if isinstance(table.table, Devices) else None
        for column in ["bus"] if ports is None else dict.fromkeys(port.at for port in ports):
            bus = getattr(table.table, column)
            for row in (row for row in range(len(bus)) if bus[row] >= 0 and cut_off[bus[row]]):
                place = table.sheet.place(row, column)
                yield f"{place}: bus {grid.bus_name[bus[row]]} is cut off from the reference bus."


def gas_setting_problems(settings: Settings, tables: Mapping[str, Parsed]) -> Iterator[str]:
    nodes, sources = tables["gas_nodes"], tables["gas_sources"]
    for row in np.flatnonzero(sources.table.held & (sources.table.node >= 0)):
        bar, node = sources.table.pressure_bar[row], sources.table.node[row]
        if bar < (low := nodes.table.p_min_bar[node]) or bar > nodes.table.p_max_bar[node]:
            limits = f"{low:g} to {nodes.table.p_max_bar[node]:g} bar"
            yield f"{sources.sheet.place(row, 'pressure_bar')}: {bar:g} is outside the limits of its node, {limits}."
    lowest = compressibility(settings.gas, nodes.table.p_max_bar, 0.0)
    for row in np.flatnonzero(settings.gas.real_gas & (lowest <= LEAST_COMPRESSIBILITY))[:1]:
        yield (
            f"{nodes.sheet.place(row, 'p_max_bar')}: is beyond the law of gas.real_gas, which would give a "
            f"compressibility below {LEAST_COMPRESSIBILITY} there. Check gas.compressibility, which holds at 50 bar."
        )
    if settings.scheduler.method == "misocp" and len(np.unique(nodes.table.height_m)) > 1:
        yield (
            f"{nodes.sheet.label}, height_m: the misocp method takes level pipes only. "
            "Use sequential, or --set gas_nodes.*.height_m=0."
        )


def unused(scenario: Scenario) -> Iterator[str]:
    """Values that another one overrules."""
    units, sources, fixed = scenario.gas.compressors, scenario.gas.sources, scenario.settings.gas.modes == "fixed"
    priced = (sources.reserve_up_per_knm3 > 0) | (sources.reserve_down_per_knm3 > 0)
    moded = np.array([mode.lower() not in ("", MODES[ACTIVE]) for mode in units.initial_mode], dtype=bool)
    for table, rows, words in (
        (units, units.driven & (units.fuel_fraction > 0), "fuel_fraction is unused where there is an efficiency"),
        (
            units,
            fixed & (moded | (units.bypass > 0)),
            "gas.modes=fixed keeps these active, whatever their bypass or initial_mode",
        ),
        (sources, sources.held & priced, "a source that holds a pressure has no gain, and buys no reserve"),
    ):
        if rows.any():
            yield f"{table.table}: {words}: {few(tuple(table.name[k] for k in np.flatnonzero(rows)))}."


def gas_problems(tables: Mapping[str, Parsed]) -> Iterator[str]:
    nodes, pipes, compressors = tables["gas_nodes"], tables["pipes"], tables["compressors"]
    for table, limit in ((nodes, MAX_GAS_NODES), (pipes, MAX_GAS_LINKS), (compressors, MAX_GAS_LINKS)):
        if len(table.sheet.rows) > limit:
            yield f"{table.sheet.label}: has {len(table.sheet.rows):,} rows, and the limit is {limit:,}."
            return
    start, end = (
        np.concatenate([getattr(pipes.table, key), getattr(compressors.table, key)]) for key in ("from_node", "to_node")
    )
    if (start < 0).any() or (end < 0).any() or not (pipes.readable and compressors.readable):
        return  # already reported, and the cause of any gap
    group = components(len(nodes.table.name), start, end)
    for row in np.flatnonzero(~np.isin(group, group[pipes.table.from_node])):
        yield f'{nodes.sheet.place(row, "name")}: "{nodes.table.name[row]}" is cut off: it reaches no pipe.'
