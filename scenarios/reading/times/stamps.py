"""Dates and times as people, portals and spreadsheets write them.

A whole column is read at once, since only together do its dates show whether the day or the month comes first.
"""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ..sheet import words
from .zones import zone_of

_MONTHS = (  # English, German, French, Dutch, Spanish and Italian
    "january januar janner janvier januari enero gennaio",
    "february februar fevrier februari febrero febbraio",
    "march marz maerz mrz mars maart mrt marzo",
    "april avril abril aprile",
    "may mai mei mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout augustus agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_WEEKDAY = re.compile(r"^(?!ma[ryi]|mrz|mrt|mei|sep|dic)(mo|tu|we|th|fr|sa|su|di|mi|do|so|lu|ma|me|je|ve)[a-z]* ")
_CLOCK = (
    r"(?P<hour>\d\d?)"
    r"(?:(?:[:.]| ?h ?)(?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m)|h|(?<=T\d\d))"
    r" ?(?:(?P<half>[ap])\.?m\b\.?|uhr\b|h\b)?"
)
_MARK = r" ?[(\[]?(?P<mark>[a-z+\u2212-][\w/:+\u2212 -]{0,40}?)?[)\]]?"
_STAMP = re.compile(rf"(?P<day>.{{5,40}}?)(?:,? (?:at |um |- )?|T|_|(?<=\d{{4}}):){_CLOCK}{_MARK}", re.I | re.ASCII)
_TIME_OF_DAY = re.compile(rf"(?:1899-12-3[01] |1900-01-01 )?{_CLOCK}{_MARK}", re.I | re.ASCII)
_COMPACT = re.compile(r"((?:19|20|21)\d{6})[ T:_]?(\d\d)(?:(\d\d)(\d\d)?)?(Z|[+-]\d{4})?", re.ASCII)
_YEAR_LAST = re.compile(r"(\w{3} \w{3} \d\d?) (\d\d:\d\d:\d\d(?: [A-Z]{3,4})?) (\d{4})", re.ASCII)
_RANGE = re.compile(
    r"(?<=[:.h\d]\d\d|.[APap][Mm]|..[)Z]|UTC|GMT|[CEW]ET|EST)(?: (?:[-\u2013\u2014]|to|bis) |\u2013|/(?=\d{4}-))"
)
_TO_CLOCK = re.compile(r"(?<=\d:\d\d)-(\d\d?:\d\d)$")
_LAST_MARK = re.compile(r"(?:\(([^()]+)\)| ([A-Z]{3,4}(?:/[A-Z]{3,4})?))$")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?|\d[.,]\d{4,}[eE]\+?0?4", re.ASCII)
_SINCE_1970 = re.compile(r"(\d{9,10}?)(?:\d{3}){0,3}(?:\.\d+)?", re.ASCII)  # in seconds, or down to nanoseconds
_SERIAL_ZERO = datetime(1899, 12, 30)
_YEARS = range(1901, 2200)
DAY = timedelta(days=1)


class Written(NamedTuple):
    day: str  # empty in a time of day
    clock: timedelta | None  # None in a date
    mark: str = ""  # of its zone


class AmbiguousDate(ValueError):
    """Its argument is a date in which the day or the month may come first."""


def split_all(cells: Sequence[str], numbers: bool = False, time_format: str = "") -> list[Written | None]:
    """None where a cell is no date or time. With `numbers`, a plain number may be one."""
    distinct = {cell: cell for cell in cells}
    # In "10:00-10:15" the second part looks like an offset, but an offset does not change from row to row.
    if len({match[1] for cell in distinct if (match := _TO_CLOCK.search(cell))}) > 3:
        distinct = {cell: _TO_CLOCK.sub("", cell) for cell in distinct}
    found = {
        cell: _by_format(text, time_format) if time_format else split(text) or (_of_number(text) if numbers else None)
        for cell, text in distinct.items()
    }
    return [found[cell] for cell in cells]


def split(cell: str) -> Written | None:
    """Of a range such as "00:00 - 00:15 (UTC)", the start."""
    if not 3 <= len(cell) <= 120:
        return None
    start, *end = _RANGE.split(cell := " ".join(cell.split()), maxsplit=1)
    if end and _readings(start) and _TIME_OF_DAY.fullmatch(end[0]):  # a dash between the date and the time
        start, end = cell, []
    if start.count(".") == 2 and not start.endswith(".00") and _readings(start):  # 03.06.24 is no time of day
        return Written(start, None)
    if match := _YEAR_LAST.fullmatch(start):
        start = f"{match[1]} {match[3]} {match[2]}"
    if (match := _COMPACT.fullmatch(start)) and len(start) > 10 and _readings(match[1]):
        start = f"{match[1]} {match[2]}:{match[3] or '00'}:{match[4] or '00'}{match[5] or ''}"
    for pattern in (_TIME_OF_DAY, _STAMP):
        if (match := pattern.fullmatch(start)) and (clock := _clock(match)) is not None:
            day, mark = match.groupdict().get("day", ""), match["mark"] or ""
            if not mark and end and (last := _LAST_MARK.search(end[0])):
                mark = last[1] or last[2]
            if (not day or _readings(day)) and (not mark or zone_of(mark)):
                return Written(day, clock, mark)
    return Written(start, None) if _readings(start) and not start.isdecimal() else None


def _clock(match: re.Match[str]) -> timedelta | None:
    hour, minute, second = int(match["hour"]), int(match["minute"] or 0), (match["second"] or "0").replace(",", ".")
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"] in "pP")
    seconds = hour * 3600 + minute * 60 + round(float(second))
    return timedelta(seconds=seconds) if minute < 60 and float(second) < 61 and seconds <= 86400 else None


def _of_number(cell: str) -> Written | None:
    if _SERIAL.fullmatch(cell) and (days := float(cell.replace(",", "."))) > 25_000:
        return _written(_SERIAL_ZERO + timedelta(minutes=round(days * 1440)), "")
    if re.fullmatch(r"(19|20)\d{6}(\d\d)?", cell, re.ASCII) and _readings(cell[:8]) and int(cell[8:] or 0) <= 24:
        return Written(cell[:8], timedelta(hours=int(cell[8:])) if cell[8:] else None)
    if (match := _SINCE_1970.fullmatch(cell)) and int(match[1]) < 7e9:
        return _written(datetime(1970, 1, 1) + timedelta(seconds=int(match[1])), "UTC")
    return None


def _by_format(cell: str, time_format: str) -> Written | None:
    for text in (cell, cell.partition(" - ")[0]):
        with suppress(ValueError, OverflowError, re.error):
            stamp, last = datetime.strptime(text, time_format), _LAST_MARK.search(cell)
            mark = f"{stamp:%z}" or (last[1] or last[2] if last else "")
            return _written(stamp, mark if zone_of(mark) else "") if stamp.year in _YEARS else None
    return None


def _written(stamp: datetime, mark: str) -> Written:
    return Written(f"{stamp:%Y-%m-%d}", timedelta(hours=stamp.hour, minutes=stamp.minute, seconds=stamp.second), mark)


@lru_cache(maxsize=8192)
def _readings(text: str) -> dict[str, datetime]:
    """The dates that a text may mean, by the order of day, month and year. Under "" if it shows its order."""
    plain = re.sub(r"(?<=\d) (st|nd|rd|th|er)\b| (de|of)\b", "", _WEEKDAY.sub("", words(text)))
    parts = [text[:4], text[4:6], text[6:]] if len(text) == 8 and text.isdecimal() else plain.split()
    if len(parts) != 3 or ":" in text or not plain.isascii():
        return {}
    orders = ("ymd",) if len(parts[0]) == 4 and parts[0].isdecimal() else ("dmy", "mdy", "ymd")
    if all(part.isdecimal() for part in parts):
        if not re.search(r"\d([./-]) ?\d\d?\1 ?\d|^\d{8}$", text):
            return {}
        orders = ("dmy",) if len(parts[2]) == 4 and "." in text else orders
    found = {}
    for order in orders:
        day, month, year = (parts[order.index(letter)] for letter in "dmy")
        with suppress(ValueError, OverflowError):
            century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
            if len(year) in (2, 4) and len(day) <= 2 and int(year) + century in _YEARS:
                found[order] = datetime(int(year) + century, _month(month), int(day))
    certain = len(orders) == 1 or (len(found) == 1 and not all(part.isdecimal() for part in parts))
    return {"": next(iter(found.values()))} if found and certain else found


def _month(text: str) -> int:
    if text.isdecimal():
        return int(text)
    (month,) = (k for k, names in enumerate(_MONTHS, 1) if len(text) > 2 and f" {text}" in f" {names}")
    return month


def midnights(days: Collection[str], day_first: bool) -> dict[str, datetime]:
    """By text, in the order that fits the most dates, or else in the only one that makes them follow each other.

    `day_first` settles what that leaves open. A date that does not fit the order is left out.
    """
    readings = {day: _readings(day) for day in days}
    by_order = {
        order: {day: date for day, each in readings.items() if (date := each.get(order) or each.get(""))}
        for order in ("dmy", "mdy", "ymd")
    }
    most = max(map(len, by_order.values()))
    fitting = {order: dates for order, dates in by_order.items() if len(dates) == most}
    runs = {
        order: sum(b - a == DAY for a, b in pairwise(sorted(set(each.values())))) for order, each in fitting.items()
    }
    best = [order for order in fitting if runs[order] == max(runs.values())]
    first, *others = (fitting[order] for order in (["dmy"] if day_first and "dmy" in best else best))
    for day in (day for other in others for day in days if first.get(day) != other.get(day)):
        raise AmbiguousDate(day)
    return first
