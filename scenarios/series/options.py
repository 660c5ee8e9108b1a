"""What the user says about series files. Whatever is left unsaid is found from the files."""

import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass, fields

from ...models.errors import InputError, did_you_mean
from .headers import UNITS

_CHOICES = {"unit": tuple(UNITS), "stamp": ("start", "end"), "decimal": (".", ",")}
COLUMN_KEYS = ("time", "date", "forecast", "actual", "capacity", "plant", "region_column")


@dataclass(frozen=True)
class Subject:
    """What a series is of."""

    table: str  # of the scenario, which also names the flags
    topic: str  # one of `headers.TOPICS`

    @property
    def noun(self) -> str:
        return "wind farm" if self.topic == "wind" else "plant"


@dataclass(frozen=True)
class Options:
    """Each field but the first is a key of the option, and empty where it is not given."""

    subject: Subject
    time: str = ""
    date: str = ""
    forecast: str = ""
    actual: str = ""
    capacity: str = ""
    plant: str = ""
    region_column: str = ""
    region: str = ""
    type: str = ""
    forecast_file: str = ""
    actual_file: str = ""
    time_zone: str = ""
    time_format: str = ""
    stamp: str = ""
    unit: str = ""
    decimal: str = ""

    @property
    def flag(self) -> str:
        return f"--{self.subject.table}-option"

    @property
    def columns(self) -> dict[str, str]:
        """The columns that were named, by key."""
        return {key: getattr(self, key) for key in COLUMN_KEYS if getattr(self, key)}


def parse_options(subject: Subject, options: Sequence[str]) -> Options:
    keys, flag, given, problems = [field.name for field in fields(Options)[1:]], Options(subject).flag, {}, []
    for option in options:
        key, _, value = (part.strip() for part in option.partition("="))
        if key not in keys:
            problems.append(f"{flag} {key}: unknown key.{did_you_mean(key, keys)} Known: {', '.join(keys)}.")
        elif not value:
            problems.append(f"{flag} {key}: write it as {key}=VALUE.")
        elif value not in _CHOICES.get(key, (value,)):
            problems.append(f'{flag} {key}: "{value}" is not one of: {" ".join(_CHOICES[key])}')
        elif key == "time_zone" and value not in (zones := zoneinfo.available_timezones()):
            problems.append(f'{flag} time_zone: "{value}" is not an IANA time zone.{did_you_mean(value, zones)}')
        elif given.setdefault(key, value) != value:
            problems.append(f"{flag} {key}: is given twice.")
    if problems:
        raise InputError(*problems)
    return Options(subject, **given)
