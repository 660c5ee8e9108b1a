"""Snapshots become hours, or are refused."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from ....models.errors import InputError
from ....models.state import HOURS_PER_DAY
from ...reading.tables import MAX_ROWS
from ...reading.times import stamps
from ..draft import Draft
from .network import Network

_LONGEST_PLAN_H = 168
_HOUR = timedelta(hours=1)


def as_times(labels: Sequence[Any]) -> list[Any] | None:
    """None unless all are times. Where the day or the month may come first, the reading in which they are hourly."""
    if all(isinstance(each, datetime) for each in labels):
        return list(labels)
    try:
        times = [datetime.fromisoformat(each) for each in labels if "-" in each[1:5]]
        if len(times) == len(labels) and len({each.tzinfo is None for each in times}) == 1:
            return times
    except (TypeError, ValueError):
        pass
    texts = [str(label) for label in labels]
    serial = not all(map(str.isdecimal, texts))  # a spreadsheet's days have fractions; whole numbers only count
    written = [each for each in stamps.split_all(texts, numbers=serial) if each]
    if len(written) < len(labels):
        return None
    days = {each.day for each in written}
    try:
        midnight = stamps.midnights(days, day_first=False)
    except stamps.AmbiguousDate:
        midnight = stamps.midnights(days, day_first=True)
    return [midnight.get(each.day, datetime.min) + (each.clock or timedelta()) for each in written]


def refuse_other_than_hours(network: Network) -> None:
    label, problems = network.label, []
    if network.has_scenarios:
        raise InputError(f"{label}: has scenarios, and hcng plans one. Export one of them, from get_scenario.")
    if periods := network["investment_periods"].names:
        raise InputError(
            f"{label}: has investment periods ({', '.join(periods[:9])}). Export one year's hours, with none."
        )
    if not 0 < network.hours < MAX_ROWS - HOURS_PER_DAY:
        raise InputError(
            f"{label}: has {network.hours:,} snapshots, and may have 1 to {MAX_ROWS - HOURS_PER_DAY - 1:,}."
        )
    if odd := {name: values[values != 1][0] for name, values in network.weightings.items() if (values != 1).any()}:
        found = ", ".join(f"{name} is {value:g}" for name, value in odd.items())
        problems.append(f"{label}, snapshot_weightings: {found}. hcng plans whole hours, so each weighting must be 1.")
    for one, other in pairwise(as_times(network.snapshots) or ()):
        if other - one != _HOUR:
            problems.append(f"{label}, snapshots: {other} follows {one}. They must be hourly, with no gap.")
            break
    if problems:
        raise InputError(*problems)


def set_horizon(draft: Draft, network: Network) -> None:
    hours, notes, times = network.hours, draft.notes, as_times(network.snapshots)
    if times is None and hours > 1:
        notes.add("The snapshots are not times, and are taken as consecutive hours")
    elif times and times[0].hour:
        notes.add(f"Hour 0 of a run is the first snapshot, at {times[0]:%H:%M}")
    if hours % HOURS_PER_DAY:
        notes.add(f"A run lasts whole days, so after the {hours:,} snapshot(s) the profiles start again, to fill a day")
    if hours > _LONGEST_PLAN_H:
        notes.add(
            f"PyPSA optimises all {hours:,} snapshots at once, and hcng a day at a time, so their costs differ where "
            f"there is storage or a ramp limit. Raise scheduler.horizon_h, up to {_LONGEST_PLAN_H}, to look further"
        )
        return
    draft.settings["scheduler"] = {"horizon_h": hours, "replan_every_h": hours, "look_ahead_h": 0}
