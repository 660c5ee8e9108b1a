"""From a PyPSA network to a scenario's grid, tables and profiles."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ....models.errors import InputError
from ..draft import Draft
from . import devices, snapshots, storage
from .attributes import INVESTMENT, KINDS, changes_nothing, defaults
from .context import Context
from .folder import read_folder
from .grid import grid_json
from .live import is_network, read_live
from .netcdf import read_netcdf
from .network import Network

GRID_FILE = "grid.json"
_ATTACHED = ("loads", "generators", "storage_units", "stores", "shunt_impedances", "links")


def read_network(source: Any) -> Network:
    """From a netCDF file, a folder of CSV files, or PyPSA's own object."""
    if is_network(source):
        return read_live(source)
    if not isinstance(source, str | Path):
        raise InputError(f"pypsa: must be a path or a PyPSA network, not a {type(source).__name__}.")
    return read_folder(Path(source)) if Path(source).is_dir() else read_netcdf(Path(source))


def add_network(draft: Draft, network: Network) -> None:
    _refuse_unmodelled(network)
    context = Context(network, draft)
    for table in (network[name] for name in _ATTACHED):
        context.note("These {} are not active, and are left out", table, ~table.flag("active"))
        table = network.tables[table.table] = table.only(table.flag("active"))
        for end in (each for each in KINDS[table.table].read if each.startswith("bus")):
            network.bus_of(table, end)
    _note_left_out(context)
    snapshots.set_horizon(draft, network)
    for add in (
        devices.add_loads,
        devices.add_generators,
        devices.add_links,
        storage.add_storage_units,
        storage.add_stores,
    ):
        add(context)
    draft.files[GRID_FILE] = grid_json(context)
    draft.settings["grid"] = {"network": GRID_FILE, "power_flow": "dc"}
    draft.notes.add(
        "The power flow is DC, as in PyPSA's optimisation. Under grid.power_flow=ac, each bus with a generator holds "
        "its voltage"
    )


def _refuse_unmodelled(network: Network) -> None:
    snapshots.refuse_other_than_hours(network)
    if not len(network["buses"]):
        raise InputError(f"{network.label}: the network has no bus.")
    processes = network["processes"]
    processes.refuse(np.ones(len(processes), bool), "rates", "processes are not modelled. State them as links.")
    if curves := [name for name in network.piecewise if not name.endswith("capital_cost")]:
        raise InputError(f"{network.label}, {curves[0]}: piecewise curves are not read. Give one value, or a series.")


def _note_left_out(context: Context) -> None:
    network, notes = context.network, context.draft.notes
    notes.add_each("Global constraints are left out", network["global_constraints"].names)
    for name, kind in KINDS.items():
        table = network[name]
        for attribute, default in kind.read.items():
            context.note(
                f"Where {name}.{attribute} is empty, it has PyPSA's default, {default}", table, table.lacks(attribute)
            )
        for attribute in kind.left_out:
            context.note(f"{name}.{attribute} is left out", table, table.sets(attribute))
        for attribute in (each for each in (*table.static, *table.series) if each not in defaults(name) and len(table)):
            if not changes_nothing(attribute):
                notes.add("These columns are not read", f"{name}.{attribute}")
            elif re.fullmatch(INVESTMENT, attribute) and attribute.endswith("cost") and table.sets(attribute).any():
                notes.add("Nothing is built, so the costs of investment are left out", f"{name}.{attribute}")
    notes.add_each("These are not read", network.unread)
