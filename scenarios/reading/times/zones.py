"""The zone that a file names, and times on its clock as seconds since 1970 UTC."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from ....models.arrays import Array, Mask
from ....models.errors import InputError

# Hours ahead of UTC. IST and CST are left out: each stands for several zones.
_OFFSETS_H = {
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "JST": 9,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AEST": 10,
    "AEDT": 11,
}
# People write a zone's winter name all year, whether or not their clock changes.
_BY_WINTER_NAME = {
    "WET": "Europe/Lisbon",
    "CET": "Europe/Brussels",
    "MEZ": "Europe/Berlin",
    "EET": "Europe/Athens",
    "EST": "America/New_York",
    "MST": "America/Denver",
    "PST": "America/Los_Angeles",
}
_PAIRS = {"GMT/BST": "Europe/London", "CST/CDT": "America/Chicago", "AEST/AEDT": "Australia/Sydney"}
_OFFSET = re.compile(r"(?:UTC|GMT|Z)?(?:([+-])(\d\d?)(?::?([0-5]\d))?)?", re.ASCII)
_NAMES = "|".join([*_OFFSETS_H, "CST", "GMT"])
_IN_TEXT = re.compile(
    rf"(?<![a-z])(?:(?P<pair>(?:{_NAMES}) ?[/_] ?(?:{_NAMES}))|(?P<iana>(?-i:[A-Z][a-z]+(?:/[A-Z][A-Za-z_]+)+))"
    rf"|(?:UTC|GMT)(?: ?[+-] ?\d\d?(?::?\d\d)?)?|(?!west|est)(?:{_NAMES})|(?-i:W?EST))(?![a-z])",
    re.IGNORECASE,
)


@lru_cache(maxsize=256)
def zone_of(mark: str) -> tzinfo | None:
    """Of a mark such as "+02:00", "UTC+1", "CEST", "CET/CEST" or "Europe/Paris"."""
    name = mark.upper().replace(" ", "").replace("\u2212", "-")
    if name and (offset := _OFFSET.fullmatch(name)):
        minutes = int(offset[2] or 0) * 60 + int(offset[3] or 0)
        return timezone(timedelta(minutes=-minutes if offset[1] == "-" else minutes)) if minutes < 24 * 60 else None
    if name in _OFFSETS_H:
        return timezone(timedelta(hours=_OFFSETS_H[name]))
    first, *second = re.split("[/_]", name)
    key = _PAIRS.get(name) or (_BY_WINTER_NAME.get(first) if second and second[0] in _OFFSETS_H else None)
    if key or re.fullmatch(r"[A-Za-z]+(/[\w+-]+)+", mark, re.ASCII):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(key or mark)
    return None


def changing_zone(mark: str) -> ZoneInfo | None:
    """The zone with summer time that a winter name, such as CET, may also stand for."""
    return ZoneInfo(_BY_WINTER_NAME[mark.upper()]) if mark.upper() in _BY_WINTER_NAME else None


def mark_in(text: str) -> str:
    """The one zone that a header or a title names, if it does."""
    plain = re.sub(r"(?<=[a-z]{3})(?=[A-Z]{3})", " ", text[:500].replace("\u2212", "-"))
    found = [match for match in _IN_TEXT.finditer(plain) if zone_of(match[0])]
    marks = [match[0] for match in found if match["pair"] or match["iana"]] or [match[0] for match in found]
    return marks[0] if len({zone_of(mark) for mark in marks}) == 1 else ""


def instants(wall: datetime, zone: tzinfo) -> tuple[float, float]:
    """The same on most days; rising where the time comes twice, and falling where it is skipped."""
    return wall.replace(tzinfo=zone).timestamp(), wall.replace(tzinfo=zone, fold=1).timestamp()


def is_skipped(wall: datetime, zone: tzinfo) -> bool:
    early, late = instants(wall, zone)
    return early > late


def standard_time(wall: datetime, zone: tzinfo) -> tzinfo:
    return timezone(min(datetime(wall.year, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)))


def follows_clock_changes(walls: Sequence[datetime], has_value: Mask, zone: tzinfo) -> bool | None:
    """Whether times skip and repeat an hour as the zone's clocks do. None if they span no change."""
    counts = Counter(wall for wall, given in zip(walls, has_value, strict=True) if given)
    usual = np.median(list(counts.values()) or [1])
    for wall, count in counts.items():
        early, late = instants(wall, zone)
        if early != late:
            return bool(early < late and count > usual)
    hour = timedelta(hours=1)
    return any(is_skipped(wall + hour, zone) for wall in counts if wall + 2 * hour in counts) or None


def to_seconds(
    stamps: Sequence[datetime], values: Array, zone: tzinfo, place: Callable[[int], str], mark_ends: bool, flag: str
) -> Array:
    """Of one series, in the file's order. Stamps with no zone of their own are in `zone`.

    An hour that comes twice when clocks go back is told apart by the file's order, which may be newest first.
    A row in the hour that clocks skip is NaN if it holds no value, and refused otherwise.
    """
    counts, seen = Counter(stamps), dict[datetime, int]()
    seconds = np.array([(stamp if stamp.tzinfo else stamp.replace(tzinfo=zone)).timestamp() for stamp in stamps])
    if isinstance(zone, timezone) or all(stamp.tzinfo for stamp in stamps):
        return np.round(seconds)
    walls = np.array([stamp.replace(tzinfo=UTC).timestamp() for stamp in stamps])
    rising = float((np.diff(walls) >= 0).sum() + 1) / len(stamps)
    shuffled, last = 0.2 < rising < 0.8, -1
    for row in range(len(stamps))[:: 1 if rising > 0.5 else -1]:
        stamp, before, last = stamps[row], seconds[last] if last >= 0 else -np.inf, row
        if stamp.tzinfo:
            continue
        early, late = instants(stamp, zone)
        if mark_ends and (early > late or (early == late and counts[stamp] > 1)):  # on the clock before it moved
            early, late = (each + 1 for each in instants(stamp - timedelta(seconds=1), zone))
        seconds[row] = early
        if early > late:
            if not np.isnan(values[row]).all():
                raise InputError(
                    f"{place(row)}: {stamp:%Y-%m-%d %H:%M} does not exist in {zone}, where the clocks skip that hour. "
                    f"Delete the row, or name the file's zone, as in {flag} time_zone=UTC."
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
