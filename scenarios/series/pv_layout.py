"""Which column of a PV file holds what: our own layout, the exports that we know, and --pv-option."""

import difflib
import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path

from ...models.errors import InputError, did_you_mean
from ..reading.sheet import Sheet, fold

# In MW, or in MWh per step.
UNITS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "Wh": 1e-6, "kWh": 1e-3, "MWh": 1.0, "GWh": 1e3}
# Ours first, then those of Elia's portal and of its API, and of 50Hertz.
_HEADERS = {
    "time": ("time", "datetime", "timestamp", "von"),
    "date": ("date", "datum"),
    "forecast": ("forecast_mw", "day_ahead_11am_forecast", "dayahead11hforecast"),
    "actual": ("actual_mw", "measured_&_upscaled", "measured"),
    "capacity": ("capacity_mw", "monitored_capacity", "monitoredcapacity"),
    "plant": ("plant",),
    "region_column": ("region",),
}
_FILE_WORDS = {"forecast": ("prognose", "forecast"), "actual": ("hochrechnung", "istwert", "actual", "measured")}
_CHOICES = {"unit": tuple(UNITS), "stamp": ("start", "end"), "decimal": (".", ",")}


@dataclass(frozen=True)
class Layout:
    """The keys of --pv-option. Empty where not given, or where a file has no such column."""

    time: str = ""
    date: str = ""
    forecast: str = ""
    actual: str = ""
    capacity: str = ""
    plant: str = ""
    region_column: str = ""
    region: str = ""
    forecast_file: str = ""
    actual_file: str = ""
    time_zone: str = ""
    time_format: str = ""
    stamp: str = "start"
    unit: str = "MW"
    decimal: str = ""

    @property
    def headers(self) -> list[str]:
        """Every name that marks a row as the header."""
        named = [fold(getattr(self, role)) for role in _HEADERS if getattr(self, role)]
        return [*named, *(name for names in _HEADERS.values() for name in names)]


def parse_options(options: Sequence[str]) -> Layout:
    keys, given, problems = [field.name for field in fields(Layout)], {}, []
    for option in options:
        key, _, value = (part.strip() for part in option.partition("="))
        if key not in keys:
            problems.append(f"--pv-option {key}: unknown key.{did_you_mean(key, keys)} Known: {', '.join(keys)}.")
        elif not value:
            problems.append(f"--pv-option {key}: write it as {key}=VALUE.")
        elif value not in _CHOICES.get(key, (value,)):
            problems.append(f'--pv-option {key}: "{value}" is not one of: {" ".join(_CHOICES[key])}')
        elif key == "time_zone" and value not in (zones := zoneinfo.available_timezones()):
            problems.append(f'--pv-option time_zone: "{value}" is not an IANA time zone.{did_you_mean(value, zones)}')
        elif given.setdefault(key, value) != value:
            problems.append(f"--pv-option {key}: is given twice.")
    if problems:
        raise InputError(*problems)
    return Layout(**given)


def of_sheet(sheet: Sheet, options: Layout) -> Layout:
    """The options, with this file's own columns filled in."""
    where, listing = f"{sheet.label}, line {sheet.header_line}", f"Its columns: {', '.join(sheet.header)}."
    found = {}
    for role, usual in _HEADERS.items():
        asked = fold(getattr(options, role))
        # A column that was asked for may be in another of the files, and then is not replaced by a guess.
        found[role] = next((name for name in ((asked,) if asked else usual) if name in sheet.header), "")
    if not found["time"] and not options.time:
        found["time"], found["date"] = found["date"], ""
    if {"datum", "von", "bis", "mw"} <= set(sheet.header):  # 50Hertz
        options = replace(options, time_zone=options.time_zone or "Europe/Berlin")
        if not found["forecast"] and not found["actual"]:
            found["forecast"] = found["actual"] = "mw"
    if found["forecast"] and found["forecast"] == found["actual"]:
        found["actual" if _role_of_file(sheet.label, options) == "forecast" else "forecast"] = ""

    lacking = {_HEADERS[role][0]: role for role in _HEADERS if not found[role] and not getattr(options, role)}
    for name in (name for name in sheet.header if name not in found.values()):
        for near in difflib.get_close_matches(name, [key for key in lacking if key.endswith("_mw")], 1, 0.75):
            advice = f"To read it as it is, give --pv-option {lacking[near]}={name}."
            raise InputError(f'{where}, {name}: unknown column. Did you mean "{near}"? {advice}')
    if not found["time"] or (options.date and not found["date"]):
        role = "date" if found["time"] else "time"
        missing = getattr(options, role) or role
        raise InputError(f'{where}: no column "{missing}". Name it with --pv-option {role}=COLUMN. {listing}')
    if not found["forecast"] and not found["actual"]:
        names = f'"{options.forecast or "forecast_mw"}" or "{options.actual or "actual_mw"}"'
        raise InputError(f"{where}: no column {names}. Give --pv-option forecast=COLUMN and actual=COLUMN. {listing}")
    return replace(options, **found)


def _role_of_file(label: str, options: Layout) -> str:
    """Where forecast and actual come in files of the same layout, only the name tells them apart."""
    name = Path(label).name.casefold()
    given = {"forecast": options.forecast_file, "actual": options.actual_file}
    roles = [role for role, part in given.items() if part and Path(part).name.casefold() in name]
    if not roles and sum(map(bool, given.values())) == 1:
        roles = [role for role, part in given.items() if not part]
    roles = roles or [role for role, words in _FILE_WORDS.items() if any(word in name for word in words)]
    if len(roles) != 1:
        raise InputError(
            f"{label}: its name does not tell whether it holds the forecast or the actual output. "
            "Give --pv-option forecast_file=NAME, with part of the forecast file's name."
        )
    return roles[0]
