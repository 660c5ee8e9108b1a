"""A PyPSA network as plain arrays, whatever it was read from."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....models.arrays import Array, Index, Mask, Names
from ....models.errors import InputError, did_you_mean
from ....models.tables.columns import Flag
from ...reading.problems import listed
from ...reading.tables import as_whole
from .attributes import defaults


def as_name(cell: Any) -> str:
    """As a scenario's tables will give it back."""
    text = "" if cell is None or cell != cell else str(cell)
    return re.sub(r"[^\S ]", " ", unicodedata.normalize("NFC", text).replace("\u200b", "")).strip()


@dataclass
class Components:
    """One of PyPSA's tables, with its time series."""

    table: str
    label: str  # for messages
    names: Names
    hours: int
    static: dict[str, Any] = field(default_factory=dict)  # by attribute, a value for each element
    series: dict[str, tuple[Index, Array]] = field(default_factory=dict)  # the elements, and hours x those

    @classmethod
    def named(cls, table: str, label: str, names: Iterable[Any], hours: int) -> "Components":
        made = cls(table, label, tuple(map(as_name, names)), hours)
        if "" in made.names:
            raise InputError(f"{label}: element {made.names.index('') + 1} has no name.")
        _require_unique(made.names, label)
        return made

    def __len__(self) -> int:
        return len(self.names)

    def add_series(self, attribute: str, label: str, names: Iterable[Any], values: Any) -> None:
        names, position = [*map(as_name, names)], {name: k for k, name in enumerate(self.names)}
        _require_unique(names := _as_known(names, position), label)
        if unknown := [name for name in names if name not in position]:
            raise InputError(
                f'{label}: "{unknown[0]}" is not among the {self.table}.{did_you_mean(unknown[0], position)}'
            )
        if np.shape(values) != (self.hours, len(names)):
            raise InputError(f"{label}: needs {self.hours} snapshots x {len(names)} names, and has {np.shape(values)}.")
        self.series[attribute] = np.array([position[name] for name in names], np.intp), as_numbers(values, label)

    def only(self, kept: Mask) -> "Components":
        position = np.cumsum(kept) - 1
        return Components(
            self.table,
            self.label,
            tuple(self.where(kept)),
            self.hours,
            {name: np.asarray(values)[kept] for name, values in self.static.items()},
            {name: (position[at[kept[at]]], values[:, kept[at]]) for name, (at, values) in self.series.items()},
        )

    def where(self, chosen: Any) -> list[str]:
        """The names of those for which this holds, in any hour."""
        return [self.names[k] for k in np.flatnonzero(np.atleast_2d(chosen).any(axis=0))]

    def refuse(self, faulty: Any, attribute: str, cause: str) -> None:
        if names := self.where(faulty):
            raise InputError(f"{self.label}, {attribute} of {listed(names, 5)}: {cause}")

    def text(self, attribute: str) -> Names:
        default = str(defaults(self.table).get(attribute, ""))
        return tuple(as_name(cell) or default for cell in self.static.get(attribute, [""] * len(self)))

    def number(self, attribute: str) -> Array:
        """An empty cell has the default."""
        values = as_numbers(self.static.get(attribute, np.full(len(self), np.nan)), f"{self.label}, {attribute}")
        return np.where(np.isnan(values), float(defaults(self.table).get(attribute, 0.0)), values)

    def lacks(self, attribute: str) -> Mask:
        """Those with an empty cell, where the default is a value and no series takes its place."""
        default = defaults(self.table)[attribute]
        if attribute not in self.static or isinstance(default, str) or not np.isfinite(default):
            return np.zeros(len(self), bool)
        empty = np.isnan(as_numbers(self.static[attribute], f"{self.label}, {attribute}"))
        return empty & ~self.in_series(attribute)

    def in_series(self, attribute: str) -> Mask:
        return np.isin(np.arange(len(self)), self.series[attribute][0] if attribute in self.series else [])

    def finite(self, attribute: str) -> Array:
        self.refuse(~np.isfinite(values := self.number(attribute)), attribute, "must be a finite number.")
        return values

    def flag(self, attribute: str) -> Mask:
        self.refuse(~np.isin(values := self.number(attribute), (0, 1)), attribute, "must be True or False.")
        return values == 1

    def hourly(self, attribute: str, finite: bool = True) -> Array:
        """Hours x elements. A series overrules the static value."""
        values = np.broadcast_to(self.number(attribute), (self.hours, len(self)))
        if attribute in self.series:
            values, (at, given) = values.copy(), self.series[attribute]
            values[:, at] = given
        if finite and (faulty := ~np.isfinite(values)).any():
            hour = int(faulty.any(axis=1).argmax())
            self.refuse(faulty[hour], attribute, f"is empty or not finite in snapshot {hour}, counted from 0.")
        return values

    def sets(self, attribute: str) -> Mask:
        """Those whose value is not the default."""
        values = self.hourly(attribute, finite=False)
        return (~np.isnan(values) & (values != defaults(self.table).get(attribute, 0.0))).any(axis=0)


@dataclass
class Network:
    label: str
    name: str
    version: str  # of the PyPSA that wrote it; empty if unknown
    snapshots: Sequence[Any]  # times, or any labels
    weightings: dict[str, Array]
    tables: dict[str, Components] = field(default_factory=dict)
    has_objective: bool = False
    has_scenarios: bool = False
    piecewise: list[str] = field(default_factory=list)  # as "table.attribute"
    unread: list[str] = field(default_factory=list)

    @property
    def hours(self) -> int:
        return len(self.snapshots)

    def __getitem__(self, table: str) -> Components:
        return self.tables.get(table) or Components(table, f"{self.label}, {table}", (), self.hours)

    def is_before(self, *version: int) -> bool:
        found = tuple(map(int, re.findall(r"\d{1,6}", self.version)[:2]))
        return len(found) == 2 and found < version

    def bus_of(self, table: Components, attribute: str = "bus") -> Index:
        position, names = {name: k for k, name in enumerate(self["buses"].names)}, table.text(attribute)
        names = _as_known(names, position)
        if unknown := next(([name] for name in names if name not in position), None):
            cause = f'"{unknown[0]}" is not a bus.{did_you_mean(unknown[0], position)}' if unknown[0] else "is missing."
            table.refuse([name == unknown[0] for name in names], attribute, cause)
        return np.array([position[name] for name in names], np.intp)


def as_numbers(values: Any, label: str) -> Array:
    """NaN where a cell is empty."""
    values = np.asarray(values)
    try:
        if values.dtype.kind not in "fiub":
            cells = (as_name(cell).lower() or "nan" for cell in values.ravel().tolist())
            values = np.array([float(Flag.WORDS.get(cell, cell)) for cell in cells]).reshape(values.shape)
        return values.astype(float, copy=False)
    except ValueError as error:
        raise InputError(f"{label}: {str(error).partition(': ')[2][:60]} is not a number.") from None


def _as_known(names: Iterable[str], known: Collection[str]) -> list[str]:
    return [name if name in known else as_whole(name) for name in names]


def _require_unique(names: Iterable[str], label: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{label}: these names appear twice: {listed(repeated, 5)}.")
