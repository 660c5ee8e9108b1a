"""What each kind of device exchanged, cost and emitted, from a result file alone."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from ..models.arrays import Array
from ..models.devices import BUILT_IN
from ..models.devices.declaration import Devices
from ..models.devices.description import ControlInfo, Description, FlowInfo, laws_of
from .store.reading import Result


class Flow(NamedTuple):
    about: Description
    info: FlowInfo
    values: Array  # hours x elements


def flows(run: Result, carrier: str, root: str | None = None) -> Iterator[Flow]:
    """From "realised" or "schedule"; by default, from whichever says what happened. An unknown value is zero."""
    root = root or run.outcome
    for about in (each for each in run.layout.devices if each.ports(carrier) and run.layout.names[each.table]):
        for info in about.ports(carrier):
            path = f"{root}/{about.table}/{info.name}"
            yield Flow(
                about, info, np.nan_to_num(run.array(path) if run.has(path) else _worked_out(run, root, about, info))
            )


def hourly_total(run: Result, carrier: str) -> Array:
    return sum((flow.values.sum(axis=1) for flow in flows(run, carrier)), np.zeros(run.hours))


def bounds(run: Result, about: Description, control: ControlInfo) -> tuple[Array, Array]:
    """Of each element's control. NaN where they change by the hour, and for a user's own kind."""
    unknown = np.full(len(run.layout.names[about.table]), np.nan)
    if (table := _rebuilt(run, about)) is None:
        return unknown, unknown
    declared = getattr(type(table), control.name)
    low, high = (np.broadcast_to(table.value_of(each), unknown.shape) for each in (declared.least, declared.most))
    return low, high


def _worked_out(run: Result, root: str, about: Description, info: FlowInfo) -> Array:
    if (table := _rebuilt(run, about)) is None:
        return np.full((run.hours, len(run.layout.names[about.table])), np.nan)
    law = laws_of(table, about)[info.name]
    return law({each.key: run.array(f"{root}/{about.table}/{each.name}") for each in about.controls})


def _rebuilt(run: Result, about: Description) -> Devices | None:
    """A kind of our own, whose laws are at hand."""
    kind = next((each for each in BUILT_IN if each.table == about.table), None)
    if kind is None:
        return None
    columns = {
        name: each for name, each in run.columns(f"scenario/tables/{about.table}").items() if name in kind.columns
    }
    settings = SimpleNamespace(
        **{name: SimpleNamespace(**keys) for name, keys in run.settings.items() if isinstance(keys, dict)}
    )
    table = kind(run.layout.names[about.table], **columns)
    return table.holding({"settings": settings, **{each.name: np.nan for each in about.hourly}})
