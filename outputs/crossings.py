"""The limits that a run, a relaxed plan or a stress test crossed, and in which hours."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..models.arrays import Array, Index
from ..models.devices.declaration import FUEL
from ..models.violations import SYSTEM, Kind
from .store.reading import Result, once_per_result
from .summaries import logged, percent, rows_of
from .wording import limit_label, unit_text


class Crossing(NamedTuple):
    """One limit of one element."""

    kind: str
    element: str
    rule: Kind
    hours: Index
    limit: Array  # per hour
    excess: Array  # per hour; a plan and a stress test keep only the worst, and repeat it
    shares: Array | None = None  # of a stress test's days, per hour

    @property
    def label(self) -> str:
        return limit_label(self.kind, self.element)

    @property
    def table(self) -> str:
        return self.rule.on.partition("/")[0]

    @property
    def local(self) -> bool:
        """Whether it is an element's, and not a whole network's."""
        return self.element not in SYSTEM

    @property
    def of_reserve(self) -> bool:
        return self.kind.endswith("_reserve")

    @property
    def worst(self) -> int:
        """A position in `hours`."""
        return int(np.nan_to_num(np.abs(self.excess) if self.shares is None else self.shares).argmax())

    def described(self, k: int) -> str:
        if self.shares is not None:
            return f"{self.label}, on {percent(self.shares[k])} of days"
        return self.clause(k)

    def clause(self, k: int) -> str:
        return replace(self.rule, unit=unit_text(self.rule.unit)).describe(self.element, self.limit[k], self.excess[k])


@once_per_result
def crossings(run: Result) -> list[Crossing]:
    """Of every kind, counted or not. The gravest come first."""
    find = {"run": _of_run, "schedule": _of_plan, "stress": _of_stress}.get(run.kind)
    return sorted(find(run), key=_gravity, reverse=True) if find else []


def _gravity(each: Crossing) -> tuple[bool, bool, bool, float]:
    """Supply that failed, then physical limits, then reserves; within each, as the stress test ranks its days."""
    failed = each.table == FUEL or (each.table == each.rule.on and not each.local and not each.of_reserve)
    size = np.nan_to_num(np.abs(each.excess)).sum() / (each.rule.tolerance or 1e-6)
    return each.rule.counted, failed, not each.of_reserve, size if each.shares is None else each.shares.sum()


def _of_run(run: Result) -> Iterator[Crossing]:
    found, rows = logged(run), defaultdict(list)
    for row, key in enumerate(zip(found["kind"], found["element"], strict=True)):
        rows[key].append(row)
    for (kind, element), own in rows.items():
        hours, limit, value = (found[name][own] for name in ("hour", "limit", "value"))
        yield Crossing(kind, element, run.rule(kind), hours, limit, value - limit)


def _of_plan(run: Result) -> Iterator[Crossing]:
    for each in run.schedules()[0].shortfalls:
        if len(hours := np.array([hour for hour in each.hours if hour < run.hours], dtype=int)):
            limit, excess = np.full(len(hours), each.limit), np.full(len(hours), each.amount)
            yield Crossing(each.kind, each.element, run.rule(each.kind), hours, limit, excess)


def _of_stress(run: Result) -> Iterator[Crossing]:
    for row in rows_of(run, "stress/limits"):
        days = np.array(row["days_by_hour"])
        if len(hours := np.flatnonzero(days)):
            limit, excess = np.full(len(hours), row["worst_limit"]), np.full(len(hours), row["worst_excess"])
            shares = days[hours] / run.options["samples"]
            yield Crossing(row["kind"], row["element"], run.rule(row["kind"]), hours, limit, excess, shares)
