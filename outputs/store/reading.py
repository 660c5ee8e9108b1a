"""Read a result file."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from datetime import datetime, timedelta
from functools import cached_property, wraps
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import unquote

import h5py
import numpy as np

from ...models.arrays import Array, Names
from ...models.devices.description import Description
from ...models.errors import InputError, did_you_mean
from ...models.layout import CORE_DEVICES, EXTREMES, PLANNED_AC, Layout
from ...models.released import ADDED_KEYS
from ...models.schedule import Dispatch, Schedule, Shortfall
from ...models.tables.display import Shown
from ...models.violations import Kind, Sizes
from . import layout
from .files import newest

if TYPE_CHECKING:
    import pandas as pd

_HOURLY = ("realised", "schedule", "costs")
_MAX_DEPTH = 64

T = TypeVar("T")


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file, once it is known to be a result that this version can read."""
    if not path.is_file():
        raise InputError(f"{path}: {'is a folder, not a result file' if path.is_dir() else 'no such file'}.")
    if not h5py.is_hdf5(newest(path)):
        raise InputError(f"{path}: this is not an HDF5 file, so not an hcng result.")
    try:
        with h5py.File(newest(path), "r") as file:
            found = file.attrs.get("format")
            if not isinstance(found, np.integer) or (found <= layout.FORMAT and "kind" not in file.attrs):
                raise InputError(f"{path}: this HDF5 file is not an hcng result.")
            if found > layout.FORMAT:
                raise InputError(f"{path}: format {found} needs a newer hcng; this one reads format {layout.FORMAT}.")
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: the file is damaged or cut short ({error}).") from None


def stored_json(text: str | bytes, label: str) -> Any:
    """JSON from inside a result file."""
    too_deep = InputError(f"{label}: brackets are nested more than {_MAX_DEPTH} deep, the limit.")
    try:
        value = json.loads(text)
    except RecursionError:
        raise too_deep from None
    except (ValueError, TypeError) as error:
        raise InputError(f"{label}: the file is damaged ({error}).") from None
    level = [value]
    for _ in range(_MAX_DEPTH + 1):
        holders = [each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list)]
        if not holders:
            return value
        level = [inner for each in holders for inner in each]
    raise too_deep


