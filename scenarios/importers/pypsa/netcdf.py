"""A network as PyPSA's export_to_netcdf writes it."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from ....models.errors import InputError
from ...grids.library import import_pandapower
from ...reading import limits
from .attributes import KINDS, RESULTS, TABLES, WEIGHTINGS
from .network import Components, Network, as_numbers

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_PATIENCE_S, _PATIENCE_S_PER_MB = 20.0, 1.0
_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_SECONDS |= {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}


def read_netcdf(path: Path) -> Network:
    label, found = path.name, _contents(path)
    variables, attributes = found["variables"], found["attributes"]
    if "buses_i" not in variables:
        raise InputError(f"{label}: has no buses, so it is not a network from PyPSA's export_to_netcdf.")

    def take(name: str, length: int | None = None) -> Any:
        if name not in variables:
            raise InputError(f"{label}: {name} is missing.")
        if (values := variables.pop(name)).ndim != 1 or length not in (None, len(values)):
            raise InputError(f"{label}, {name}: has the shape {values.shape}, which does not fit its table.")
        return values

    times = next((name for name in ("snapshots_snapshot", "snapshots_timestep", "snapshots") if name in variables), "")
    snapshots = _decoded(take(times), found["units"].get(times, ""), f"{label}, {times}") if times else ["now"]
    weightings = {
        name: as_numbers(take(f"snapshots_{name}", len(snapshots)), f"{label}, snapshots_{name}")
        for name in WEIGHTINGS
        if f"snapshots_{name}" in variables
    }
    name, version = (attributes.get(f"network_{each}", "") for each in ("name", "pypsa_version"))
    network = Network(label, name, version, snapshots, weightings)
    network.has_objective = any(
        attributes.get(f"network_{each}", "nan") != "nan" for each in ("objective", "_objective")
    )
    network.has_scenarios = "scenario" in variables
    if "snapshots_period" in variables:
        variables["investment_periods_i"] = np.unique(take("snapshots_period"))
    for table in () if network.has_scenarios else (each for each in TABLES if f"{each}_i" in variables):
        held = network.tables[table] = Components.named(table, f"{label}, {table}", take(f"{table}_i"), network.hours)
        for name in [each for each in variables if each.startswith(f"{table}_")]:
            attribute = name.removeprefix(f"{table}_")
            if attribute.startswith("pw_"):
                network.piecewise += [f"{table}.{attribute[3:]}"] * (variables.pop(name).ndim > 1)
            elif not attribute.startswith("t_"):
                held.static[attribute] = take(name, len(held))
            elif not attribute.endswith("_i"):
                held.add_series(attribute[2:], f"{label}, {name}", take(f"{name}_i"), variables.pop(name))
    for table in () if network.has_scenarios else (each for each in KINDS if each not in network.tables):
        if any(name.startswith(f"{table}_") for name in variables):
            raise InputError(f"{label}: {table}_i is missing.")
    network.unread = [name for name in variables if not name.startswith(("snapshots", "investment_", "breakpoint"))]
    return network


def _contents(path: Path) -> dict[str, Any]:
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path}: is neither a file nor a folder.")
        with path.open("rb") as file:
            head = file.read(len(_SIGNATURE))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{path.name}: the file has {size >> 20} MB, and the limit is {limits.MAX_FILE_BYTES >> 20} MB."
        )
    if head != _SIGNATURE:
        what = "the file is empty" if not head else "is netCDF-3" if head[:3] == b"CDF" else "is not a netCDF file"
        raise InputError(f"{path.name}: {what}. Give a netCDF-4 file or a folder of CSV files, as PyPSA exports them.")
    program = [sys.executable, "-P", str(Path(__file__).with_name("hdf5.py"))]
    arguments = [str(path), rf"\w+?_t_({RESULTS})(_i)?", str(limits.MAX_NETCDF_VALUES)]
    patience_s = _PATIENCE_S + _PATIENCE_S_PER_MB * size / 2**20
    # The reader finds its libraries where this process does.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    try:
        with ThreadPoolExecutor(1) as thread:
            reading = thread.submit(
                subprocess.run, program + arguments, capture_output=True, timeout=patience_s, env=environment
            )
            import_pandapower()  # which the grid will need, and takes longer
            done = reading.result()
    except subprocess.TimeoutExpired:
        raise InputError(f"{path.name}: is damaged: it was not read in {patience_s:.0f} s. Export it again.") from None
    found = (
        "is damaged: the HDF5 library failed on it. Export it again." if done.returncode else pickle.loads(done.stdout)
    )
    if isinstance(found, str):
        raise InputError(f"{path.name}: {found}")
    return found


def _decoded(values: Any, units: str, label: str) -> list[Any]:
    """Times, where the units are such as "hours since 2015-01-01"."""
    import pandas as pd

    unit, since, start = units.partition(" since ")
    if not since:
        return values.tolist()
    try:
        return list(pd.Timestamp(start) + pd.to_timedelta((values * float(_SECONDS[unit])).round(3), "s"))
    except (KeyError, ValueError, TypeError, OverflowError):
        raise InputError(f'{label}: these are no times in "{units}".') from None
