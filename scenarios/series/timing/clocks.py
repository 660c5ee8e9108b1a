"""Which clock a file keeps: from its rows, its header, the user, its operator or the scenario, in that order."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from ....models.arrays import Mask
from ....models.errors import InputError
from ...reading.times import zones
from ...reading.times.stamps import DAY
from ..options import Options
from ..table import Table
from .columns import TimeColumns, Times, mark_of


@dataclass(frozen=True)
class Clock:
    stamps: list[datetime]
    zone: tzinfo  # of the stamps that have none of their own
    said: str
    doubt: str = ""  # what the user should check


def find_clock(
    table: Table, columns: TimeColumns, times: Times, has_value: Mask, options: Options, default: str, overrule: bool
) -> Clock:
    """Every row must have a time. With `overrule`, the user's zone comes before the header's."""
    walls, marks, mark = [wall for wall in times.walls if wall], times.marks, mark_of(table, columns)
    distinct = dict.fromkeys(marks)
    for each in distinct:
        if each and not zones.zone_of(each):
            raise InputError(
                f'{table.sheet.place(marks.index(each), columns.zone)}: "{each}" is not a known time zone.'
            )
    changing = [each for each in distinct if isinstance(zones.zone_of(each), ZoneInfo)]
    if changing or (len(distinct) == 1 and zones.changing_zone(marks[0])):  # these rows name a zone, not an offset
        if len(changing) > 1:
            raise InputError(f"{table.sheet.label}: its times are in several zones: {', '.join(changing[:5])}.")
        mark = (changing or marks)[0]
        marks = ["" if each == mark else each for each in marks]
    stamps = [
        wall.replace(tzinfo=zones.zone_of(each)) if each else wall for wall, each in zip(walls, marks, strict=True)
    ]
    if all(marks):
        return Clock(stamps, UTC, "in UTC" if {stamp.tzinfo for stamp in stamps} == {UTC} else "with its offsets")
    zone, said, doubt = _zone(table, mark, walls, has_value, options, default, overrule, times.periods)
    if times.periods and not any(marks):
        stamps = _from_midnight(walls, [day for day in times.midnights if day], zone)
    return Clock(stamps, zone, said, doubt)


def _zone(
    table: Table,
    mark: str,
    walls: list[datetime],
    has_value: Mask,
    options: Options,
    default: str,
    overrule: bool,
    periods: bool,
) -> tuple[tzinfo, str, str]:
    marked, changing = zones.zone_of(mark), zones.changing_zone(mark)
    advice = f"{options.flag} time_zone= changes that."
    if options.time_zone and (not marked or overrule):
        zone = ZoneInfo(options.time_zone)
        agrees = not marked or any(_same(walls, zone, each) for each in (marked, changing) if each)
        return zone, f"in {zone}", "" if agrees else f"The file says {mark}, but {options.flag} time_zone comes first."
    if marked and changing and not _same(walls, marked, changing):
        follows = zones.follows_clock_changes(walls, has_value, changing)
        if follows is False:
            return marked, f"in {mark} all year", ""
        doubt = "" if follows else f"{mark} is taken to include summer time; {advice}"
        return changing, f"in {mark} with summer time", doubt
    if marked:
        return marked, f"in {mark}", ""
    if table.operator.time_zone:
        return ZoneInfo(table.operator.time_zone), f"in {table.operator.time_zone}", ""
    zone, name = ZoneInfo(default), default
    if periods and _has_even_days(walls, zone):
        zone, name = zones.standard_time(walls[0], zone), f"{default} without summer time"
    return zone, "", f"Its times with no offset are read as {name}; {advice}"


def _same(walls: list[datetime], first: tzinfo, second: tzinfo) -> bool:
    return all(first.utcoffset(wall) == second.utcoffset(wall) for wall in walls)


def _has_even_days(walls: list[datetime], zone: tzinfo) -> bool:
    """Whether a day on which the clocks go forward still has periods for 24 hours."""
    distinct = set(walls)
    return any(wall.replace(hour=23) in distinct for wall in distinct if zones.is_skipped(wall, zone))


def _from_midnight(walls: list[datetime], midnights: list[datetime], zone: tzinfo) -> list[datetime]:
    """Periods count on through a clock change, unless they fill 24 hours on that day too."""
    last: dict[datetime, timedelta] = {}
    for wall, midnight in zip(walls, midnights, strict=True):
        last[midnight] = max(last.get(midnight, wall - midnight), wall - midnight)
    offsets = {}
    for midnight, reach in last.items():
        before, after = (zone.utcoffset(each) or timedelta() for each in (midnight, midnight + DAY))
        if before != after and not DAY - abs(after - before) <= reach < DAY:
            offsets[midnight] = timezone(before)
    return [wall.replace(tzinfo=offsets.get(midnight)) for wall, midnight in zip(walls, midnights, strict=True)]
