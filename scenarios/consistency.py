"""Checks that span columns or tables."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..models.arrays import Array, components
from ..models.devices.declaration import POWER, Commitment, Devices, Hourly
from ..models.devices.description import about_table, declared, describe
from ..models.devices.plants import Plants
from ..models.fleet import Fleet
from ..models.gas.network import LEAST_COMPRESSIBILITY, compressibility
from ..models.gas.tables import ACTIVE, MODES, Compressors
from ..models.grid.network import Grid
from ..models.scenario import Scenario
from ..models.settings import Settings
from ..models.tables.columns import Column, Profile
from ..models.tables.display import few
from .reading.limits import MAX_GAS_LINKS, MAX_GAS_NODES
from .reading.problems import merged
from .reading.sheet import Sheet
from .reading.tables import Parsed, range_problems

_FACTOR = Column(most=20.0, hint="A profile multiplies the rated value: is this a percentage, or MW?")


def profile_problems(
    tables: Mapping[str, Parsed], load_profiles: Mapping[str, str], sheet: Sheet, profiles: Mapping[str, Array]
) -> Iterator[str]:
    """Each column has to fit all that use it."""
    rules: dict[str, dict[Any, Column]] = {name: {} for name in profiles}
    shares = {load_profiles["load_error_profile"]: "the load's error is a share of the rated load"}
    rules.get(load_profiles["load_profile"], {})[False] = rules.get(load_profiles["load_error_profile"], {})[False] = (
        _FACTOR
    )
    rules.get(load_profiles["reserve_profile"], {}).setdefault(False, Column())
    for table in (each.table for each in tables.values()):
        for column, rule in ((column, rule) for column, rule in table.columns.items() if isinstance(rule, Profile)):
            for name in profiles.keys() & set(getattr(table, column)):
                rules[name] |= {} if rule.signed else {rule.positive: replace(_FACTOR, positive=rule.positive)}
                subject = (
                    table.label.replace("Wind", "wind")
                    if isinstance(table, Plants)
                    else f"{column} in {table.table}.csv"
                )
                shares |= {name: f"{subject} is a share of {rule.share_of}"} if rule.share_of else {}
    found = []
    for name, values in profiles.items():
        known = values[np.isfinite(values)]  # the rest is reported already
        faulty = [
            rule for rule in rules[name].values() if any(map(rule.fault, (known.min(initial=1), known.max(initial=1))))
        ]
        found += [each for rule in faulty[:1] for each in range_problems(sheet, name, rule) if " must be a" in each]
        if name in shares and ((known > 1) & (known <= _FACTOR.most)).any():
            row = next(k for k in range(len(sheet.rows)) if _above_one(sheet, k, name))
            found.append(f"{sheet.place(row, name)}: {sheet.cells(name)[row]} is above 1, and {shares[name]}.")
    yield from merged(found)
    sources = tables["gas_sources"]
    for row, name in enumerate(sources.table.h2_profile):
        if name in profiles and (most := sources.table.h2_fraction[row] * profiles[name].max()) > 1:
            yield f"{sources.sheet.place(row, 'h2_profile')}: takes h2_fraction up to {most:g}, which is above 1."


def _above_one(sheet: Sheet, row: int, column: str) -> bool:
    try:
        return sheet.number(sheet.rows[row][sheet.header.index(column)], (row, column) in sheet.edited) > 1
    except ValueError:
        return False


def _on_the_grid(tables: Mapping[str, Parsed]) -> Iterator[tuple[Parsed, str]]:
    """The columns that put a device or a drive on a bus."""
    for table in (each for each in tables.values() if isinstance(each.table, Devices | Compressors)):
        ports = describe(type(table.table)).ports(POWER) if isinstance(table.table, Devices) else None
        yield from (
            (table, column) for column in (["bus"] if ports is None else dict.fromkeys(port.at for port in ports))
        )


def with_used_islands(grid: Grid, tables: Mapping[str, Parsed]) -> Grid:
    """An island with no device stays dead."""
    buses = np.concatenate([getattr(table.table, column) for table, column in _on_the_grid(tables)])
    return grid.with_islands(grid.islands.offered, buses[buses >= 0]) if grid.islands else grid


def grid_problems(grid: Grid, network: str, tables: Mapping[str, Parsed]) -> Iterator[str]:
    cut_off = ~grid.bus_energised
    for bus in np.flatnonzero(cut_off & (grid.load_mw != 0)):
        yield f"{network}: bus {grid.bus_name[bus]} has load, but no branch in service links it to the reference bus."
    for table, column in _on_the_grid(tables):
        bus = getattr(table.table, column)
        for row in (row for row in range(len(bus)) if bus[row] >= 0 and cut_off[bus[row]]):
            yield (
                f"{table.sheet.place(row, column)}: bus {grid.bus_name[bus[row]]} is cut off from the reference bus. "
                "An island needs a reference bus, or a unit that holds its voltage, in the grid file."
            )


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
    for table in (each for each in tables.values() if isinstance(each.table, Devices) and len(each.table)):
        if settings.scheduler.method == "misocp" and describe(type(table.table)).blends:
            yield f"{table.sheet.label}: these keep their own blend, which the misocp method cannot. Use sequential."
    if settings.scheduler.method == "misocp" and len(np.unique(nodes.table.height_m)) > 1:
        yield (
            f"{nodes.sheet.label}, height_m: the misocp method takes level pipes only. "
            "Use sequential, or --set gas_nodes.*.height_m=0."
        )


def commitment_problems(settings: Settings, tables: Mapping[str, Parsed], origin: str) -> Iterator[str]:
    """`origin` is where the solver was set."""
    solver, units, costs = settings.scheduler.solver, tables["generators"].table, tables["start_costs"]
    commits = any(about_table(each.table).commitments for each in tables.values() if isinstance(each.table, Devices))
    if solver in ("highs", "gurobi", "scip") and settings.scheduler.method != "misocp" and not commits:
        serves = "committable units" if solver == "highs" else "scheduler.method=misocp, or committable units"
        yield f"{origin} scheduler.solver: {solver} serves {serves}. Set that too, or use auto."
    for row, (unit, cost) in enumerate(zip(costs.table.generator, costs.table.cost, strict=True)):
        if unit >= 0 and cost < units.start_cost[unit]:
            yield f"{costs.sheet.place(row, 'cost')}: {cost:g} is below its start_cost, {units.start_cost[unit]:g}."


def _idle_commitment(scenario: Scenario) -> Iterator[str]:
    for table in scenario.devices:
        for part in declared(type(table), Commitment).values():
            columns = [each for each in vars(part).values() if isinstance(each, Column)]
            if not table.gives(part.committable) and (given := [each.name for each in columns if table.gives(each)]):
                yield (
                    f"{table.table}: none is committable, which leaves {', '.join(given)} unused. "
                    f"To let them stop: --set '{table.table}.*.committable=true'"
                )
    if len(scenario.start_costs) and not scenario.generators.committable.any():
        yield "start_costs: no generator is committable, so the table is unused."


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
    for table in scenario.devices:
        for part in (each for each in declared(type(table), Hourly).values() if isinstance(each.rated, Column)):
            idle = [
                k for k, name in enumerate(table.value_of(part.profile)) if name and not table.value_of(part.rated)[k]
            ]
            if idle and part.optional:
                words = f"{part.profile.name} multiplies {part.rated.name}, which is 0"
                yield f"{table.table}: {words}: {few(tuple(table.name[k] for k in idle))}."
    yield from _idle_commitment(scenario)
    grid = scenario.settings.grid
    if (grid.load_scale != 1 or grid.load_profile) and not scenario.grid.load_mw.any() and Fleet(scenario).loads:
        yield "grid.load_scale and grid.load_profile act on the grid file's loads, and it has none."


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
