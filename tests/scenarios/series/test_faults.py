"""Exports that were once misread. Each folder's clean.csv holds the same PV in our own layout."""

import logging
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hcng.models import InputError
from hcng.scenarios import copy_scenario, edit, load, load_weather

FAULTS = Path(__file__).resolve().parents[2] / "faults"
ENTSOE = ["forecast=Generation - Solar [MW] Day Ahead/ BZN|EE", "actual=Solar - Actual Aggregated [MW]"]
BERLIN = "time_zone=Europe/Berlin"
FIXED = {"uncertainty.fit": "fixed"}  # under which each plant has the file's own series


def both(column):
    return [f"forecast={column}", f"actual={column}"]


# The files, the capacity, and options that describe them. They must read the same with none.
CASES = {
    "date-taken-for-time": ("pv.csv", None, ["time=Hour"]),
    "elia-workbook": (
        "SolarForecast.xlsx",
        None,
        [
            "forecast=Day-Ahead forecast [MW]",
            "actual=Corrected Upscaled Measurement [MW]",
            "capacity=Monitored Capacity [MWp]",
            "time_zone=Europe/Brussels",
        ],
    ),
    "entsoe-two-time-headers": ("forecast.csv actual.csv", 800, ENTSOE),
    "entsoe-utc-marker-ignored/header": ("marker-in-header.csv", 800, [*ENTSOE, "time=MTU (UTC)"]),
    "entsoe-utc-marker-ignored/cells": ("marker-in-cells.csv", 800, [*ENTSOE, "time=MTU"]),
    "month-name-and-serial-dates/names": ("month-name.csv", None, ["time_format=%d %b %Y %H:%M"]),
    "month-name-and-serial-dates/serial": ("serial.csv", None, ["time=time"]),
    "mwh-header-read-as-mw": (
        "Prognostizierte_Erzeugung_Day-Ahead_Viertelstunde.csv Realisierte_Erzeugung_Viertelstunde.csv",
        60000,
        ["time=Datum von", *both("Photovoltaik [MWh] Originalauflösungen"), "forecast_file=Prognos", BERLIN],
    ),
    "pandas-unnamed-index": ("pv.csv", None, ["unit=MW"]),
    "remarks-column": ("decimal-commas.csv", None, ["decimal=,"]),
    "rte-nd-and-footer": (
        "eCO2mix.xls forecast.csv",
        18000,
        ["time=Heures", "actual=Solaire", "time_zone=Europe/Paris"],
    ),
    "rts-gmlc-year-month-day-period": (
        "DAY_AHEAD_pv.csv REAL_TIME_pv.csv",
        50,
        [*both("101_PV_1"), "forecast_file=DAY_AHEAD"],
    ),
    "smard-english": (
        "Forecasted_generation_Day-Ahead_Hour.csv Actual_generation_Hour.csv",
        60000,
        [*both("Photovoltaics [MWh] Calculated resolutions"), BERLIN],
    ),
    "zip-and-json/zip": ("pv.zip", None, ["time=time"]),
    "zip-and-json/json": ("ods032.json", None, ["region=Belgium"]),
}
# A choice among several plants, and the zone of a forecast file that is not the operator's.
NEEDED = {"rts-gmlc-year-month-day-period": ["forecast=101_PV_1"], "rte-nd-and-footer": ["time_zone=Europe/Paris"]}


