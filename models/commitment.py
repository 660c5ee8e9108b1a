"""Units that start and stop: what their times allow, and what that costs. The plan and the controller share these."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array, Index, Mask, Names, onto
from .devices.description import CommitmentInfo
from .devices.generators import StartCosts

LONG_H = 1e6  # on for longer than any rule looks back
LAST_HOUR = "last_hour"  # in a plan: the hours after which a unit is stopped


class Steps(NamedTuple):
    """By how much a start gets dearer once its unit has been off for so long."""

    element: Index
    after_off_h: Array
    rise: Array


def steps_of(table: StartCosts, start_cost: Array) -> tuple[Array, Steps]:
    """The cost of the earliest start, which is that of a unit's first row if it has no `start_cost`; and the rises."""
    order = np.lexsort((table.after_off_h, table.generator))
    element, cost = table.generator[order], table.cost[order]
    is_first, base = np.diff(element, prepend=-1) != 0, start_cost.copy()
    base[element[is_first]] = np.where(base[element[is_first]] > 0, base[element[is_first]], cost[is_first])
    rise = cost - np.where(is_first, base[element], np.roll(cost, 1))
    return base, Steps(element[rise != 0], table.after_off_h[order][rise != 0], rise[rise != 0])


@dataclass(frozen=True, eq=False)
class Switch:
    """The commitment of every element of a kind. One that produces or stands by is warm, and its times count that."""

    info: CommitmentInfo
    names: Names
    committable: Mask
    must_run: Mask
    may_stand_by: Mask
    min_up_h: Array
    min_down_h: Array
    start_cost: Array
    steps: Steps
    stop_cost: Array
    running: Mask | bool  # False where an outage has stopped it
    voltage_bus: Index | None  # where it holds the voltage while it is on
    # Of its control, while it is on.
    least: Array
    most: Array
    ramp: Array
    ramp_down: Array
    start_most: Array
    stop_most: Array
    stop_is_steady: Mask  # where that is a limit of its own, and the same in every hour

    @property
    def on_key(self) -> str:
        return self.info.key("on")

    @property
    def clock_key(self) -> str:
        return self.info.key("on_h")

    def followed(self, on_h: Array, on: Array, standby: Array, hour: int | None = None) -> dict[str, Array]:
        """By key, the status after an hour in which it does as near to this as it may. `hour` is that of a window."""
        running = self.running if hour is None or np.ndim(self.running) < 2 else np.asarray(self.running)[hour]
        on, standby = (on > 0.5) | self.must_run | ~self.committable, (standby > 0.5) & self.may_stand_by
        held = self.committable & (np.abs(on_h) < np.where(on_h > 0, self.min_up_h, self.min_down_h))
        warm = np.where(held, on_h > 0, on | standby) & running
        on = warm & (on | ~self.may_stand_by)
        later = onto(
            self.steps.rise * (-on_h[..., self.steps.element] >= self.steps.after_off_h),
            self.steps.element,
            len(self.names),
        )
        cost = (warm & (on_h < 0)) * (self.start_cost + later) + (~warm & (on_h > 0) & running) * self.stop_cost
        found = {"on": on, "standby": warm & ~on, "start_cost": cost * self.committable}
        found["on_h"] = np.where(warm, np.minimum(np.maximum(on_h, 0.0) + 1, LONG_H), np.minimum(on_h, 0.0) - 1)
        return {each.key: 1.0 * found[each.name] for each in self.info.quantities}

    def course(self, on_h: Array, on: Array, standby: Array) -> dict[str, Array]:
        """`followed` through a window, as hours x elements."""
        hours = []
        for hour in range(len(on)):
            hours.append(self.followed(on_h, on[hour], standby[hour], hour))
            on_h = hours[-1][self.clock_key]
        return {key: np.array([each[key] for each in hours]) for key in hours[0]}
