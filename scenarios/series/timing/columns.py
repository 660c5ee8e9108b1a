"""Find the columns that say when a row is, and read them."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ....models.errors import InputError
from ...reading.times import stamps, zones
from ...reading.times.stamps import DAY, Written
from .. import headers
from ..options import Options
from ..table import Table

_OWN = ("time", "datetime", "timestamp")
_START = re.compile(r"start|begin|\b(from|von|anfang|debut|van)\b")
_END = re.compile(r"\b(end|ending|ende|endtime|to|until|till|bis|fin|tot|he)\b")
_OF_ISSUE = re.compile(r"updat|publi|issue|creat|modif|export|submi|retriev|\b(run|made|version|stand)\b|erstell")
_CALENDAR = [re.compile(each) for each in ("year|jahr|annee|yyyy|yr", "month|monat|mois|mo", "day|tag|jour|dd|dy")]
_HOUR = re.compile(r"(\w+ )?(hours?|hr|he|hh|stunde|heures?|hora|ora|uur)( .*)?|time|zeit|uhrzeit")
_MINUTE = re.compile(r"minutes?|min")
_PERIOD = re.compile(
    r"(\w+ )?(periode?|position|interval|quarter|viertelstunde|ptu|isp)(?! (length|duration|min))( .*)?"
)
_ZONE = re.compile(r"(time ?zone|zeitzone|tz|fuseau( horaire)?|utc offset|offset)( von| from| start)?")
_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


@dataclass(frozen=True)
class TimeColumns:
    day: tuple[str, ...]  # a whole time or a date; or year, month and day
    within: tuple[str, ...] = ()  # a time of day, an hour, an hour and a minute, or a period
    counted: bool = False  # whether `within` holds plain numbers
    zone: str = ""

    @property
    def all(self) -> tuple[str, ...]:
        return (*self.day, *self.within)

    @property
    def main(self) -> str:
        return self.within[0] if self.within else self.day[0]


@dataclass(frozen=True)
class Times:
    """Of each row."""

    walls: list[datetime | None]  # on the file's clock; None where a row has no time
    midnights: list[datetime | None]  # of its date
    marks: list[str]  # of the zone
    mark_ends: bool
    periods: bool = False  # whether they are counted from midnight, and not read from a clock

    def with_rows(self, rows: Sequence[int]) -> "Times":
        kept = {name: [getattr(self, name)[row] for row in rows] for name in ("walls", "midnights", "marks")}
        return replace(self, **kept)


def find_time(table: Table, options: Options) -> TimeColumns:
    time, date = table.named(options.time), table.named(options.date)
    kinds = {column: _kind(table, column, column in (time, date), options) for column in table.titles}

    def best(kind: str) -> str:
        return _best(table, [column for column in kinds if kinds[column] == kind], options)

    calendar = tuple(column for part in _CALENDAR for column in table.matching(part)[:1])
    if time and kinds[time] == "date" and not date:
        time, date = "", time
    day = (date,) if date else calendar if len(calendar) == 3 and not best("date") else (best("date"),)
    whole = time if kinds.get(time) == "whole" else "" if time or date else best("whole")
    within, counted = ((time or best("clock"),), False) if all(day) and not whole else (("",), False)
    if all(day) and not whole and kinds.get(within[0]) != "clock":
        numbered = [
            column
            for pattern in (_PERIOD, _HOUR)
            for column in table.matching(pattern)
            if column not in day
            and not headers.unit(table.titles[column])
            and _mostly([_count(cell) is not None for cell in table.samples[column]])
        ]
        hours = [column for column in numbered if not _PERIOD.fullmatch(table.words(column))]
        minutes = table.matching(_MINUTE)[:1]
        within = (time or next(iter(hours if minutes else numbered), ""), *minutes)
        counted = _mostly([_count(cell) is not None for cell in table.samples.get(within[0], ())])
    if whole and not time and _OF_ISSUE.search(table.words(whole)) and all(day) and best("clock"):
        whole, within = "", (best("clock"),)
    zone = next(iter(table.matching(_ZONE)), "")
    if not whole and all(day) and all(within):
        return TimeColumns(day, within, counted, zone)
    if column := whole or time or (day[0] if len(day) == 1 else "") or next(filter(table.titles.get, _OWN), ""):
        return TimeColumns((column,), zone=zone)
    raise InputError(
        f"{table.where}: no column holds dates with times. Name it with {options.flag} time=COLUMN. {table.listing}"
    )


def _mostly(flags: Sequence[bool]) -> bool:
    return sum(flags) > len(flags) / 2


def _kind(table: Table, column: str, named: bool, options: Options) -> str:
    """One of "whole", "date" and "clock", or empty."""
    cells, title = table.samples[column], table.words(column)
    numbers = named or (bool(headers.TIME.search(title)) and not headers.unit(table.titles[column]))
    numbers |= not title and column == table.sheet.header[0]
    found = stamps.split_all(cells, numbers)
    if options.time_format and not _mostly([bool(each) for each in found]):
        found = stamps.split_all(cells, time_format=options.time_format)
    if not _mostly([bool(each) for each in found]):
        return ""
    if not _mostly([bool(each.day) for each in found if each]):
        return "clock" if numbers or any(":" in cell for cell in cells) else ""  # 10.15 may well be a value
    return "whole" if len({each.clock or DAY * 0 for each in found if each}) > 1 else "date"


def _best(table: Table, columns: Sequence[str], options: Options) -> str:
    """The start of a step before its end, and either before the time when a row was published."""

    def rank(column: str) -> tuple[bool, ...]:
        title, cells = table.words(column), table.samples[column]
        zoned = zones.mark_in(table.titles[column]) or next(
            (each.mark for each in map(stamps.split, cells) if each), ""
        )
        return (
            not _OF_ISSUE.search(title),
            len(set(cells)) > most / 2,
            not _marks_ends(title),
            bool(zoned),
            zoned.upper() in ("UTC", "GMT", "Z"),
            column in _OWN,
            bool(_START.search(title)),
            bool(headers.TIME.search(title)),
        )

    most = max((len(set(table.samples[column])) for column in columns), default=0)
    ranks = {column: rank(column) for column in columns}
    best = [column for column in columns if ranks[column] == max(ranks.values())]
    if any(table.samples[column] != table.samples[best[0]] for column in best):
        raise InputError(
            f"{table.where}: several columns hold times: {table.quoted(*best)}. Which is the start of each step? "
            f"Give {options.flag} time=COLUMN."
        )
    return best[0] if best else ""


def _marks_ends(title: str) -> bool:
    return bool(_END.search(title)) and not _START.search(title)


def mark_of(table: Table, columns: TimeColumns) -> str:
    """The zone that the time's header names, or else a line over it that is not about when the file was made."""
    lines = [
        line for line in table.above if not _OF_ISSUE.search(headers.words(line)) and not re.search(r"\d:\d\d:", line)
    ]
    texts = (table.titles[columns.main], table.titles[columns.day[0]], " ".join(lines))
    return next(filter(None, map(zones.mark_in, texts)), "")


