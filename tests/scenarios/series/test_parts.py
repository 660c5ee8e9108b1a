"""Wind and load that an export gives in parts. The layouts are operators'; the values are made up."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hcng.models import InputError
from hcng.scenarios.series.files import read_series
from hcng.scenarios.weather.subjects import SUBJECTS

TIMES = pd.date_range("2024-10-26", periods=48, freq="1h", tz="UTC").tz_convert("Europe/Brussels")  # clocks go back
BASE = np.c_[np.arange(48) + 100, np.arange(48) + 90]
ELIA = (
    "Datetime;Resolution code;Offshore/onshore;Region;Grid connection type;Measured & Upscaled;Most recent forecast;"
    "Day Ahead 11AM forecast;Day Ahead 11AM P10;Monitored capacity;Load factor;Decremental bid Indicator"
)
API = (
    "datetime;resolutioncode;offshoreonshore;region;gridconnectiontype;measured;mostrecentforecast;"
    "dayahead11hforecast;dayahead11hconfidence10;monitoredcapacity;loadfactor;decrementalbidid"
)
PARTS = {
    "Offshore;Federal;Elia": 1,
    "Onshore;Flanders;Elia": 2,
    "Onshore;Flanders;Dso": 4,
    "Onshore;Wallonia;Elia": 8,
    "Onshore;Wallonia;Dso": 16,
}
RANGE = "{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"


def write(name, header, *rows):
    """In a row, f[k] and m[k] are k times the forecast and the measured value."""
    lines = [
        row.format(t=time, end=time + pd.Timedelta(hours=1), f=f * np.arange(32), m=m * np.arange(32))
        for time, (f, m) in zip(TIMES, BASE, strict=True)
        for row in rows
    ]
    Path(name).write_text("\n".join([header, *lines]), encoding="utf-8")
    return name


def elia(header=ELIA, parts=PARTS, name="ods031.csv"):
    rows = [f"{{t}};PT60M;{part};{{m[{k}]}};1;{{f[{k}]}};1;{200 * k};0.5;''" for part, k in parts.items()]
    return write(name, header, *rows)


def read(files, *options, table="wind"):
    return read_series([files], SUBJECTS[table], ["a"], "UTC", options)[0][""]


def check(found, times):
    assert found.index[0] == TIMES[0]
    np.testing.assert_allclose(found[["forecast_mw", "actual_mw"]], times * BASE)


@pytest.mark.parametrize("header", [ELIA, API], ids=["portal", "api"])
@pytest.mark.parametrize(
    ("options", "times"),
    [
        ([], 31),
        (["region=flanders"], 6),
        (["region=Federal"], 1),
        (["type=onshore"], 30),
        (["region_column=connection", "region=Dso"], 20),
    ],
)
def test_elias_wind_is_the_sum_of_the_chosen_parts(header, options, times, caplog):
    options = [each.replace("=connection", f"={header.split(';')[4]}") for each in options]
    found = read([elia(header)], *options)
    check(found, times)
    np.testing.assert_allclose(found.capacity_mw, 200 * times)
    assert not caplog.text


def test_the_line_says_what_was_summed(caplog):
    with caplog.at_level(logging.INFO, "hcng"):
        read([elia()])
    (line,) = caplog.messages
    assert 'the sum of 5 parts, by "Offshore/onshore" (Offshore, Onshore) and "Region" (Federal, Flanders' in line


def test_parts_may_come_in_files_of_their_own():
    check(read([elia(parts={part: k}, name=f"{k}.csv") for part, k in PARTS.items()]), 31)


def test_regions_that_may_overlap_are_not_summed():
    with pytest.raises(InputError, match="Give --wind-region with one of: Belgium, Federal"):
        read([elia(parts=PARTS | {"Onshore;Belgium;Elia": 10})])
    with pytest.raises(InputError, match="Give --load-region with one of: DE, DE-LU"):
        rows = ("{t},DE,{f[1]},{m[1]}", "{t},DE-LU,{f[2]},{m[2]}")
        read([write("a.csv", "time,area,forecast_mw,actual_mw", *rows)], table="load")


@pytest.mark.parametrize(
    ("part", "cause"), [("Onshore;;Elia", "line 7, region: is empty"), ("Floating;Federal;Dso", "it holds 3 types")]
)
def test_a_part_that_is_not_known_is_neither_summed_nor_dropped(part, cause):
    with pytest.raises(InputError, match=cause):
        read([elia(parts=PARTS | {part: 10})])


def test_an_hour_that_lacks_a_part_is_missing(caplog):
    lines = Path(elia()).read_text().split("\n")
    Path("a.csv").write_text("\n".join(lines[:51] + lines[52:]))
    found = read(["a.csv"])
    assert np.flatnonzero(found.actual_mw.isna()).tolist() == [10]
    np.testing.assert_allclose(found.capacity_mw, 6200)
    assert "1 hour(s) lack a part of the sum" in caplog.text and "2024-10-26 10:00 UTC" in caplog.text


def entsoe(offshore="{m[1]}"):
    ahead = "Generation - {} [MW] Day Ahead/ BZN|BE,Generation - {} [MW] Intraday / BZN|BE"
    kinds = ("Solar", "Wind Offshore", "Wind Onshore")
    return [
        write(
            "a.csv",
            ",".join(["MTU (CET/CEST)", *(ahead.format(kind, kind) for kind in kinds)]),
            RANGE + ",5,5,{f[1]},7,{f[2]},7",
        ),
        write(
            "b.csv",
            ",".join(["Area,MTU (CET/CEST)", *(f"{kind}  - Actual Aggregated [MW]" for kind in kinds)]),
            "BZN|BE," + RANGE + ",5," + offshore + ",{m[2]}",
        ),
    ]


def entsoe_rows():
    header = "MTU (CET/CEST),Area,Production Type,Day-ahead (MW),Actual (MW)"
    kinds = ("Solar,5,5", "Wind Offshore,{f[1]},{m[1]}", "Wind Onshore,{f[2]},{m[2]}")
    return [write("a.csv", header, *(f"{RANGE},BZN|BE,{kind}" for kind in kinds))]


def smard():
    def header(*kinds):
        return ";".join(["Datum von;Datum bis", *(f"{kind} [MWh] Originalauflösungen" for kind in kinds)])

    times, wind = RANGE.replace(" - ", ";"), ("Wind Offshore", "Wind Onshore", "Photovoltaik")
    return [
        write("a.csv", header("Gesamt", "Photovoltaik und Wind", *wind), times + ";9;8;{f[1]};{f[2]};5"),
        write("b.csv", header("Biomasse", *wind), times + ";9;{m[1]};{m[2]};5"),
    ]


@pytest.mark.parametrize("export", [entsoe, entsoe_rows, smard])
@pytest.mark.parametrize(("options", "times"), [([], 3), (["type=offshore"], 1), (["type=Wind Onshore"], 2)])
def test_onshore_and_offshore_are_summed_unless_one_is_chosen(export, options, times, caplog):
    with caplog.at_level(logging.INFO, "hcng"):
        check(read(export(), *options), times)
    assert all((" + " in line or "sum of 2 parts" in line) == (not options) for line in caplog.messages)
    assert all(record.levelno == logging.INFO for record in caplog.records)


def test_one_named_column_chooses_the_shore_of_the_other():
    check(read(entsoe(), "forecast=Wind Onshore [MW] Day Ahead"), 2)
    check(read(smard(), "forecast=Wind Offshore"), 1)


def test_a_part_that_only_the_forecast_has_is_named(caplog):
    read(entsoe(offshore="n/e"))
    assert "the forecast is of offshore, onshore, but the actual values are of onshore" in caplog.text


def test_a_total_beside_its_parts_is_not_counted_twice():
    header = "time," + ",".join(
        f"Wind {kind} {role} MW" for role in ("forecast", "actual") for kind in ("onshore", "offshore", "total")
    )
    check(read([write("a.csv", header, "{t},{f[1]},{f[2]},{f[4]},{m[1]},{m[2]},{m[4]}")]), 4)


def test_shores_of_different_countries_are_not_summed():
    header = "time,DE wind onshore forecast,FR wind offshore forecast,actual_mw"
    with pytest.raises(InputError, match="Give --wind-option forecast=COLUMN"):
        read([write("a.csv", header, "{t},1,2,3")])


def test_the_areas_of_rts_gmlc_make_its_load():
    files = []
    for name, values in zip(("DAY_AHEAD_regional_Load.csv", "REAL_TIME_regional_Load.csv"), BASE.T, strict=True):
        rows = [f"2024,10,{26 + k // 24},{k % 24 + 1},{each},{2 * each},{4 * each}" for k, each in enumerate(values)]
        Path(name).write_text("\n".join(["Year,Month,Day,Period,1,2,3", *rows]))
        files.append(name)
    check(read(files, table="load"), 7)


def test_smards_load_is_the_grids_and_not_the_residual():
    def header(*kinds):
        return ";".join(["Datum von;Datum bis", *(f"{kind} [MWh] Originalauflösungen" for kind in kinds)])

    times = RANGE.replace(" - ", ";")
    actual = header("Netzlast", "Netzlast inkl. Pumpspeicher", "Pumpspeicher", "Residuallast")
    files = [
        write("Prognostizierter_Stromverbrauch.csv", header("Gesamt (Netzlast)", "Residuallast"), times + ";{f[1]};5"),
        write("Realisierter_Stromverbrauch.csv", actual, times + ";{m[1]};5;6;7"),
    ]
    check(read(files, table="load"), 1)


def test_the_load_has_no_plants():
    with pytest.raises(InputError, match="line 2, plant: the load is one series for the whole grid"):
        read([write("a.csv", "time,plant,forecast_mw,actual_mw", "{t},a,1,2")], table="load")
