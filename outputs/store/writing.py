"""Write result files, format 1."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import cache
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
from .datasets import TEXT, Datasets, Handle, as_scale, attach, fixed, growing, label
from .files import replacing
from .layout import FORESIGHT, Column
from .system import write_system

Row = Mapping[str, Any]

_COLUMN_CHUNK_ROWS = 256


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


def add_foresight(path: Path, realised_cost: float) -> None:
    with replacing(path, keep=True) as file:
        file.create_dataset(FORESIGHT, data=realised_cost).attrs["units"] = MONEY


def write_schedule(path: Path, header: Header, plan: Schedule) -> None:
    with replacing(path, keep=False) as file:
        write_plan(file, header, plan)


def write_plan(file: h5py.File, header: Header, plan: Schedule) -> None:
    write_header(file, header)
    hours: list[Row] = [plan_row(plan.dispatch, hour) for hour in range(len(plan.dispatch))]
    write_block(Datasets(file), header.scenario.layout, Block(scheduled=hours, solves=[solve_row(plan, 0)]))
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
        format=layout.FORMAT, version=_version(), kind=header.kind, seed=header.seed, complete=np.int8(False)
    )
    time = growing(file, "time", np.int64, f"hours since {header.start:%Y-%m-%d %H:%M:%S}", _COLUMN_CHUNK_ROWS)
    label(time, "long_name", "start of the hour, UTC")
    as_scale(time, "time")

    origin = file.create_group("scenario")
    fixed(origin, "settings", scenario.settings.model_dump_json())
    fixed(origin, "options", json.dumps(dict(header.options)))
    origin.attrs.update({f"{name}_size": size for name, size in scenario.layout.sizes._asdict().items()})
    texts = origin.create_group("files")
    for name, text in scenario.files.items():
        fixed(texts, quote(name, safe=""), text)
    fixed(origin, "devices", json.dumps([asdict(about) for about in scenario.layout.devices]))
    write_system(file, scenario)
    if header.inputs:
        inputs = origin.create_group("inputs")
        for name, (values, units) in header.inputs.items():
            write_array(inputs, name, values, units)

    places, names = scenario.layout, scenario.layout.names
    _create_tables(file.create_group("schedule"), places.scheduled, names, time)
    create_columns(file.create_group("schedule/solves"), "solve", layout.SOLVES)
    if header.kind == "run":
        _create_tables(file.create_group("realised"), places.realised, names, time)
        create_columns(file.create_group("violations"), "violation", layout.VIOLATIONS)
        costs = file.create_group("costs")
        for item in places.cost_items:
            attach(growing(costs, item, np.float64, MONEY, _COLUMN_CHUNK_ROWS), time)


def write_block(file: Datasets, places: Layout, block: Block) -> None:
    for group, by_key, rows in (
        ("realised", places.realised, block.realised),
        ("schedule", places.scheduled, block.scheduled),
    ):
        for name, place in by_key.items() if rows else ():
            if data := file.get(f"{group}/{place.path}"):  # an earlier release's file has fewer
                values, width = np.array([row[name] for row in rows], dtype=float), data.shape[1]
                data.extend(values if values.shape[1] == width else by_element(values, width))
                if place.table == ISLANDS:
                    file[f"{group}/system/{place.quantity}"].extend(total(values))
    for item in places.cost_items if block.costs else ():
        file[f"costs/{item}"].extend(np.array([row[item] for row in block.costs], dtype=float))
    if block.solves:
        _extend_columns(file, "schedule/solves/", "solve", layout.SOLVES, block.solves)
    if block.violations:
        _extend_columns(file, "violations/", "violation", layout.VIOLATIONS, block.violations)
    file["time"].count_on(len(block.scheduled))


def write_state(file: Datasets, state: Mapping[str, Array]) -> None:
    """In place of the one before."""
    group = file.group.require_group("state")
    for name, values in state.items():
        if not (data := file.get(f"state/{name}")):
            write_array(group, name, values, "as in the name")
        elif values.size:
            data.overwrite(values)


def write_array(group: h5py.Group, name: str, values: Array, units: str) -> None:
    """With numbered axes of its own, since xarray needs a scale on each."""
    axes = {f"{name}_axis{axis}": np.arange(size) for axis, size in enumerate(values.shape)}
    attach(fixed(group, name, values, units), *(as_scale(fixed(group, axis, axes[axis]), axis) for axis in axes))


def create_columns(group: h5py.Group, index: str, columns: Mapping[str, Column]) -> None:
    scale = as_scale(growing(group, index, np.int64, "", _COLUMN_CHUNK_ROWS), index)
    for name, (kind, units) in columns.items():
        attach(growing(group, name, TEXT if kind is str else kind, units, _COLUMN_CHUNK_ROWS), scale)


def extend_columns(group: h5py.Group, index: str, columns: Mapping[str, Column], rows: Sequence[Row]) -> None:
    _extend_columns(Datasets(group), "", index, columns, rows)


def _extend_columns(file: Datasets, home: str, index: str, columns: Mapping[str, Column], rows: Sequence[Row]) -> None:
    """A file of an earlier release may lack a column, and so may a row from a simulator written for one."""
    for name, (kind, _) in columns.items():
        if data := file.get(home + name):
            blank, dtype = ("", TEXT) if kind is str else (math.nan, kind)
            data.extend(np.array([row.get(name, blank) for row in rows], dtype))
    file[home + index].count_on(len(rows))


def _create_tables(root: h5py.Group, places: Mapping[str, Place], names: Mapping[str, Names], time: Handle) -> None:
    sums = [place._replace(table="system") for place in places.values() if place.table == ISLANDS]
    tables: dict[str, tuple[h5py.Group, Handle]] = {}
    for place in (*places.values(), *sums):
        elements = tuple(names[place.table])
        if place.table not in tables:
            group = root.create_group(place.table)
            tables[place.table] = group, as_scale(fixed(group, "name", elements), "name")
        group, scale = tables[place.table]
        attach(growing(group, place.quantity, np.float64, place.units, HOURS_PER_DAY, len(elements)), time, scale)


@cache
def _version() -> str:
    from importlib.metadata import version

    return version("hcng")
