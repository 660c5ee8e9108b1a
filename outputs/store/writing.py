"""Write result files, format 1."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote

import h5py
import numpy as np

from ...models.arrays import Array, Names, total
from ...models.layout import ISLANDS, Layout, Place
from ...models.scenario import Scenario
from ...models.schedule import Dispatch, Schedule, by_element
from ...models.state import HOURS_PER_DAY
from ...models.tables.units import MONEY
from . import layout
from .files import replacing
from .layout import FORESIGHT, Column
from .system import write_system

Row = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Header:
    """What a result file says of its origin: enough to repeat the work."""

    kind: str  # "run", "schedule" or "stress"
    scenario: Scenario
    start: datetime
    seed: int = 0
    options: Row = field(default_factory=dict)
    inputs: Mapping[str, tuple[Array, str]] = field(default_factory=dict)  # arrays, with their units


@dataclass
class Block:
    """Some hours of results. Each list has a row per hour, per solve or per violation."""

    realised: list[Row] = field(default_factory=list)
    scheduled: list[Row] = field(default_factory=list)
    costs: list[Row] = field(default_factory=list)
    solves: list[Row] = field(default_factory=list)
    violations: list[Row] = field(default_factory=list)


def create(path: Path, header: Header) -> None:
    with replacing(path, keep=False) as file:
        write_header(file, header)


def append(path: Path, places: Layout, block: Block, state: Mapping[str, Array], complete: bool) -> None:
    """`state` is what a resumed run needs to go on from the end of this block."""
    with replacing(path, keep=True) as file:
        write_block(file, places, block)
        group: Any = file.require_group("state")
        for name, values in state.items():
            if name not in group:
                write_array(group, name, values, "as in the name")
            elif values.size:
                group[name][()] = values
        file.attrs["complete"] = np.int8(complete)


def add_foresight(path: Path, realised_cost: float) -> None:
    with replacing(path, keep=True) as file:
        file.create_dataset(FORESIGHT, data=realised_cost).attrs["units"] = MONEY


def write_schedule(path: Path, header: Header, plan: Schedule) -> None:
    with replacing(path, keep=False) as file:
        write_plan(file, header, plan)


def write_plan(file: h5py.File, header: Header, plan: Schedule) -> None:
    write_header(file, header)
    hours: list[Row] = [plan_row(plan.dispatch, hour) for hour in range(len(plan.dispatch))]
    write_block(file, header.scenario.layout, Block(scheduled=hours, solves=[solve_row(plan, 0)]))
    file.attrs["complete"] = np.int8(True)


def plan_row(plan: Dispatch, hour: int) -> dict[str, Any]:
    return {name: values[hour].tolist() for name, values in plan.arrays().items()}


def solve_row(plan: Schedule, hour: int) -> dict[str, Any]:
    shortfalls = json.dumps([asdict(item) for item in plan.shortfalls])
    row = plan.summary() | {"hour": hour, "shortfalls": shortfalls}
    return row | {key: math.nan for key in layout.OPTIONAL_OF_SOLVES if row[key] is None}


def write_header(file: h5py.File, header: Header) -> None:
    scenario = header.scenario
    file.attrs.update(
        format=layout.FORMAT, version=version("hcng"), kind=header.kind, seed=header.seed, complete=np.int8(False)
    )
    time = _growing(file, "time", np.int64, f"hours since {header.start:%Y-%m-%d %H:%M:%S}")
    time.attrs["long_name"] = "start of the hour, UTC"
    time.make_scale("time")

    file["scenario/settings"] = scenario.settings.model_dump_json()
    file["scenario/options"] = json.dumps(dict(header.options))
    file["scenario"].attrs.update({f"{name}_size": size for name, size in scenario.layout.sizes._asdict().items()})
    for name, text in scenario.files.items():
        file[f"scenario/files/{quote(name, safe='')}"] = text
    file["scenario/devices"] = json.dumps([asdict(about) for about in scenario.layout.devices])
    write_system(file, scenario)
    for name, (values, units) in header.inputs.items():
        write_array(file.require_group("scenario/inputs"), name, values, units)

    places, names = scenario.layout, scenario.layout.names
    _create_tables(file, "schedule", places.scheduled, names)
    create_columns(file.create_group("schedule/solves"), "solve", layout.SOLVES)
    if header.kind == "run":
        _create_tables(file, "realised", places.realised, names)
        create_columns(file.create_group("violations"), "violation", layout.VIOLATIONS)
        for item in places.cost_items:
            _growing(file, f"costs/{item}", np.float64, MONEY).dims[0].attach_scale(time)


def write_block(file: Any, places: Layout, block: Block) -> None:
    for group, by_key, rows in (
        ("realised", places.realised, block.realised),
        ("schedule", places.scheduled, block.scheduled),
    ):
        for name, place in by_key.items() if rows else ():
            if (data := file.get(f"{group}/{place.path}")) is not None:  # an earlier release's file has fewer
                _extend(data, values := np.array([row[name] for row in rows], dtype=float))
                if place.table == ISLANDS:
                    _extend(file[f"{group}/system/{place.quantity}"], total(values))
    for item in places.cost_items if block.costs else ():
        _extend(file[f"costs/{item}"], np.array([row[item] for row in block.costs]))
    if block.solves:
        extend_columns(file["schedule/solves"], "solve", layout.SOLVES, block.solves)
    if block.violations:
        extend_columns(file["violations"], "violation", layout.VIOLATIONS, block.violations)
    _extend(file["time"], len(file["time"]) + np.arange(len(block.scheduled)))


def write_array(group: h5py.Group, name: str, values: Array, units: str) -> None:
    """With numbered axes of its own, since xarray needs a scale on each."""
    data = group.create_dataset(name, data=values)
    data.attrs["units"] = units
    for axis, size in enumerate(values.shape):
        scale = group.create_dataset(f"{name}_axis{axis}", data=np.arange(size))
        scale.make_scale(f"{name}_axis{axis}")
        data.dims[axis].attach_scale(scale)


def create_columns(group: h5py.Group, index: str, columns: Mapping[str, Column]) -> None:
    scale = _growing(group, index, np.int64, "")
    scale.make_scale(index)
    for name, (kind, units) in columns.items():
        _growing(group, name, h5py.string_dtype() if kind is str else kind, units).dims[0].attach_scale(scale)


def extend_columns(group: Any, index: str, columns: Mapping[str, Column], rows: Sequence[Row]) -> None:
    """A file of an earlier release may lack a column, and so may a row from a simulator written for one."""
    for name, (kind, _) in ((name, column) for name, column in columns.items() if name in group):
        cells = [row.get(name, "" if kind is str else math.nan) for row in rows]
        _extend(group[name], np.array(cells, dtype=object if kind is str else kind))
    _extend(group[index], len(group[index]) + np.arange(len(rows)))


def _create_tables(file: Any, root: str, places: Mapping[str, Place], names: Mapping[str, Names]) -> None:
    sums = [place._replace(table="system") for place in places.values() if place.table == ISLANDS]
    for place in (*places.values(), *sums):
        group, elements = file.require_group(f"{root}/{place.table}"), names[place.table]
        if "name" not in group:
            group.create_dataset("name", data=np.array(elements, dtype=h5py.string_dtype())).make_scale("name")
        data = _growing(group, place.quantity, np.float64, place.units, len(elements))
        data.dims[0].attach_scale(file["time"])
        data.dims[1].attach_scale(group["name"])


def _growing(group: h5py.Group, name: str, dtype: Any, units: str, width: int | None = None) -> h5py.Dataset:
    across = () if width is None else (width,)
    data = group.create_dataset(
        name,
        shape=(0, *across),
        maxshape=(None, *(size or None for size in across)),
        chunks=(HOURS_PER_DAY, max(width, 1)) if width is not None else (256,),
        dtype=dtype,
    )
    if units:
        data.attrs["units"] = units
    return data


def _extend(data: h5py.Dataset, rows: Any) -> None:
    first = len(data)
    data.resize(first + len(rows), axis=0)
    if data.size:
        data[first:] = rows if data.ndim == 1 else by_element(rows, data.shape[1])