@dataclass(frozen=True, repr=False)
class Result(Shown):
    """A result file, as far as it went when it was opened, and its datasets as they are stored."""

    path: Path
    kind: str
    seed: int
    complete: bool
    start: datetime
    hours: int
    settings: dict[str, Any] = field(repr=False)
    options: dict[str, Any]

    @property
    def outcome(self) -> str:
        """The group that says what happened: "realised" for a run, and otherwise "schedule"."""
        return "realised" if self.kind == "run" else "schedule"

    @property
    def currency(self) -> str:
        """The setting `prices.currency`: empty where the scenario names none."""
        return self.settings.get("prices", {}).get("currency", "")

    @property
    def files(self) -> dict[str, str]:
        """The text of the scenario's input files."""
        with opened(self.path) as file:
            return {unquote(name): data.asstr()[()] for name, data in file["scenario/files"].items()}

    @cached_property
    def layout(self) -> Layout:
        """Its kinds of device, as the file describes them, and where their quantities are."""
        with opened(self.path) as file:
            names = {
                table: tuple(group["name"].asstr()[()]) for table, group in file["schedule"].items() if "name" in group
            }
            sizes = Sizes(*(float(file["scenario"].attrs.get(f"{name}_size", 1.0)) for name in Sizes._fields))
            planned = self.settings["grid"].get("ac_limits") == "planned"
            whole = Layout(
                self._devices(file),
                names,
                sizes,
                prices_co2=self.settings["prices"].get("co2_per_t", 0) > 0,
                plans_ac=planned,
            )
            absent = {key for key, place in whole.scheduled.items() if f"schedule/{place.path}" not in file}
            if "realised" in file:
                absent |= {key for key, place in whole.realised.items() if f"realised/{place.path}" not in file}
            return replace(whole, absent=frozenset(absent & {*ADDED_KEYS, *EXTREMES, *PLANNED_AC}))

    def _devices(self, file: Any) -> Sequence[Description]:
        if "scenario/devices" not in file:  # the first release had only these
            return CORE_DEVICES
        devices = stored_json(file["scenario/devices"][()], f"{self.path}, scenario/devices")
        try:
            return [Description.of(each) for each in devices]
        except (ValueError, TypeError) as error:
            raise InputError(f"{self.path}: the file is damaged ({error}).") from None

    def rule(self, kind: str) -> Kind:
        """Of a kind of violation. A later version may log kinds that this one does not know."""
        return self.layout.kinds.get(kind) or Kind("{}", "", 0.0)

    def _facts(self) -> dict[str, Any]:
        facts = {"file": self.path, "kind": self.kind, "scenario": self.settings["name"]}
        return facts | ({"hours": self.hours} if self.hours else {}) | ({} if self.complete else {"complete": False})

    def has(self, path: str) -> bool:
        with opened(self.path) as file:
            return path in file

    def array(self, path: str) -> Array:
        """A dataset, such as "realised/gas_nodes/pressure_bar"."""
        with opened(self.path) as file:
            if not isinstance(file.get(path), h5py.Dataset):
                known: list[str] = []
                file.visit(known.append)
                raise InputError(f'{self.path}: has no dataset "{path}".{did_you_mean(path, known)}')
            return file[path][: self.hours] if _is_hourly(path) else file[path][()]

    def names(self, table: str) -> Names:
        with opened(self.path) as file:
            return tuple(file[f"{'realised' if 'realised' in file else 'schedule'}/{table}/name"].asstr()[()])

    def columns(self, group: str) -> dict[str, Any]:
        """A group of equally long columns, such as "violations"."""
        with opened(self.path) as file:
            found = {name: data for name, data in file[group].items() if not data.is_scale}
            return {name: data.asstr()[()] if data.dtype == object else data[()] for name, data in found.items()}

    @property
    def time(self) -> "pd.DatetimeIndex":
        import pandas as pd

        return pd.date_range(self.start, periods=self.hours, freq="1h", name="time")

    def schedules(self) -> list[Schedule]:
        """The plans in force, in order, each cut to the hours for which it was."""
        with opened(self.path) as file:
            hourly = {key: file[f"schedule/{place.path}"][: self.hours] for key, place in self.layout.scheduled.items()}
        if self.settings["gas"]["mixing"] == "global":
            hourly |= {name: _one_zone(hourly[name]) for name in ("h2_fraction", "h2_fraction_margin")}
        dispatch, solves = Dispatch.of(hourly), self.columns("schedule/solves")
        edges = [*(hour for hour in solves["hour"] if hour < self.hours), self.hours]
        rows = ({name: column[k : k + 1].tolist()[0] for name, column in solves.items()} for k in range(len(edges) - 1))
        return [
            replace(
                as_schedule(row, dispatch[first:last], self.path),
                layout=self.layout,
                start=self.start + timedelta(hours=int(first)),
            )
            for row, (first, last) in zip(rows, pairwise(edges), strict=True)
        ]


def once_per_result(read: Callable[[Result], T]) -> Callable[[Result], T]:
    """Kept on the result, as a cached property is: it shows the file as far as it went when it was opened."""

    @wraps(read)
    def kept(run: Result) -> T:
        if (key := f"{read.__module__}.{read.__name__}") not in vars(run):
            vars(run)[key] = read(run)
        return vars(run)[key]

    return kept


def as_schedule(solve: Mapping[str, Any], dispatch: Dispatch, path: Path) -> Schedule:
    """From a solve's row in this file."""
    known = {each.name: solve[each.name] for each in fields(Schedule) if each.name in solve}
    for key in layout.OPTIONAL_OF_SOLVES:
        known[key] = None if known.get(key) is None or math.isnan(known[key]) else known[key]
    known["h2_bits"] = None if known["h2_bits"] is None else int(known["h2_bits"])
    shortfalls = read_shortfalls(solve["shortfalls"], f"{path}, shortfalls")
    return Schedule(**known | {"dispatch": dispatch, "shortfalls": shortfalls})


def read_shortfalls(text: str, label: str) -> tuple[Shortfall, ...]:
    try:
        return tuple(Shortfall(**item | {"hours": tuple(item["hours"])}) for item in stored_json(text, label))
    except (TypeError, KeyError):
        raise InputError(f"{label}: not a list of the limits that a plan crosses.") from None


def _is_hourly(path: str) -> bool:
    parts = path.strip("/").split("/")
    return parts[0] in _HOURLY and "solves" not in parts and parts[-1] != "name"


def _one_zone(by_node: Array) -> Array:
    return by_node[:, :1] if by_node.shape[1] else np.zeros((len(by_node), 1))
