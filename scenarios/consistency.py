"""Checks that span columns or tables."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..models.arrays import Array, components
from ..models.devices.declaration import POWER, Devices
from ..models.devices.description import describe
from ..models.devices.plants import Plants
from ..models.grid.network import Grid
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
    for table in (each for each in tables.values() if isinstance(each.table, Devices)):
        for column in dict.fromkeys(port.at for port in describe(type(table.table)).ports(POWER)):
            bus = getattr(table.table, column)
            for row in (row for row in range(len(bus)) if bus[row] >= 0 and cut_off[bus[row]]):
                place = table.sheet.place(row, column)
                yield f"{place}: bus {grid.bus_name[bus[row]]} is cut off from the reference bus."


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
