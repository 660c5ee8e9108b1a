"""A program that writes a netCDF-4 file's variables to standard output, or else why it will not.

It runs in a process of its own, since a damaged file can hang or crash the HDF5 library. To start quickly, it imports
nothing of hcng. Its arguments are the file, the pattern of variables to skip, and the most values to read.
"""

import math
import pickle
import re
import sys
import time
from contextlib import suppress
from typing import Any

import h5py
import numpy as np

_MEMORY_BYTES = 3 * 2**30
_CPU_S, _CPU_S_PER_VALUE = 2.0, 1e-6
_TEXT_WEIGHT = 10  # a text takes about as much memory and time as this many numbers


class Refused(Exception):
    pass


def read(path: str, skipped: str, most_values: int) -> dict[str, Any]:
    with h5py.File(path, "r", locking=False) as file:
        variables, count = {}, 0
        for name in map(str, file):
            if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                raise Refused(f"{name} is a link to elsewhere, which PyPSA does not write.")
            if not isinstance(data := file[name], h5py.Dataset) or re.fullmatch(skipped, name):
                continue
            if data.is_virtual or data.external:
                raise Refused(f"{name} keeps its data in another file, which PyPSA does not write.")
            if data.dtype.kind not in "fiub" and not h5py.check_string_dtype(data.dtype):
                raise Refused(f"{name} holds neither numbers nor text.")
            weight = _TEXT_WEIGHT if data.dtype.kind == "O" else math.ceil(data.dtype.itemsize / 8)
            count += weight * max(math.prod(data.shape or ()), *(data.shape or (0,)), math.prod(data.chunks or ()))
            if count > most_values:
                raise Refused(
                    f"with {name}, of shape {data.shape}, it has more than {most_values:,} values, the limit. "
                    "Export fewer snapshots."
                )
            variables[name] = data
        _limit("CPU", time.process_time() + _CPU_S + _CPU_S_PER_VALUE * count)
        return {
            "attributes": {name: _attribute(file, name) for name in file.attrs if name.startswith("network_")},
            "units": {name: _attribute(data, "units") for name, data in variables.items() if "units" in data.attrs},
            "variables": {name: _values(data) for name, data in variables.items()},
        }


def _attribute(holder: Any, name: str) -> str:
    value = holder.attrs[name]
    first = "" if isinstance(value, h5py.Empty) else next(iter(np.ravel(value).tolist()), "")
    return first.decode(errors="replace") if isinstance(first, bytes) else str(first)


def _values(data: Any) -> Any:
    if data.dtype.kind not in "fiub":
        values = np.asarray(data[()])
        if data.dtype == "S1" and values.ndim == 2:  # a text as a row of characters
            values = np.array([b"".join(row) for row in values.tolist()], object)
        return np.array([cell.decode() for cell in values.ravel().tolist()], object).reshape(values.shape)
    values = np.asarray(data[()])
    if "_FillValue" in data.attrs and (empty := values == data.attrs["_FillValue"]).any():
        values = np.where(empty, np.nan, values)
    if "scale_factor" in data.attrs or "add_offset" in data.attrs:
        values = values * data.attrs.get("scale_factor", 1.0) + data.attrs.get("add_offset", 0.0)
    return values


def _limit(what: str, most: float) -> None:
    """Where the system has such limits. One on the processor's time ends a hang soon, however busy the machine."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        kind = getattr(resource, f"RLIMIT_{what}")
        resource.setrlimit(kind, (math.ceil(most), resource.getrlimit(kind)[1]))


def main(path: str, skipped: str, most_values: str) -> None:
    _limit("DATA", _MEMORY_BYTES)
    _limit("CORE", 0)
    _limit("CPU", time.process_time() + _CPU_S)
    try:
        found = read(path, skipped, int(most_values))
    except Refused as error:
        found = str(error)
    except Exception as error:  # h5py raises whatever the damage leads to
        found = f"is damaged or cut short ({str(error)[:120] or type(error).__name__}). Export it again."
    pickle.dump(found, sys.stdout.buffer)


if __name__ == "__main__":
    main(*sys.argv[1:])