@pytest.mark.parametrize("described", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_an_export_gives_the_pv_of_the_clean_file(small, caplog, case, described):
    names, capacity_mw, options = CASES[case]
    folder, marked = FAULTS / case.partition("/")[0], case.startswith("entsoe-utc")
    scenario = edit(small, FIXED | ({"time_zone": "Europe/Tallinn"} if marked else {}))
    files, options = [folder / name for name in names.split()], options if described else NEEDED.get(case, [])
    with caplog.at_level(logging.INFO, "hcng"):
        found = load_weather(scenario, 1, "2024-06-05", files, None, capacity_mw, pv_options=options)
    assert sum(": read" in line and "steps of" in line for line in caplog.messages) == len(files)
    assert not marked or all(record.levelno < logging.WARNING for record in caplog.records)

    clean = pd.read_csv(folder / "clean.csv", index_col="time", parse_dates=True).loc[found.start :][:24]
    shares = clean[["forecast_mw", "actual_mw"]].div(capacity_mw or clean["capacity_mw"], axis=0)
    assert shares.to_numpy().max() > 0.3
    np.testing.assert_allclose(np.c_[found.forecast.pv_mw[:, 0], found.actual_mw[:, 0]], 110 * shares, atol=1e-3)


def test_a_choice_among_plants_is_asked_for(small):
    files = sorted((FAULTS / "rts-gmlc-year-month-day-period").glob("*_pv.csv"))
    with pytest.raises(InputError, match='Which one. Give --pv-option forecast=COLUMN with one of: "101_PV_1", "102'):
        load_weather(small, pv=files)


def test_a_remark_does_not_settle_the_decimal_mark(small):
    with pytest.raises(InputError, match="is ambiguous") as error:
        load_weather(small, 1, "2024-06-05", FAULTS / "remarks-column/thousands.csv", None, 10000)
    assert len(error.value.problems) == 1


@pytest.mark.parametrize("order", [1, -1])
def test_files_of_any_ending_follow_one_flag(hcng, order):
    files = [FAULTS / "rte-nd-and-footer" / name for name in ("eCO2mix.xls", "forecast.csv")][::order]
    options = ["--start", "2024-06-05", "--set", "grid.power_flow=dc", "--pv-option", "time_zone=Europe/Paris"]
    status, _, err = hcng("schedule", "--pv", *files, "small", *options)
    assert status == 0 and '"ND"' in err


def test_a_formula_that_gives_empty_text_is_an_empty_cell():
    copy_scenario("small", "mine")
    runpy.run_path(str(FAULTS / "xlsx-empty-formula/make_workbook.py"))
    np.testing.assert_array_equal(load("mine").generators.heat_rate, load("small").generators.heat_rate)


def test_a_formula_that_was_never_calculated_is_refused():
    copy_scenario("small", "mine")
    Path("mine/gas_loads.csv").unlink()
    pd.DataFrame({"name": ["a"], "node": [2], "heat_mw": ["=40*2"]}).to_excel(
        "mine/gas_loads.xlsx", index=False, engine="openpyxl"
    )
    with pytest.raises(InputError, match="line 2, heat_mw: .* If it is a formula, open the file"):
        load("mine")


@pytest.fixture
def with_wind():
    copy_scenario("small", "mine")
    runpy.run_path(str(FAULTS / "wind-becomes-solar/add_wind.py"))
    return load("mine")


def test_a_wind_farm_keeps_its_profile_under_pv(with_wind, small, caplog):
    found, alone = (load_weather(edit(each, FIXED), 1, "2024-06-04", "sun.csv") for each in (with_wind, small))
    assert 'wind_farm (profile "wind") is not solar' in caplog.text
    for values, expected in ((found.actual_mw, 15), (found.forecast.pv_mw, 15), (found.forecast.pv_sigma_mw, 1.5)):
        np.testing.assert_allclose(values[:, 2], expected)
    np.testing.assert_allclose(found.forecast.pv_sigma_mw[:, :2], alone.forecast.pv_sigma_mw)
    np.testing.assert_allclose(found.actual_mw[:, :2], alone.actual_mw)
    np.testing.assert_allclose(found.forecast.site_correlation, [[1, 1, 0], [1, 1, 0], [0, 0, 1]])


def test_a_plant_that_is_not_solar_is_driven_by_name_or_if_none_is(with_wind, caplog):
    sun = pd.read_csv("sun.csv")
    named = pd.concat([sun.assign(plant=name) for name in with_wind.plants.name])
    assert load_weather(with_wind, 1, "2024-06-04", named).actual_mw[0].tolist() == [0, 0, 0]
    assert load_weather(with_wind, 1, "2024-06-04", named[named.plant != "wind_farm"]).actual_mw[0, 2] == 15
    with pytest.raises(InputError, match="no rows for pv_east"):
        load_weather(with_wind, 1, "2024-06-04", named[named.plant != "pv_east"])
    flat = edit(with_wind, {"pv.*.profile": "gas_load"})
    assert not load_weather(flat, 1, "2024-06-04", sun).actual_mw[0].any()
    assert "no plant has a solar profile, so the series replaces those of pv_west" in caplog.text
