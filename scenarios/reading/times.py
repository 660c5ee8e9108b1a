"""A column of time stamps, as people and portals write them, in seconds since 1970 UTC."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from ...models.arrays import Array
from ...models.errors import InputError

Place = Callable[[int], str]
_STAMP = re.compile(
    r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4}),?(?:[ T]+(\d{1,2})[:.](\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([AP]M)?)?"
    r" ?(?:UTC|GMT)?(Z|[+-]\d\d(?::?\d\d)?|(?<=UTC)|(?<=GMT))?",
    re.ASCII | re.IGNORECASE,
)
_MAX_PROBLEMS = 20


def parse_stamps(cells: Sequence[str], place: Place, time_format: str = "") -> list[datetime]:
    """With an offset where the cell has one. Of a range such as "00:00 - 00:15", the start."""
    cells = [cell.partition(" - ")[0] for cell in cells]
    day_first = bool(time_format) or _day_comes_first(cells, place)
    stamps, problems = [], []
    for row, cell in enumerate(cells):
        try:
            stamps.append(datetime.strptime(cell, time_format) if time_format else _parse(cell, day_first))
            if not 1900 < stamps[-1].year < 2200:
                raise ValueError
        except (ValueError, OverflowError, re.error):
            wanted = f"in the form {time_format}" if time_format else "such as 2024-06-01T13:00Z"
            advice = "" if time_format else ' For another form, give --pv-option "time_format=%d %b %Y %H:%M".'
            problems.append(f'{place(row)}: "{cell}" is not a time {wanted}.{advice}')
            if len(problems) == _MAX_PROBLEMS:
                break
    if problems:
        raise InputError(*problems)
    return stamps


def _parse(cell: str, day_first: bool) -> datetime:
    if not (match := _STAMP.fullmatch(cell)):
        return datetime.fromisoformat(cell)
    first, mark, second, third, hour, minute, seconds, half, offset = match.groups()
    if len(first) == 4:
        year, month, day = first, second, third
    elif len(third) == 4:
        year, month, day = (third, second, first) if day_first or mark == "." else (third, first, second)
    else:
        raise ValueError  # with a year of two digits, any of the three may be the year
    hours = int(hour or 0)
    if half and 1 <= hours <= 12:
        hours = hours % 12 + 12 * (half.upper() == "PM")
    elif half or (hours, int(minute or 0)) > (24, 0):
        raise ValueError
    stamp = datetime(int(year), int(month), int(day), 0, int(minute or 0), int(seconds or 0)) + timedelta(hours=hours)
    return stamp if offset is None else datetime.fromisoformat(stamp.isoformat() + (offset.upper() or "Z"))


def _day_comes_first(cells: Sequence[str], place: Place) -> bool:
    """Dates with slashes or dashes must show their order, by a day above 12."""
    dates = [(row, m) for row, cell in enumerate(cells) if (m := re.match(r"([0-9]{1,2})[/-]([0-9]{1,2})[/-]", cell))]
    day_first, month_first = (any(int(match[k]) > 12 for _, match in dates) for k in (1, 2))
    for row, match in dates if day_first == month_first else ():
        if int(match[1]) != int(match[2]):
            raise InputError(
                f'{place(row)}: "{cells[row]}" is ambiguous: the day or the month may come first. '
                'Give, for example, --pv-option "time_format=%d/%m/%Y %H:%M".'
            )
    return day_first


def to_seconds(stamps: Sequence[datetime], values: Array, zone: ZoneInfo, place: Place, mark_ends: bool) -> Array:
    """Of one series, in the file's order. Stamps with no offset are in `zone`.

    An hour that comes twice when clocks go back is told apart by the file's order, which may be newest first.
    A row in the hour that clocks skip is NaN if it holds no value, and refused otherwise.
    """
    counts, seen = Counter(stamps), dict[datetime, int]()
    walls = np.array([stamp.replace(tzinfo=None) for stamp in stamps], dtype="datetime64[s]")
    rising = float((np.diff(walls) >= 0).sum() + 1) / len(stamps)
    seconds, shuffled, last = np.empty(len(stamps)), 0.2 < rising < 0.8, -1
    for row in range(len(stamps))[:: 1 if rising > 0.5 else -1]:
        stamp, before, last = stamps[row], seconds[last] if last >= 0 else -np.inf, row
        if stamp.tzinfo:
            seconds[row] = stamp.timestamp()
            continue
        early, late = _instants(stamp, zone)
        if mark_ends and (
            early > late or (early == late and counts[stamp] > 1)
        ):  # written on the clock before it moved
            early, late = (each + 1 for each in _instants(stamp - timedelta(seconds=1), zone))
        seconds[row] = early
        if early > late:
            if not np.isnan(values[row, :2]).all():
                raise InputError(
                    f"{place(row)}: {stamp:%Y-%m-%d %H:%M} does not exist in {zone}, where the clocks skip that hour. "
                    "Delete the row, or name the file's zone, as in --pv-option time_zone=UTC."
                )
            seconds[row] = np.nan
        elif early < late:
            first = seen.setdefault(stamp, row)
            if shuffled and not np.array_equal(values[first], values[row], equal_nan=True):
                raise InputError(
                    f"{place(row)}: {stamp:%Y-%m-%d %H:%M} comes twice in {zone}, and the rows are in no order that "
                    "tells which is which. Sort the file by time, or give times with their offset."
                )
            if first != row or (counts[stamp] == 1 and early <= before and not shuffled):
                seconds[row] = late
    return np.round(seconds)


def _instants(wall: datetime, zone: ZoneInfo) -> tuple[float, float]:
    """The same on most days; rising where the time comes twice, and falling where it is skipped."""
    return wall.replace(tzinfo=zone).timestamp(), wall.replace(tzinfo=zone, fold=1).timestamp()
