"""Checks that span columns or tables."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..models.arrays import Array, components
from ..models.grid.network import Grid
from .reading.limits import MAX_GAS_LINKS, MAX_GAS_NODES
from .reading.sheet import Sheet
from .reading.tables import Parsed


def row_problems(tables: Mapping[str, Parsed]) -> Iterator[str]:
    for table in (tables["pipes"], tables["compressors"]):
        start, end = table.columns["from_node"], table.columns["to_node"]
        for row in np.flatnonzero((start == end) & (start >= 0)):
            yield f"{table.sheet.place(row, 'to_node')}: is the same as from_node."

    units = tables["generators"]
    fired = np.array([bool(cell) for cell in units.sheet.cells("gas_node")], dtype=bool)
    for row in np.flatnonzero(fired & (units.columns["heat_rate"] < 1)):
        yield f"{units.sheet.place(row, 'heat_rate')}: a gas-fired unit needs at least 1 MWh of gas per MWh of power."
    for row in np.flatnonzero(fired & (units.columns["p_min_mw"] < 0)):
        yield f"{units.sheet.place(row, 'p_min_mw')}: a gas-fired unit cannot run below 0."
    for row in np.flatnonzero(~fired & (units.columns["heat_rate"] > 0)):
        yield f"{units.sheet.place(row, 'gas_node')}: is empty, but the unit has a heat_rate."

    stations = tables["stations"]
    least_made = stations.columns["p_min_mw"] * stations.columns["yield_knm3_per_mwh"]
    for row in np.flatnonzero(least_made > stations.columns["charge_max_knm3_per_h"]):
        yield f"{stations.sheet.place(row, 'p_min_mw')}: makes {least_made[row]:g} kNm3/h, above charge_max_knm3_per_h."


def profile_problems(plants: Parsed, sheet: Sheet, profiles: Mapping[str, Array]) -> Iterator[str]:
    for name in dict.fromkeys([*plants.columns["profile"], *plants.columns["error_profile"]]):
        if name in profiles and (profiles[name] > 1).any():
            row = next(k for k, cell in enumerate(sheet.cells(name)) if _above_one(sheet, cell))
            yield f"{sheet.place(row, name)}: {sheet.cells(name)[row]} is above 1, and PV is a share of capacity."


def _above_one(sheet: Sheet, cell: str) -> bool:
    try:
        return sheet.number(cell) > 1
    except ValueError:
        return False


def grid_problems(grid: Grid, network: str, tables: Mapping[str, Parsed]) -> Iterator[str]:
    cut_off = ~grid.bus_energised
    for bus in np.flatnonzero(cut_off & (grid.load_mw != 0)):
        yield f"{network}: bus {grid.bus_name[bus]} has load, but no branch in service links it to the reference bus."
    for table in (tables["generators"], tables["pv"], tables["stations"]):
        bus = table.columns["bus"]
        for row in (row for row in range(len(bus)) if bus[row] >= 0 and cut_off[bus[row]]):
            yield f"{table.sheet.place(row, 'bus')}: bus {grid.bus_name[bus[row]]} is cut off from the reference bus."


def gas_problems(tables: Mapping[str, Parsed]) -> Iterator[str]:
    nodes, pipes, compressors = tables["gas_nodes"], tables["pipes"], tables["compressors"]
    for table, limit in ((nodes, MAX_GAS_NODES), (pipes, MAX_GAS_LINKS), (compressors, MAX_GAS_LINKS)):
        if len(table.sheet.rows) > limit:
            yield f"{table.sheet.label}: has {len(table.sheet.rows):,} rows, and the limit is {limit:,}."
            return
    start, end = (np.concatenate([pipes.columns[key], compressors.columns[key]]) for key in ("from_node", "to_node"))
    if (start < 0).any() or (end < 0).any() or not (pipes.readable and compressors.readable):
        return  # already reported, and the cause of any gap
    group = components(len(nodes.columns["name"]), start, end)
    for row in np.flatnonzero(~np.isin(group, group[pipes.columns["from_node"]])):
        yield f'{nodes.sheet.place(row, "name")}: "{nodes.columns["name"][row]}" is cut off: it reaches no pipe.'