def has_own_marks(table: Table, columns: TimeColumns) -> bool:
    found = stamps.split_all(table.samples[columns.main], not columns.within)
    return bool(columns.zone) or _mostly([bool(each and each.mark) for each in found])


def read_times(table: Table, columns: TimeColumns, options: Options) -> Times:
    sheet, periods = table.sheet, False
    ends = options.stamp == "end" or (not options.stamp and _marks_ends(table.words(columns.main)))
    if len(columns.day) == 3:
        days = [_date(*parts) for parts in zip(*map(sheet.cells, columns.day), strict=True)]
    else:
        days = sheet.cells(columns.day[0])
    if not columns.within:
        written = stamps.split_all(days, True, options.time_format)
    elif columns.counted:
        dates = stamps.split_all(days, True, options.time_format)
        clocks, periods = _counted(table, columns, dates, options)
        written = [Written(a.day, b) if a and b is not None else None for a, b in zip(dates, clocks, strict=True)]
        ends &= not periods
    else:
        written = _joined(days, sheet.cells(columns.main), options.time_format)
    try:
        midnights = stamps.midnights(dict.fromkeys(each.day for each in written if each), table.operator.day_first)
    except stamps.AmbiguousDate as error:
        row = next(row for row, each in enumerate(written) if each and each.day == error.args[0])
        raise InputError(
            f'{sheet.place(row, columns.day[0])}: "{days[row]}" is ambiguous: the day or the month may come first. '
            f'Give, for example, {options.flag} "time_format=%d/%m/%Y %H:%M".'
        ) from None
    starts = [midnights.get(each.day) if each else None for each in written]
    walls = [
        start + (each.clock or DAY * 0) if start and each else None for start, each in zip(starts, written, strict=True)
    ]
    timed = [(wall, each.clock) for wall, each in zip(walls, written, strict=True) if wall and each]
    if not options.stamp and timed and not periods:  # days that run from 00:15 to 24:00
        ends |= max(timed, key=lambda each: each[0])[1] == DAY != min(timed, key=lambda each: each[0])[1]
    if ends and columns.within:
        _end_days_at_midnight(walls)
    marks = [(each and each.mark) or cell for each, cell in zip(written, sheet.cells(columns.zone), strict=True)]
    return Times(walls, starts, marks, ends, periods)


