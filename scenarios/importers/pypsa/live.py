"""A network in memory, read through the attributes that every version of PyPSA has."""

import re
from typing import Any

from .attributes import KINDS, RESULTS, TABLES
from .network import Components, Network, as_numbers

LABEL = "PyPSA network"


def is_network(source: Any) -> bool:
    return not isinstance(source, type) and all(
        hasattr(source, each) for each in ("snapshot_weightings", "storage_units")
    )


def read_live(source: Any) -> Network:
    weightings = {str(name): as_numbers(values, LABEL) for name, values in source.snapshot_weightings.items()}
    name, version = (str(getattr(source, each, "") or "") for each in ("name", "pypsa_version"))
    network = Network(LABEL, name, version, list(source.snapshots), weightings)
    network.has_objective = any(vars(source).get(each) is not None for each in ("objective", "_objective"))
    network.has_scenarios = bool(getattr(source, "has_scenarios", False))
    for table in () if network.has_scenarios else TABLES:
        if (held := getattr(source, table, None)) is None:
            continue
        static, label = getattr(held, "static", held), f"{LABEL}, {table}"  # the newer interface holds the frame
        names = static.index if hasattr(static, "columns") else static
        found = network.tables[table] = Components.named(table, label, names, network.hours)
        if table not in KINDS:
            continue
        found.static = {str(column): _values(cells) for column, cells in static.items()}
        series = held.dynamic if held is not static else getattr(source, f"{table}_t", {})
        for attribute, frame in series.items():
            if len(frame.columns) and not re.fullmatch(RESULTS, attribute):
                values = frame.reindex(source.snapshots).to_numpy()
                found.add_series(attribute, f"{label}_t.{attribute}", frame.columns, values)
        curves = getattr(getattr(getattr(source, "components", None), table, None), "piecewise", {})
        network.piecewise += [f"{table}.{attribute}" for attribute, frame in curves.items() if not frame.empty]
    return network


def _values(cells: Any) -> Any:
    return cells.to_numpy() if not cells.hasnans else cells.astype(object).where(cells.notna(), None).to_numpy()
