"""What the reader finds from a file's own evidence. The layouts are operators'; the values are made up."""

import json
import logging
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from networks import shared

from hcng.models import InputError
from hcng.scenarios.series import headers
from hcng.scenarios.series.files import read_series
from hcng.scenarios.series.options import Subject

CET = ZoneInfo("Europe/Paris")
SPRING, SUMMER, AUTUMN = (datetime(2024, *day, tzinfo=UTC) for day in ((3, 30), (6, 2), (10, 26)))
FORECAST, ACTUAL = np.arange(48) * 100 + 1000, np.arange(48) * 100 + 1008
OWN = "time,forecast_mw,actual_mw"


def read_groups(groups, *options, topic="solar", zone="UTC", plants=()):
    return read_series(groups, Subject("pv", topic), plants, zone, options)


def read(paths, *options, **how):
    return read_groups([paths if isinstance(paths, list) else [paths]], *options, **how)[0][""]


def write(name, header, row, start=SUMMER, zone=CET, minutes=60, end=""):
    """`row` is formatted with a step's start `a` and end `b`, the forecast `f` and the actual value `m`."""
    edges = [(start + timedelta(minutes=k)).astimezone(zone) for k in range(0, 48 * 60 + 1, minutes)]
    values = zip(edges, edges[1:], *(np.repeat(each, 60 // minutes) for each in (FORECAST, ACTUAL)), strict=False)
    rows = [row.format(a=a, b=b, f=f, m=m, fq=f / 4, mq=m / 4) for a, b, f, m in values]
    Path(name).write_text("\n".join([header, *rows, end]), encoding="utf-8")
    return name


def changed(name, old, new):
    text = Path(name).read_text("utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new), encoding="utf-8")
    return name


def check(found, start=SUMMER):
    assert found.index[0] == start
    np.testing.assert_allclose(found[["forecast_mw", "actual_mw"]], np.c_[FORECAST, ACTUAL])


RANGE = "{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}"
NEW_RANGE = "{a:%d/%m/%Y %H:%M:%S (%Z)} - {b:%d/%m/%Y %H:%M:%S (%Z)}"
EXPORTS = {
    "ENTSO-E": [
        (
            "MTU (CET/CEST),Generation - Solar  [MW] Day Ahead/ BZN|NL,Generation - Solar  [MW] Intraday / BZN|NL,"
            "Generation - Solar  [MW] Current / BZN|NL,Generation - Wind Onshore  [MW] Day Ahead/ BZN|NL",
            RANGE + ",{f},1,2,3",
        ),
        (
            "Area,MTU,Solar  - Actual Aggregated [MW],Solar  - Actual Consumption [MW],Waste  - Actual Aggregated [MW]",
            "BZN|NL," + RANGE + " (CET/CEST),{m},0,n/e",
        ),
    ],
    "ENTSO-E, newer": [
        ("MTU (CET/CEST),Area,Day-ahead (MW),Intraday (MW),Current (MW),Actual (MW)", NEW_RANGE + ",BZN|NL,{f},1,2,{m}")
    ],
    "ENTSO-E, by type": [
        ("MTU (CET/CEST),Area,Day-ahead (MW),Intraday (MW)", NEW_RANGE + ",BZN|NL,{f},1"),
        (
            "MTU (CET/CEST),Area,Production Type,Generation (MW)",
            f"{NEW_RANGE},BZN|NL,Biomass,5\n{NEW_RANGE},BZN|NL,Solar,{{m}}",
        ),
    ],
    "SMARD, German": [
        (
            "Datum;Anfang;Ende;Gesamt [MWh] Berechnete Auflösungen;Photovoltaik und Wind [MWh] Originalauflösungen;"
            "Wind Onshore [MWh] Originalauflösungen;Photovoltaik [MWh] Originalauflösungen",
            "{a:%d.%m.%Y;%H:%M};{b:%H:%M};-;9.000;1,5;{fq:.0f}",
        ),
        (
            "Datum von;Datum bis;Biomasse [MWh] Originalauflösungen;Photovoltaik [MWh] Originalauflösungen",
            "{a:%d.%m.%Y %H:%M};{b:%d.%m.%Y %H:%M};1.000,25;{mq:.0f},00",
        ),
    ],
    "SMARD, English": [
        (
            "Date;Time of day;Total[MWh];Photovoltaics and wind[MWh];Photovoltaics[MWh]",
            "{a:%b %d, %Y;%I:%M %p};-;9,000;{fq:,.0f}",
        ),
        (
            "Start date;End date;Biomass [MWh] Original resolutions;Photovoltaics [MWh] Original resolutions",
            "{a:%b %d, %Y %I:%M %p};{b:%b %d, %Y %I:%M %p};1,000.25;{mq:,.2f}",
        ),
    ],
    "Elia": [
        (
            "DateTime;Most recent forecast [MW];Day-Ahead forecast [MW];Week-Ahead forecast [MW];"
            "Real-time Upscaled Measurement [MW];Corrected Upscaled Measurement [MW];Day-Ahead forecast (11h00) [MW]",
            "{a:%d/%m/%Y %H:%M};1;{f};2;3;{m};4",
        )
    ],
    "RTE's portal": [
        ("time,forecast_mw", "{a:%FT%T%z},{f}"),
        (
            "Périmètre;Nature;Date;Heure;Date et Heure;Consommation (MW);Prévision J-1 (MW);Solaire (MW);"
            "TCO Solaire (%)",
            "France;Données définitives;{a:%F;%H:%M};{a:%FT%T%z};50000;51000;{m};3",
        ),
    ],
    "entsoe-py": [
        (",Solar forecast,Wind Onshore forecast\n,MW,MW", "{a},{f},1"),
        (
            "Values in MW\n,Biomass,Solar,Solar\n,Actual Aggregated,Actual Aggregated,Actual Consumption",
            "{a},1,{m},0",
        ),
    ],
    "types under any header": [
        ("time,Source,Prognostiziert [MW],Tatsächlich [MW]", "{a},Photovoltaic,{f},{m}\n{a},Wind,1,2")
    ],
    "a row for each role": [("time,kind,MW", "{a},Day-ahead,{f}\n{a},Measured,{m}")],
    "a column of zones": [
        ("Datum;von;Zeitzone von;bis;Zeitzone bis;Prognose (MW);Ist (MW)", "{a:%d.%m.%Y;%H:%M;%Z};{b:%H:%M;%Z};{f};{m}")
    ],
    "a row of units": [("Datum (MEZ/MESZ),Solar forecast,Solar\n,Energy (MWh),Energy (MWh)", "{a:%F %R},{fq},{mq}")],
    "a title": [("Roof of 50 kWp\nValues in MWh, times in CET/CEST\nZeit;Prognose;Ist", "{a:%F %R};{fq};{mq}")],
    "a range of clock times": [("Date,Time (Europe/Paris),forecast_mw,actual_mw", "{a:%F,%R}-{b:%R},{f},{m}")],
    "ends only": [("Date,End (CET/CEST),forecast_mw,actual_mw", "{b:%F,%R},{f},{m}")],
}


@pytest.mark.parametrize("start", [SPRING, SUMMER, AUTUMN], ids=["spring", "summer", "autumn"])
@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_needs_no_option(export, start, caplog):
    check(read([write(f"{k}.csv", *each, start, minutes=15) for k, each in enumerate(EXPORTS[export])]), start)
    assert not caplog.text


def test_one_line_says_what_was_read(caplog):
    file = changed(write("a.csv", *EXPORTS["Elia"][0], end="All rights reserved."), ";1108;", ";ND;")
    with caplog.at_level(logging.INFO, "hcng"):
        read_groups([[file], [file]])
    assert caplog.messages == [
        'a.csv: read as Elia: forecast "Day-Ahead forecast [MW]" in MW; actual "Corrected Upscaled Measurement [MW]" '
        'in MW; time "DateTime" in Europe/Brussels; steps of 60 min, 2024-06-02 00:00 to 2024-06-04 00:00 UTC; '
        '1 missing ("ND"); no data in line 50.'
    ]


@pytest.mark.parametrize("offsets", [False, True])
def test_rte_fills_the_skipped_hour_and_gives_output_each_half_hour(offsets, caplog):
    walls = [datetime(2024, 3, 31) + timedelta(minutes=15 * k) for k in range(96)]
    rows = [
        f"France;x;{wall:%F;%R};{wall.replace(tzinfo=CET).astimezone(UTC).isoformat() * offsets};"
        f"{'' if wall.minute % 30 else wall.hour};{wall.hour + 1}"
        for wall in walls
    ]
    Path("a.csv").write_text("\n".join(["Perimetre;Nature;Date;Heures;Date - Heure;Consommation;Prevision J-1", *rows]))
    found = read("a.csv", topic="load")
    assert found["actual_mw"].tolist() == (found["forecast_mw"] - 1).tolist() == [0, 1, *range(3, 24)]
    assert not caplog.text


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize("zone", [CET, ZoneInfo("Etc/GMT-1")])
def test_the_rows_show_whether_cet_includes_summer_time(start, zone, caplog):
    check(read(write("a.csv", "time (CET),forecast_mw,actual_mw", "{a:%F %R},{f},{m}", start, zone)), start)
    assert not caplog.text


def test_a_zone_that_is_given_is_for_the_files_that_name_none(caplog):
    marked = write("a.csv", "time (UTC),forecast_mw", "{a:%F %R},{f}", zone=UTC)
    check(read([marked, write("b.csv", "time,actual_mw", "{a:%F %R},{m}")], "time_zone=Europe/Paris"))
    assert not caplog.text
    check(read(write("c.csv", "time (UTC),forecast_mw,actual_mw", "{a:%F %R},{f},{m}"), "time_zone=Europe/Paris"))
    assert "The file says UTC, but --pv-option time_zone comes first" in caplog.text


def test_a_unit_that_is_given_comes_before_the_header_but_not_the_capacitys_own(caplog):
    write("a.csv", "time,Forecast [MWh],Actual [MWh],Capacity [MWp]", "{a:%FT%R%z},{f}000,{m}000,9000")
    check(found := read("a.csv", "unit=kW"))
    assert set(found["capacity_mw"]) == {9000} and "The file says MWh, but" in caplog.text


def test_the_history_may_have_another_layout():
    live, past = write("a.csv", "t,A,B", "{a:%FT%R%z},{f},{m}"), write("b.csv", OWN, "{a:%FT%R%z},{f},{m}")
    for series in read_groups([[live], [past]], "time=t", "forecast=A", "actual=B"):
        check(series[""])


@pytest.mark.parametrize("first", [0, 1])
def test_hours_that_count_from_0_or_from_1(first):
    rows = [f"2024-06-0{2 + k // 24},{k % 24 + first},{FORECAST[k]},{ACTUAL[k]}" for k in range(48)]
    Path("a.csv").write_text("\n".join(["Date,Hour,forecast_mw,actual_mw", *rows]))
    check(read("a.csv"))
    Path("a.csv").write_text("\n".join(["Date,Hour,forecast_mw,actual_mw", *rows[5:20]]))
    with pytest.raises(InputError, match="may count from 0 or from 1"):
        read("a.csv")
    assert read("a.csv", f"stamp={['start', 'end'][first]}").index[0].hour == 5


def test_days_that_run_to_24_00_mark_the_ends_of_steps():
    rows = [f"0{2 + k // 24}.06.2024;{k % 24 + 1}:00;{FORECAST[k]};{ACTUAL[k]}" for k in range(48)]
    Path("a.csv").write_text("\n".join(["Datum;Zeit;forecast_mw;actual_mw", *rows]))
    check(read("a.csv"))


def test_periods_in_days_of_equal_length_keep_standard_time_and_columns_may_name_plants():
    for name, values in (("DAY_AHEAD_pv.csv", FORECAST), ("REAL_TIME_pv.csv", ACTUAL)):
        rows = [f"2024,3,{9 + k // 24},{k % 24 + 1},{value},7" for k, value in enumerate(values)]
        Path(name).write_text("\n".join(["Year,Month,Day,Period,101_PV_1,102_PV_1", *rows]))
    (found,) = read_groups([sorted(Path().iterdir())], zone="America/Los_Angeles", plants=["101_PV_1", "102_PV_1"])
    check(found["101_PV_1"], datetime(2024, 3, 9, 8, tzinfo=UTC))
    assert set(found["102_PV_1"]["actual_mw"]) == {7}


@pytest.mark.parametrize(
    "form",
    ["%d. Juni %Y, %H:%M Uhr", "%d juin %Y %Hh%M", "%a %b %d %H:%M:%S UTC %Y", "%Y%m%d%H%M", "%Y%m%d:%H%M"]
    + [
        "%Y%m%d%H",
        "%FT%H",
        "%d.%m.%Y - %H:%M",
        "%B %dth, %Y at %I %p",
        "%d%b%Y:%H:%M:%S",
        "%F %R-%H:59",
        "%Y%m%dT%H%M%SZ",
    ],
)
def test_other_ways_to_write_a_time(form):
    check(read(write("a.csv", "time;forecast_mw;actual_mw", f"{{a:{form}}};{{f}};{{m}}", zone=UTC)))


@pytest.mark.parametrize("mark", ["-999", "-9999.0", "99999", "N.A.", "#N/A", "--", "k.A."])
def test_a_mark_of_a_missing_value(mark):
    found = read(changed(write("a.csv", OWN, "{a:%FT%R%z},{f},{m}"), "1108", mark))["actual_mw"]
    assert np.flatnonzero(found.isna()).tolist() == [1]


def test_nines_among_values_like_them_are_a_value():
    assert read(changed(write("a.csv", OWN, "{a:%FT%R%z},{f},{m}"), "1108", "9999"))["actual_mw"].iloc[1] == 9999


@pytest.mark.parametrize("form", ["records", "columns", "index", "split", "table", "lines", "wrapped", "lists"])
def test_json_as_pandas_and_apis_write_it(form):
    frame = pd.DataFrame({"forecast_mw": FORECAST, "actual_mw": ACTUAL}, pd.date_range(SUMMER, periods=48, freq="h"))
    rows = frame.rename_axis("time").reset_index()
    records = json.loads(rows.to_json(orient="records", date_format="iso"))
    text = {
        "records": json.dumps(records, indent=1),
        "lines": "\n".join(map(json.dumps, records)),
        "wrapped": json.dumps({"nhits": 48, "links": [{"a": 1}], "records": [{"fields": row} for row in records]}),
        "lists": json.dumps({"hourly": {key: [row[key] for row in records] for key in rows}}),
    }
    Path("a.json").write_text(text.get(form) or frame.to_json(orient=form, date_format="iso"))
    check(read("a.json"))


def test_a_zip_may_hold_both_files():
    with zipfile.ZipFile("both.zip", "w") as archive:
        archive.write(write("Prognose.csv", "time,MW", "{a:%FT%R%z},{f}"))
        archive.write(write("other.csv", "time,MW", "{a:%FT%R%z},{m}"))
        archive.writestr("README.txt", "Hello")
    check(read("both.zip"))


@pytest.mark.parametrize(
    ("header", "row", "end", "expected"),
    [
        (OWN, "day {a:%j},{f},{m}", "", 'line 2, time: "day 154" is not a time'),
        (OWN, "{a:%F %R},{f},{m} t", "", 'line 2, actual_mw: "1008 t" is not a number. Likewise lines 3, 4,'),
        (OWN, "{a:%F %R},{f},5,{m},5", "", "With decimal commas, separate cells by semicolons. Likewise"),
        (OWN, "{a:%F %R},{f},{m}", ",5,6", "line 50, time: is empty, in a row that has values"),
        (OWN, "{a:%F %R},{f},{m}", "2024-06-31 00:00,5,6", 'line 50, time: "2024-06-31 00:00" is not a time'),
        (OWN, "{a:%F %R},{f},{m}", "time,actual_mw,forecast_mw\n2025-01-01 00:00,5,6", 'line 50, time: "time" is not'),
        (OWN, "{a:%F},{f},{m}", "", "24 hours apart"),
        (OWN, "{a:%F %R},,", "", "every value is missing"),
        (OWN + ",capacity_mw", "{a:%F %R},{f},{m},0", "", "line 2, capacity_mw: 0 must be above 0. Likewise"),
        (OWN + ",actual_mw", "{a:%F %R},{f},{m},0", "", "actual_mw: this column appears twice"),
        (OWN + ",plant", "{a:%F %R},{f},{m},roof", "", '"roof" is not in pv.csv. Likewise'),
        ("a,b,forecast_mw,actual_mw", "{a:%F %R},{b:%F %R},{f},{m}", "", 'several columns hold times: "a", "b"'),
        ("time,Wind forecast,Wind actual", "{a:%F %R},{f},{m}", "", "Its columns: time, Wind forecast, Wind actual."),
        ("time,Forecast A,Forecast B,Actual", "{a:%F %R},{f},1,{m}", "", 'one of: "Forecast A", "Forecast B"'),
        ("", "{a:%F %R},{f},{m}", "", "it has no header row"),
        (OWN, "{a:%F %R},{f},{m}", "#REF!,5,6", 'line 50, time: "#REF!" is not a time'),
        ("time,Solar forecast,MW", "{a:%F %R},{f},", "", "Its columns: time, Solar forecast, MW (empty)."),
        ("// saved\n[", '{{"time": "{a}"}}', "]", "line 1: is not valid JSON: it may hold no comment"),
        ("[", '{{"time": "{a}"}},', "]", "comma"),
        ("time,forecast,actual", "{a},{f} MW,{m}", "", 'line 2, forecast: "1000 MW" is not a number. Likewise'),
        ("<?xml version='1.0'?>", "<a/>", "", "this is XML"),
        ('{"a": ' * 100, "", "", "nested more than 64 deep"),
        ("[", '{{"time": "{a}"}}', "]", "line 3: is not valid JSON"),
    ],
)
def test_one_cause_gives_one_message(header, row, end, expected):
    with pytest.raises(InputError) as error:
        read(write("a.csv", header, row, end=end))
    assert len(error.value.problems) == 1 and expected in str(error.value)


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        *[("Solar [MWp]", "MW"), ("pv_kwh", "kWh"), ("ActualMW", "MW"), ("P (W)", "W"), ("power_w", "W")],
        *[("Solar MWh/h", "MW"), ("kWh/15min", "kWh"), ("Energy (kW·h)", "kWh"), ("in Megawatt", "MW")],
        *[("Price [EUR/MWh]", ""), ("GHI (W/m²)", ""), ("Roof 50 kWp", ""), ("Yield kWh/kWp", ""), ("W roof", "")],
        *[("Plant 2 [kW]", "kW"), ("pv_1_kw", "kW"), ("Roof 50 kWp [kWh]", "kWh")],
    ],
)
def test_the_unit_in_a_header(title, unit):
    assert headers.unit(title) == unit


@pytest.mark.parametrize("export", ["ENTSO-E", "SMARD, German", "SMARD, English", "Elia"])
def test_an_operator_is_known_with_its_columns_in_any_order(export, caplog):
    files = []
    for k, (header, row) in enumerate(EXPORTS[export]):
        lines, mark = Path(write(f"{k}.csv", header, row, minutes=15)).read_text("utf-8").splitlines(), ",;"[";" in row]
        files.append(Path(f"{k}.csv"))
        files[k].write_text("\n".join(mark.join(line.split(mark)[::-1]) for line in lines), encoding="utf-8")
    check(read(files))
    assert not caplog.text


def test_a_row_of_totals_and_a_letter_case_make_no_second_region():
    file = write("a.csv", f"Region,{OWN}", "North,{a:%FT%R%z},{f},{m}", end="Total,,160800,161184")
    check(read(changed(file, "North,2024-06-03", "NORTH,2024-06-03")))


def test_a_row_of_totals_does_not_count_as_a_period():
    rows = [f"2024,6,{2 + k // 24},{k % 24 + 1},{FORECAST[k]},{ACTUAL[k]}" for k in range(48)]
    Path("a.csv").write_text("\n".join(["Year,Month,Day,Period,forecast_mw,actual_mw", *rows, "Total,288,120,600,1,2"]))
    check(read("a.csv"))


@pytest.mark.parametrize(("name", "topic"), [("belgium-wind", "wind"), ("france-load", "load")])
def test_real_wind_and_load_are_read_like_pv(name, topic):
    file = shared(f"data/series/{name}-2024.csv")
    ((found,),) = (each.values() for each in read_series([[file]], Subject(topic, topic), [], "UTC"))
    expected = pd.read_csv(file, index_col="time", parse_dates=True).loc[found.index[0] :]
    np.testing.assert_allclose(found[expected.columns], expected)


OTHER_SUBJECTS = {
    "ENTSO-E's load": (
        "load",
        ("MTU (CET/CEST),Area,Actual Total Load (MW),Day-ahead Total Load Forecast (MW)", NEW_RANGE + ",NL,{m},{f}"),
    ),
    "Elia's load": (
        "load",
        ("Datetime;Total Load;Most recent forecast;Day-ahead 6PM forecast;Day-ahead 6PM P10", "{a};{m};1;{f};2"),
    ),
    "RTE's wind": (
        "wind",
        ("time,forecast_mw", "{a},{f}"),
        ("Nature\tDate\tHeures\tPrévision J\tEolien\tSolaire\tEolien offshore", "x\t{a:%F\t%R}\t1\t{m}\t2\t3"),
    ),
}


@pytest.mark.parametrize("export", OTHER_SUBJECTS)
def test_an_export_of_wind_or_load_needs_no_option(export, caplog):
    topic, *files = OTHER_SUBJECTS[export]
    check(read([write(f"{k}.csv", *each) for k, each in enumerate(files)], topic=topic))
    assert not caplog.text


def test_entsoes_file_library_keeps_utc(caplog):
    header = "DateTime,ResolutionCode,AreaTypeCode,AggregatedGenerationForecast,ActualGenerationOutput"
    check(read(write("a.csv", header, "{a:%F %T}.000,PT60M,BZN,{f},{m}", zone=UTC), zone="Asia/Tokyo"))
    assert not caplog.text


def test_a_file_of_another_type_is_read_with_a_warning(caplog):
    check(read(write("a.csv", f"Production Type,{OWN}", "Wind Onshore,{a},{f},{m}")))
    assert 'its only type is "Wind Onshore", which is read as solar' in caplog.text


def test_remarks_on_the_weather_select_no_rows():
    check(read(changed(write("a.csv", f"Sky,{OWN}", "sun,{a},{f},{m}"), "sun,2024-06-03", "wind,2024-06-03")))