def _date(year: str, month: str, day: str) -> str:
    return "-".join(part.removesuffix(".0") for part in (year, month, day))


def _joined(days: list[str], clocks: list[str], time_format: str) -> list[Written | None]:
    if time_format:  # it may describe both columns, or the date alone. A workbook gives a date a time of midnight
        cells = [f"{day.removesuffix(' 00:00:00')} {clock}" for day, clock in zip(days, clocks, strict=True)]
        if any(written := stamps.split_all(cells, time_format=time_format)):
            return written
    dates = stamps.split_all(days, True, re.sub(r"[ T]*%[HI].*", "", time_format))
    return [
        Written(date.day, time.clock, time.mark) if date and time and time.clock is not None else None
        for date, time in zip(dates, stamps.split_all(clocks), strict=True)
    ]


def _end_days_at_midnight(walls: list[datetime | None]) -> None:
    """A step that ends at 00:00, in a row that follows the rest of its date, ends that day."""
    for row in range(1, len(walls)):
        before, wall = walls[row - 1], walls[row]
        if (
            before
            and wall
            and wall.date() == before.date()
            and (wall.hour, wall.minute) == (0, 0)
            and before.hour == 23
        ):
            walls[row] = wall + DAY


def _count(cell: str) -> float | None:
    """The number of an hour or a period, as in "7", "H07" or "7-8"; or a spreadsheet's fraction of a day."""
    with suppress(ValueError):
        number = float(re.sub(r"^(?:HE?|h) ?|(?<=\d) ?- ?\d\d?$", "", cell).replace(",", "."))
        return number if 0 <= number <= 2400 else None
    return None


def _counted(
    table: Table, columns: TimeColumns, dates: Sequence[Written | None], options: Options
) -> tuple[list[timedelta | None], bool]:
    """The time since midnight of each row, and whether the rows count periods from 1."""
    counts, title = [_count(cell) for cell in table.sheet.cells(columns.main)], table.words(columns.main)
    seen = Counter(count for count, date in zip(counts, dates, strict=True) if date and count is not None)
    least, most, where = min(seen, default=0), max(seen, default=0), f"{table.where}, {columns.main}"
    first, step_min, extra = 0, 60.0, [0.0] * len(counts)
    if len(columns.within) == 2:
        extra = [_count(cell) for cell in table.sheet.cells(columns.within[1])]
        first = int(least > 0 and most == 24 and all(extra))
    elif any(count % 1 for count in seen):
        step_min = 1440 if most <= 1 else 60
    elif most >= 100 and not _PERIOD.fullmatch(title) and all(count % 100 < 60 and count % 5 == 0 for count in seen):
        counts, step_min = [count and count // 100 * 60 + count % 100 for count in counts], 1  # 1330 is half past one
    elif _PERIOD.fullmatch(title) or most > 25:
        first = int(least > 0)
        fits = [each for each in _PERIODS_A_DAY if each * 23 / 24 <= most + 1 - first <= each * 25 / 24]
        if not fits:
            raise InputError(f"{where}: it counts up to {most:g}, which does not divide a day into steps. Give times.")
        step_min = 1440 / fits[0]
    elif least > 0:
        if most < 24 and not options.stamp and not _marks_ends(title) and not _START.search(title):
            raise InputError(
                f"{where}: the hours run from {least:g} to {most:g}, and may count from 0 or from 1. "
                f"Give {options.flag} stamp=start if hour 1 starts at 01:00, or stamp=end if it ends then."
            )
        first = int(most >= 24 or options.stamp == "end" or (not options.stamp and _marks_ends(title)))
    clocks = [
        None if count is None or more is None else timedelta(minutes=round((count - first) * step_min + more))
        for count, more in zip(counts, extra, strict=True)
    ]
    return clocks, len(columns.within) == 1 and (bool(first) or bool(_PERIOD.fullmatch(title)))
