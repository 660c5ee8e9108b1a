"""What grid operators' exports leave unsaid. A file's own evidence and the user's options both come before it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..reading.sheet import words


def _having(*columns: str) -> str:
    """A header with all these columns, in any order."""
    return "^" + "".join(f"(?=.*;(?:{column});)" for column in columns)


@dataclass(frozen=True)
class Operator:
    """The patterns apply to the result of `words`; those of the whole header see its columns between semicolons."""

    name: str = ""
    header: str = ""
    time_zone: str = ""
    day_first: bool = False
    decimal: str = ""
    preferred: str = ""  # the columns to take, where a file has several for a role
    forecasts: str = ""  # a header that only its files of forecasts have
    actuals: str = ""
    load_columns: str = ""  # that are about the load, and do not say so
    even_days: bool = False  # whether it fills the hour that clocks skip, and leaves out the one that they repeat
    disjoint: str = ""  # the regions and connections that never overlap
    disjoint_in: str = ""  # the topic of the files in which they make up the whole


_SMARD: dict[str, Any] = {
    "time_zone": "Europe/Berlin",
    "forecasts": r";photovolta\w+ [ua]nd wind",
    "actuals": r";(biomass|braunkohle|lignite)",
}
_OPERATORS = (
    Operator("50Hertz", _having("datum", "von", "bis", "mw"), "Europe/Berlin"),
    Operator(
        "SMARD",
        "auflosungen;|"
        + _having("datum von", "datum bis", "[^;]* mwh[^;]*")
        + "|"
        + _having("datum", "anfang|uhrzeit", r"[^;]*\b(photovoltaik|\w*shore|gesamt) mwh"),
        decimal=",",
        day_first=True,
        **_SMARD,
    ),
    Operator(
        "SMARD",
        " mwh? (original|calculated) resolutions?;|"
        + _having(
            "start date|date", "end date|end|time of day", r"[^;]*\b(photovoltaics|wind o\w+shore|grid load) mwh"
        ),
        decimal=".",
        day_first=False,
        **_SMARD,
    ),
    Operator(
        "Elia",
        r"upscaled|;monitored ?capacity|;dayahead 11 hforecast;|;day ahead (11 am|6 pm) forecast;",
        "Europe/Brussels",
        day_first=True,
        preferred=r"day ahead 11 am forecast|dayahead 11 hforecast|day ahead forecast mw"
        r"|measured( (and )?upscaled( mw)?)?|corrected upscaled measurement mw",
        disjoint=r"federal|flanders|wallonia|brussels|elia|dso",
        disjoint_in="wind",
    ),
    Operator(
        "RTE",
        _having("nature|perimetre", "heures?"),
        "Europe/Paris",
        day_first=True,
        preferred=r"eolien( mw)?",  # the sum of onshore and offshore
        actuals=";",
        load_columns=r"prevision j( 1)?( mw)?",
        even_days=True,
    ),
    Operator("ENTSO-E", _having("resolution code", "area type code"), "UTC"),  # its file library
    Operator("ENTSO-E", r";mtu\b|total load (forecast )?mw", day_first=True),
    Operator("RTS-GMLC", _having("year", "month", "day", "period"), disjoint=r"\d", disjoint_in="load"),
)


def _joined(titles: Sequence[str]) -> str:
    return f";{';'.join(map(words, titles))};"


def operator_of(titles: Sequence[str]) -> Operator:
    """One that knows nothing, if the header is nobody's."""
    header = _joined(titles)[:5000]
    return next((each for each in _OPERATORS if re.search(each.header, header)), Operator())


def role_by_header(operator: Operator, titles: Sequence[str]) -> str:
    signs = {"forecast": operator.forecasts, "actual": operator.actuals}
    return next((role for role, sign in signs.items() if sign and re.search(sign, _joined(titles))), "")
