"""A Grid's arrays that were changed in Python, kept beside the grid file so that they are not lost."""

import hashlib
import json
from copy import deepcopy
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...models.grid.network import Grid, GridOrigin
from ...models.tables.contents import same
from ...models.tables.notes import Note
from ..reading.limits import require_shallow

FILE = "grid_edits.json"
_ELEMENTS = ("bus", "load", "line", "trafo", "trafo3w", "impedance", "shunt", "gen", "ext_grid", "switch", "ward")


def arrays_of(grid: Grid) -> dict[str, Any]:
    names = (field.name for field in fields(grid) if field.name not in ("ac", "network", "origin", "islands", "spells"))
    return {name: deepcopy(getattr(grid, name)) for name in names}


def changed(grid: Grid, arrays: Any) -> dict[str, Any]:
    return {name: now for name, now in arrays_of(grid).items() if name not in arrays or not same(now, arrays[name])}


def origin_of(grid: Grid, label: str, text: str, notes: tuple[Note, ...]) -> GridOrigin:
    return GridOrigin(label, text, arrays_of(grid), _checksum(grid), notes)


def has_its_network(grid: Grid) -> bool:
    """Whether what the power flows use is still what the file gives."""
    return grid.origin is not None and grid.origin.checksum == _checksum(grid)


def _checksum(grid: Grid) -> str:
    ac, digest = grid.ac, hashlib.sha256()
    for values in (ac.node_admittance.data, ac.start_pu, ac.load_mva, ac.fixed_mva):
        digest.update(values.tobytes())
    for table in _ELEMENTS:
        digest.update(grid.network[table].select_dtypes(["number", "bool"]).to_numpy(float, na_value=np.nan).tobytes())
    return digest.hexdigest()


def as_read(grid: Grid) -> Grid:
    assert grid.origin
    return replace(grid, **deepcopy(grid.origin.arrays))


def as_text(arrays: dict[str, Any]) -> str:
    return json.dumps({name: np.asarray(values).tolist() for name, values in arrays.items()})


def applied(grid: Grid, text: str) -> Grid:
    require_shallow(text, FILE)
    try:
        known, found = arrays_of(grid), {}
        for name, values in json.loads(text).items():
            old = np.asarray(known[name])
            new = np.array(values, dtype=str if old.dtype.kind == "U" else old.dtype).reshape(old.shape)
            found[name] = new if isinstance(known[name], np.ndarray) else type(known[name])(new.tolist())
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{FILE}: does not fit the grid ({error!r}). Remove it to take the grid as it is.") from None
    return replace(grid, **found)
