"""A result file's datasets as labelled pandas tables."""

from typing import Any

import h5py
import pandas as pd

from ...models.arrays import Names
from ...models.errors import InputError, did_you_mean
from ...models.tables.units import MONEY
from . import layout
from .reading import Result, opened
from .system import read_table

_COLUMN_GROUPS = ("costs", "violations", "schedule/solves", "study/rows")
_PARENTS_OF_COLUMN_GROUPS = ("stress", "scenario/tables")
_DAYS_BY_HOUR = "stress/limits/days_by_hour"


def catalogue(run: Result) -> Names:
    with opened(run.path) as file:
        columns = [name for name in _COLUMN_GROUPS if name in file]
        columns += [f"{parent}/{name}" for parent in _PARENTS_OF_COLUMN_GROUPS for name in file.get(parent, ())]
        hourly = [
            data.name[1:]
            for root in ("realised", "schedule")
            for group in file.get(root, {}).values()
            for data in group.values()
            if data.ndim == 2
        ]
        if run.kind == "study":
            return tuple(name for name in columns if name != "schedule/solves")
        return (*columns, *[_DAYS_BY_HOUR] * (_DAYS_BY_HOUR in file), *hourly)


def frame(run: Result, path: str) -> pd.DataFrame:
    with opened(run.path) as file:
        item: Any = file.get(path) if path else None
        if not _is_table(path, item):
            raise InputError(f'{run.path}: has no table "{path}".{did_you_mean(path, catalogue(run))}')
        if isinstance(item, h5py.Group):
            found, units = _columns(run, path, item)
        else:
            if path == _DAYS_BY_HOUR:
                kinds, elements = (item.parent[name].asstr()[()] for name in ("kind", "element"))
                values, names = item[()].T, [f"{kind} {name}" for kind, name in zip(kinds, elements, strict=True)]
            else:
                values, names = item[: run.hours], item.parent["name"].asstr()[()]
            found = pd.DataFrame(values, run.time, pd.Index(names))
            units = dict.fromkeys(names, str(item.attrs.get("units", "")))
    found.attrs["units"] = {name: unit.replace(MONEY, run.currency or MONEY) for name, unit in units.items()}
    return found


def _is_table(path: str, item: Any) -> bool:
    if isinstance(item, h5py.Group):
        return path in _COLUMN_GROUPS or path.rpartition("/")[0] in _PARENTS_OF_COLUMN_GROUPS
    return item is not None and item.ndim == 2 and path.startswith(("realised/", "schedule/", _DAYS_BY_HOUR))


def _columns(run: Result, path: str, group: Any) -> tuple[pd.DataFrame, dict[str, str]]:
    kept = {name: data for name, data in group.items() if data.ndim == 1 and not data.is_scale}
    values = {name: data.asstr()[()] if data.dtype == object else data[()] for name, data in kept.items()}
    units = {name: data.attrs.get("units", "") for name, data in kept.items()}
    if path == "costs":
        return pd.DataFrame({item: cost[: run.hours] for item, cost in values.items()}, run.time), units
    if "name" in group:
        return pd.DataFrame(read_table(group)).set_index("name"), units
    found = pd.DataFrame(values)
    order = [*layout.VIOLATIONS] if path == "violations" else ["hour", "study", "variant", "kind", "element", "status"]
    found = found.reindex(columns=[*(name for name in order if name in found), *(n for n in found if n not in order)])
    if "hour" in found:
        found = pd.DataFrame(found[found["hour"] < run.hours])
        found.insert(0, "time", run.time[found["hour"].to_numpy()])
    return found, units
