"""A series that is written in a random layout, unit and zone reads back the same, with no option."""

import csv
import gzip
import io
import json
import random
import zipfile
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from hcng.scenarios.series.files import read_series
from hcng.scenarios.series.options import Subject

HOURS = 48
# The second day of the first four is a clock change, in Europe or in America.
STARTS = [(2024, 3, 30), (2024, 10, 26), (2024, 3, 9), (2024, 11, 2), (2023, 12, 31), (2024, 6, 4), (2024, 2, 28)]
ZONES = {
    "UTC": UTC,
    "UTC+3": timezone(timedelta(hours=3)),
    "GMT-05:00": timezone(timedelta(hours=-5)),
    "CET/CEST": ZoneInfo("Europe/Berlin"),
    "EET/EEST": ZoneInfo("Europe/Helsinki"),
    "America/New_York": ZoneInfo("America/New_York"),
    "Asia/Tokyo": ZoneInfo("Asia/Tokyo"),
}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d %b %Y", "%b %d, %Y", "%a, %d %B %Y"]
DATES += ["%d-%b-%y", "%d.%m.%y", "%m/%d/%y", "%Y%m%d"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M:%S.000"]
PER_MW = {"W": 1e6, "kW": 1e3, "MW": 1, "GW": 1e-3, "Wh": 1e6, "kWh": 1e3, "MWh": 1, "GWh": 1e-3}
TOPICS = {"solar": ["Solar", "PV", "Photovoltaik"], "wind": ["Wind", "Éolien"], "load": ["Load", "Verbrauch"]}
ROLES = {"forecast": ["forecast", "Prognose", "Day-ahead", "prévision"], "actual": ["actual", "Measured", "Ist"]}


def time_columns(rng, start, minutes):
    """Each column's cells by its header, and the lines over the header."""
    mark, zone = rng.choice(list(ZONES.items()))
    step, date, clock = timedelta(minutes=minutes), rng.choice(DATES), rng.choice(CLOCKS)
    edges = [(start + step * k).astimezone(zone) for k in range(HOURS * 60 // minutes + 1)]
    times, ends = edges[:-1], edges[1:]

    def written(form, each=times):
        return [f"{time:{form}}" for time in each]

    whole, ranges = (
        written(f"{date} {clock}"),
        zip(written(f"{date} {clock}"), written(f"{date} {clock}", ends), strict=True),
    )
    midnights = [time.replace(hour=0, minute=0, fold=0).timestamp() for time in times]
    periods = [
        str(int(time.timestamp() - day) // (60 * minutes) + 1) for time, day in zip(times, midnights, strict=True)
    ]
    serials = [f"{(time.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(1):.5f}" for time in times]
    calendar = {"Year": written("%Y"), "Month": written("%m"), "Day": written("%d")}
    layouts = [  # "@" stands where the header may name the zone
        {rng.choice(["time", "Zeitstempel", "x"]): [time.isoformat() for time in times]},
        {"timestamp": [str(int(time.timestamp()) * scale) for scale in [rng.choice([1, 1000])] for time in times]},
        {"MTU": [f"{a} - {b} ({mark})" for a, b in ranges]},
        {"Date": written(date), "Time": written(clock), "Time zone": written("%z")},
        {"When@": whole, "Published": [f"{start - timedelta(1):{date} {clock}}"] * len(times)},
        {"From@": whole, "To": written(f"{date} {clock}", ends)},
        {"Interval end@": written(f"{date} {clock}", ends)},
        {"Datum": written(date), "Uhrzeit@": written(clock)},
        {"Date@": serials},
        {"Date@": written(date), "Period": periods},
        calendar | {"Period@": periods},
        calendar | {"Hour@": written("%H"), "Minute": written("%M")},
    ]
    columns, in_title = rng.choice(layouts), rng.random() < 0.3
    titles = [f"Time zone: {mark}"] * (in_title and "@" in "".join(columns))
    return {name.replace("@", "" if in_title else f" ({mark})"): cells for name, cells in columns.items()}, titles


def value_columns(rng, values_mw, topic, minutes, decimal, named):
    """By role. Unless `named`, the headers leave the role to the file's name."""
    columns, thousands = {}, rng.choice(["", "", " ", {".": ",", ",": "."}[decimal]])
    missing = rng.choice(["", "-", "n/e", "ND", "N/A", "NaN", "null", "offline"])
    for role, values in values_mw.items():
        unit = rng.choice(list(PER_MW))
        scaled = values * PER_MW[unit] * (minutes / 60 if unit.endswith("h") else 1)
        cells = [f"{value:_.9f}".replace(".", decimal).replace("_", thousands) for value in scaled]
        name = f"{rng.choice(TOPICS[topic])} {rng.choice(ROLES[role]) * named}".strip()
        title = rng.choice([f"{name} [{unit}]", f"{name} ({unit})", f"{name}_{unit}".lower(), f"{name} in {unit}"])
        columns[role] = {title: [missing if cell == "nan" else cell for cell in cells]}
    return columns


def save(rng, name, columns, titles, decimal):
    count, other = len(next(iter(columns.values()))), {".": ",", ",": "."}[decimal]
    extra = {"Nuclear [MW]": [f"1{other}5"] * count, "Remarks": [f"2{other}1"] + [""] * (count - 1)}
    items = [*columns.items(), *rng.sample(list(extra.items()), rng.randrange(3))]
    rng.shuffle(items)
    header, rows = [title for title, _ in items], list(zip(*(cells for _, cells in items), strict=True))
    rows, kind = (
        rows[:: rng.choice([1, -1])],
        rng.choice(["csv", "csv", "zip", "csv.gz", "xlsx", "json"][: 6 - len(titles)]),
    )
    path, table = Path(f"{name}.{kind}"), [*([title] for title in titles), header, *rows]
    table += [["Given without warranty."]] * rng.randrange(2)
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(",;\t|")).writerows(table)
    data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    if kind == "json":
        path.write_text(json.dumps([dict(zip(header, row, strict=True)) for row in rows]))
    elif kind == "xlsx":
        book = openpyxl.Workbook()
        for row in table:
            book.active.append(row)
        book.save(path)
    elif kind == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("data.csv", data)
    else:
        path.write_bytes(gzip.compress(data) if kind == "csv.gz" else data)
    return path


@pytest.mark.parametrize(
    "seeds", [range(80), pytest.param(range(80, 1500), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_a_series_reads_back_the_same(seeds):
    for seed in seeds:
        rng, draws = random.Random(seed), np.random.default_rng(seed)
        start, topic = datetime(*rng.choice(STARTS), tzinfo=UTC), rng.choice(list(TOPICS))
        groups, paths, expected = rng.choice([[tuple(ROLES)], [("forecast",), ("actual",)]]), [], {}
        for roles in groups:
            minutes, decimal, named = (
                rng.choice([10, 15, 30, 60]),
                rng.choice(".,"),
                len(roles) > 1 or rng.random() < 0.5,
            )
            values = {role: draws.uniform(1, 5000, (HOURS, 60 // minutes)) for role in roles}
            for role in roles:
                values[role][6:9] = np.nan
                expected[role] = values[role].mean(axis=1)
            columns, titles = time_columns(rng, start, minutes)
            flat = {role: each.ravel() for role, each in values.items()}
            for column in value_columns(rng, flat, topic, minutes, decimal, named).values():
                columns |= column
            paths.append(save(rng, f"export {len(paths)}" if named else roles[0], columns, titles, decimal))
        try:
            found = read_series([paths], Subject("pv", topic), [], "Australia/Brisbane")[0][""]
            assert found.index[0] == start
            for role, hourly in expected.items():
                np.testing.assert_allclose(found[f"{role}_mw"], hourly, rtol=1e-6)
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error
