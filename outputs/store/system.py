"""The system's tables as arrays under /scenario/tables, so that a reader needs no parser for the input files."""

import json
from contextlib import suppress
from typing import Any

import h5py
import numpy as np

from ...models.arrays import Array
from ...models.scenario import Scenario
from ...models.tables.columns import Reference
from ...models.tables.units import split_unit
from .datasets import as_scale, attach, fixed, label


def write_system(file: h5py.File, scenario: Scenario) -> None:
    """References (bus, node, from_node, ...) are positions in the table that they point to; -1 is none."""
    gas, grid = scenario.gas, scenario.grid
    components = (*scenario.devices, gas.nodes, gas.pipes, gas.compressors)
    tables: dict[str, dict[str, Any]] = {
        table.table: {"name": tuple(table.name)} | {name: getattr(table, name) for name in table.columns}
        for table in components
    }
    homes = {
        (table.table, name): column.to
        for table in components
        for name, column in table.columns.items()
        if isinstance(column, Reference)
    }
    bus_of_node = np.full(len(grid.fixed_mw), -1)
    bus_of_node[grid.bus_node[::-1]] = np.arange(len(grid.bus_name))[::-1]
    tables["buses"] = {
        "name": grid.bus_name,
        "load_mw": grid.load_mw,
        "vm_min_pu": grid.vm_min_pu,
        "vm_max_pu": grid.vm_max_pu,
        **dict(zip("xy", _bus_coordinates(grid.network).T, strict=True)),
    }
    tables["branches"] = {
        "name": grid.branch_name,
        "from_bus": bus_of_node[grid.from_node],
        "to_bus": bus_of_node[grid.to_node],
        "rating_mw": grid.rating_mw,
    }
    for table, columns in tables.items():
        group = file.create_group(f"scenario/tables/{table}", track_order=True)
        names = tuple(columns.pop("name"))
        scale = as_scale(fixed(group, "name", names), "name")
        for column, values in columns.items():
            data = fixed(group, column, values if isinstance(values, tuple) else np.broadcast_to(values, len(names)))
            attach(data, scale)
            if data.dtype.kind == "f":
                label(data, "units", split_unit(column)[2])
            elif (table, column) in homes:
                label(data, "refers_to", homes[table, column])


def _bus_coordinates(network: Any) -> Array:
    """Buses x 2, from pandapower's GeoJSON. NaN for a bus with no point."""
    found = np.full((len(network.bus), 2), np.nan)
    for bus, geo in enumerate(network.bus.get("geo", ())):
        with suppress(ValueError, TypeError, KeyError, RecursionError, OverflowError):
            x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
            found[bus] = float(x), float(y)
    return found


def read_table(group: Any) -> dict[str, Any]:
    """One of those tables, with names for references. None where one is empty."""
    found = {}
    for column, data in group.items():
        values = data.asstr()[()] if data.dtype == object else data[()]
        # Branches, and the files of the first release, tell a reference by its name alone.
        usual = "buses" if column.endswith("bus") else "gas_nodes" if column.endswith("node") else None
        if data.dtype.kind == "i" and (home := data.attrs.get("refers_to", usual)):
            values = np.append(group.parent[home]["name"].asstr()[()], None)[values] if len(values) else values  # pyright: ignore
        found[column] = values
    return found
