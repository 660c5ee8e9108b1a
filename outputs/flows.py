"""What each kind of device exchanged, cost and emitted, from a result file alone."""

from collections.abc import Iterator
from itertools import groupby
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from ..models.arrays import Array
from ..models.devices import BUILT_IN
from ..models.devices.declaration import POWER, Devices
from ..models.devices.description import ControlInfo, Description, FlowInfo, laws_of, with_parameters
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


def net_power(run: Result) -> Iterator[Flow]:
    """One for each kind. Of a link, that is what it loses."""
    for _, own in groupby(flows(run, POWER), lambda flow: flow.about.table):
        first, *rest = own
        yield first._replace(values=sum((each.values for each in rest), first.values))


def hourly_total(run: Result, carrier: str) -> Array:
    return sum((flow.values.sum(axis=1) for flow in flows(run, carrier)), np.zeros(run.hours))


def bounds(run: Result, about: Description, control: ControlInfo) -> tuple[Array, Array]:
    """Of each element's control. NaN where they change by the hour, and for a user's own kind."""
    unknown = np.full(len(run.layout.names[about.table]), np.nan)
    if (table := _rebuilt(run, about)) is None:
        return unknown, unknown
    declared = getattr(type(table), control.on_class)
    ends = (np.atleast_2d(table.value_of(each) + np.zeros(len(table))) for each in (declared.least, declared.most))
    low, high = (np.where((end == end[0]).all(axis=0), end[0], np.nan) for end in ends)
    return low, high


def shed_mw(run: Result, root: str | None = None) -> Array:
    """Per hour, of the grid file's loads and of those that are devices."""
    root = root or run.outcome
    return np.nansum(run.array(f"{root}/system/shed_mw"), axis=1) + demand_mw(run, root) - served_mw(run, root)


def served_mw(run: Result, root: str) -> Array:
    """Per hour, to the loads that are devices."""
    return sum((run.array(f"{root}/{x.table}/{each.name}").sum(axis=1) for x, each in _loads(run)), np.zeros(run.hours))


def demand_mw(run: Result, root: str) -> Array:
    """Likewise, what they ask for."""
    found = np.zeros(run.hours)
    for about, control in _loads(run):
        table, path = _rebuilt(run, about, root), f"{root}/{about.table}/in_service"
        assert table is not None
        wanted_mw = table.value_of(getattr(type(table), control.on_class).most) + np.zeros((run.hours, 1))
        found += (wanted_mw * (run.array(path) if run.has(path) else 1.0)).sum(axis=1)
    return found


def _loads(run: Result) -> list[tuple[Description, ControlInfo]]:
    return [(about, each) for about in run.layout.devices for each in about.controls if each.sheds]


def _worked_out(run: Result, root: str, about: Description, info: FlowInfo) -> Array:
    if (table := _rebuilt(run, about, root)) is None:
        return np.full((run.hours, len(run.layout.names[about.table])), np.nan)
    law = laws_of(table, about)[info.name]
    return law({each.key: run.array(f"{root}/{about.table}/{each.name}") for each in (*about.controls, *about.status)})


def _rebuilt(run: Result, about: Description, root: str | None = None) -> Devices | None:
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
    hourly = {
        each.key: run.array(f"{root or run.outcome}/{about.table}/{each.name}") for each in about.hourly if each.planned
    }
    return with_parameters(kind(run.layout.names[about.table], **columns), about, settings, hourly)
