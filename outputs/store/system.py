"""The system's tables as arrays under /scenario/tables, so that a reader needs no parser for the input files."""

from dataclasses import fields
from typing import Any

import h5py
import numpy as np

from ...models.scenario import Scenario
from .layout import MONEY

# By the end of a column's name; the first that fits holds.
_UNITS = {
    "_t_per_mwh": "t/MWh",
    "_kwh_per_nm3": "kWh/Nm3",
    "_knm3_per_mwh": "kNm3/MWh",
    "_knm3_per_h_per_h": "kNm3/h/h",
    "_knm3_per_h": "kNm3/h",
    "_mw_per_h": "MW/h",
    "_per_mw2h": f"{MONEY}/MW2/h",
    "_per_mwh": f"{MONEY}/MWh",
    "_per_mw": f"{MONEY}/MW/h",
    "_per_knm3": f"{MONEY}/kNm3",
    "_per_h": f"{MONEY}/h",
    "_mw": "MW",
    "_bar": "bar",
    "_knm3": "kNm3",
    "_km": "km",
    "_m": "m",
    "_pu": "pu",
}


def write_system(file: h5py.File, scenario: Scenario) -> None:
    """References (bus, node, from_node, ...) are positions in the table that they point to; -1 is none."""
    gas, grid = scenario.gas, scenario.grid
    components = {
        "generators": scenario.generators,
        "pv": scenario.plants,
        "stations": scenario.stations,
        "gas_nodes": gas.nodes,
        "pipes": gas.pipes,
        "compressors": gas.compressors,
        "gas_sources": gas.sources,
        "gas_loads": gas.loads,
    }
    tables: dict[str, dict[str, Any]] = {
        name: {field.name: getattr(table, field.name) for field in fields(table)} for name, table in components.items()
    }
    bus_of_node = np.full(len(grid.fixed_mw), -1)
    bus_of_node[grid.bus_node[::-1]] = np.arange(len(grid.bus_name))[::-1]
    tables["buses"] = {
        "name": grid.bus_name,
        "load_mw": grid.load_mw,
        "vm_min_pu": grid.vm_min_pu,
        "vm_max_pu": grid.vm_max_pu,
    }
    tables["branches"] = {
        "name": grid.branch_name,
        "from_bus": bus_of_node[grid.from_node],
        "to_bus": bus_of_node[grid.to_node],
        "rating_mw": grid.rating_mw,
    }
    for table, columns in tables.items():
        group = file.create_group(f"scenario/tables/{table}")
        for column, values in columns.items():
            data = group.create_dataset(
                column, data=np.array(values, h5py.string_dtype()) if isinstance(values, tuple) else values
            )
            if column == "name":
                data.make_scale("name")
                continue
            data.dims[0].attach_scale(group["name"])
            if data.dtype.kind == "f":
                data.attrs["units"] = next((unit for end, unit in _UNITS.items() if column.endswith(end)), "1")
