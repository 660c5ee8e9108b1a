"""Forecast, band and outcome, for PV, wind and load together."""

import gzip
import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from networks import DC
from result_files import changed, tiled

from hcng import edit
from hcng.cli import display
from hcng.outputs import compare, comparison, export, figures, open_run, report
from hcng.outputs.pages import reporting
from hcng.scenarios import load
from hcng.sim import run

PAST_DAYS, DAYS = 30, 3
CALM = 24 + 12  # the hour in which PV and wind both fail
WIND_MW, PV_MW = 40.0, 220.0


def series(shape, seed, calm=False):
    """As shares, forecast a tenth too high."""
    hours = 24 * (PAST_DAYS + DAYS)
    forecast = np.resize(shape, hours)
    actual = forecast * (0.9 + 0.03 * np.random.default_rng(seed).standard_normal(hours))
    actual[24 * PAST_DAYS + CALM] *= 0.1 if calm else 1.0
    time = pd.date_range("2024-05-01", periods=hours, freq="1h", tz="UTC")
    return pd.DataFrame({"time": time, "forecast_mw": 100 * forecast, "actual_mw": 100 * actual, "capacity_mw": 100})


ANGLE = 2 * np.pi * np.arange(24) / 24
GIVEN = {
    "pv": series(np.maximum(-0.8 * np.cos(ANGLE), 0.0).round(6), 1, calm=True),
    "wind": series(0.5 + 0.2 * np.sin(ANGLE), 2, calm=True),
    "load": series(0.8 - 0.1 * np.cos(ANGLE), 3),
}


def given(stem, column):
    return GIVEN[stem][column].to_numpy()[24 * PAST_DAYS :] / 100


@pytest.fixture(scope="module")
def windy(tmp_path_factory):
    small = load("small", DC | {"uncertainty.bound": "adaptive"})
    farm = {"name": "farm", "bus": 3, "capacity_mw": WIND_MW, "profile": small.plants.profile[0]}
    assert small.plants.capacity_mw.sum() == PV_MW
    output = tmp_path_factory.mktemp("windy") / "windy.h5"
    return run(edit(small, wind=pd.DataFrame([farm])), days=DAYS, start="2024-05-31", output=output, **GIVEN)


def lines(result, name):
    return {each.name: each for each in result.figure(name).series}


def printed(result, capsys):
    display.show(result.summary, as_json=False)
    return capsys.readouterr().out


def with_setting(file, old, new):
    text = file["scenario/settings"][()].decode()
    file["scenario/settings"][()], found = re.subn(old, new, text)
    assert found == 1


def test_wind_counts_in_the_totals_and_closes_the_balance(windy, capsys):
    with h5py.File(windy.path) as file:
        pv_mwh, wind_mwh = (file[f"realised/{table}/p_mw"][()].sum() for table in ("pv", "wind"))
    available = PV_MW * given("pv", "actual_mw").sum() + WIND_MW * given("wind", "actual_mw").sum()
    curtailed = available - pv_mwh - wind_mwh
    expected = {"wind_mwh": wind_mwh, "curtailed_mwh": curtailed, "curtailed_share": curtailed / available}
    assert {key: windy.summary[key] for key in expected} == pytest.approx(expected) and curtailed > 1
    assert re.search(rf"Wind used +{wind_mwh:,.0f} ", text := printed(windy, capsys))
    assert "Errors of PV, wind and load: learning fit, curtailment on." in text

    stack = lines(windy, "power_balance")
    assert len({each.colour for each in stack.values()}) == len(stack)
    assert [stack[name].y.sum() for name in ("Wind", "PV and wind curtailed")] == pytest.approx([wind_mwh, curtailed])
    supplied = sum(each.y for name, each in stack.items() if name not in ("PV and wind curtailed", "Load and losses"))
    np.testing.assert_allclose(supplied, stack["Load and losses"].y, atol=0.1)
    assert any("wind farm farm" in each for each in windy.figure("power_network").devices)
    assert "realised.wind.p_mw.csv" in [each.name for each in export(windy, "tables", tables=["realised/wind"])]


@pytest.mark.parametrize("stem", GIVEN)
def test_each_source_is_drawn_as_its_file_gave_it(windy, small, stem):
    rated_mw = {"pv": PV_MW, "wind": WIND_MW, "load": small.grid.load_mw.sum() * small.settings.grid.load_scale}[stem]
    drawn = lines(windy, f"{stem}_forecast")
    np.testing.assert_allclose(drawn["Published forecast"].y, rated_mw * given(stem, "forecast_mw"), atol=1e-6)
    np.testing.assert_allclose(drawn["Outcome"].y, rated_mw * given(stem, "actual_mw"), atol=1e-6)
    assert drawn["Corrected forecast"].y.sum() / drawn["Published forecast"].y.sum() == pytest.approx(0.9, abs=0.02)
    inside = (drawn["Band"].low <= drawn["Outcome"].y + 1e-6) & (drawn["Outcome"].y <= drawn["Band"].y + 1e-6)
    assert inside.mean() > 0.9 and inside[CALM] == (stem == "load")


def test_the_day_of_the_calm_is_outside_the_band(windy, capsys):
    error = {stem: (x := lines(windy, f"{stem}_forecast"))["Outcome"].y - x["Corrected forecast"].y for stem in GIVEN}
    drawn = lines(windy, "net_error")
    np.testing.assert_allclose(drawn["Error"].y, error["pv"] + error["wind"] - error["load"], atol=1e-6)
    assert np.flatnonzero(np.isfinite(drawn["Below the band"].y)).tolist() == [CALM]
    assert (drawn["Ceiling"].y <= drawn["Band"].y + 1e-6).all()
    assert windy.summary["days_outside_band"] == 1
    assert re.search("Days outside the band +1 +of 3", printed(windy, capsys))
    assert lines(windy, "days_missed")["Outside the band"].y == pytest.approx([0, 50, 100 / 3])
    assert [each.level for each in windy.figure("days_missed").rules] == pytest.approx([5, 4])

    page = reporting.contents(windy)
    assert "of PV, wind and load error" in page.sentences[0] and "on 1 of 3 days" in page.sentences[1]
    assert re.search(r"PV was \d+ MW below its forecast.* Wind was \d+ MW below", " ".join(page.findings))


@pytest.mark.parametrize(("beyond_mw", "size", "days"), [(0.009, 1.0, 1), (0.011, 1.0, 2), (0.009, 0.1, 2)])
def test_an_edge_has_the_tolerance_of_the_system_reserve(windy, beyond_mw, size, days):
    def graze(file):
        file["realised/system/error_mw"][3] = file["schedule/system/band_surplus_mw"][3] + beyond_mw
        file["scenario"].attrs.modify("power_size", size * file["scenario"].attrs["power_size"])

    assert changed(windy, graze).summary["days_outside_band"] == days


def test_the_running_share_of_a_long_run_ends_at_the_summary(results):
    long = open_run(tiled(results["run"].path, "long.h5", 24 * 70))
    violated = lines(long, "days_missed")["Violated"].y
    assert np.isnan(violated).tolist() == [True] * 19 + [False] * 51
    assert violated[-1] == pytest.approx(100 * long.summary["days_violated"] / 70)
    assert not long.figure("days_missed").rules  # the bound `none` has no target


def test_a_day_of_a_forecast_band_has_the_means_of_its_edges(windy):
    band = lines(windy, "pv_forecast")["Band"]
    by_day = band.by_day()
    np.testing.assert_allclose([by_day.low, by_day.y], np.reshape([band.low, band.y], (2, DAYS, 24)).mean(axis=2))


def test_the_price_of_safety_is_shown_where_it_is_stored(windy, capsys):
    assert (windy.summary["price_of_safety"], windy.summary["foresight_cost"]) == (None, None)
    assert "safety" not in printed(windy, capsys)
    perfect = windy.summary["realised_cost"] / 1.04
    priced = changed(windy, lambda file: file.create_dataset("foresight/realised_cost", data=perfect))
    assert (priced.summary["price_of_safety"], priced.summary["foresight_cost"]) == pytest.approx((0.04, perfect))
    assert re.search(r"Price of safety +4\.00%", printed(priced, capsys))
    assert {each.label: each.value for each in reporting.contents(priced).tiles}["Price of safety"] == "+4.00%"
    assert ("Price of safety", "-", "4.00%") in comparison.readable(compare([windy, priced]))["Results"]


@pytest.mark.parametrize("kind", ["run", "schedule", "stress"])
def test_a_narrowed_band_says_what_risk_is_left(results, capsys, kind):
    def narrow(file):
        for column, values in (("band_kept", [0.6, 0.8]), ("risk_left", [0.125, 0.07])):
            file[f"schedule/solves/{column}"][...] = np.take(values, file["schedule/solves/hour"][()] // 24)

    assert results["schedule"].summary["risk_left"] is None and "risk_left" not in results["schedule"].figures
    narrowed = changed(results[kind], narrow)
    assert (narrowed.summary["band_kept"], narrowed.summary["risk_left"]) == (0.6, 0.125)
    assert re.search(r"Band kept +60% .*\n +Risk left +12\.5%", printed(narrowed, capsys))
    assert any("60% of its band" in each and "12.5%" in each for each in reporting.contents(narrowed).sentences)
    assert lines(narrowed, "risk_left")["Risk left"].y[::24] == pytest.approx([12.5, 7][: narrowed.hours // 24])


def test_a_series_spread_over_plants_is_labelled_synthetic(windy, results, capsys):
    assert windy.summary["synthetic_spread"] and not results["run"].summary["synthetic_spread"]
    assert "synthetic" in printed(windy, capsys) and "synthetic" in " ".join(reporting.contents(windy).sentences)
    labelled = {name: "synthetic" in windy.figure("unit_dispatch", element=name).title for name in ("pv_east", "farm")}
    assert labelled == {"pv_east": True, "farm": False}
    assert "synthetic" in export(windy, "tables", tables=["realised/pv"])[0].read_text("utf-8")


@pytest.mark.parametrize(
    "alter",
    [
        lambda file: with_setting(file, '"fit":"learning"', '"fit":"fixed"'),
        lambda file: with_setting(file, r'"site_correlation":[\d.]+', '"site_correlation":1.0'),
        lambda file: file["scenario/inputs/series_is_live"].write_direct(np.array([0, 1, 1], np.int8)),
        lambda file: file["scenario/inputs/series_of_plant"].write_direct(np.array([0, -1, 1])),
    ],
)
def test_no_other_split_is_called_synthetic(windy, alter):
    assert not changed(windy, alter).summary["synthetic_spread"]


def test_compare_sees_other_wind_and_load_and_knows_when_the_seed_matters(windy):
    def alter(file):
        file["scenario/inputs/wind_actual_mw"][0] += 1
        file["scenario/inputs/load_forecast_scale"][0] += 1
        file.attrs["seed"] = 7

    found = compare([windy, changed(windy, alter)])
    assert set(found["inputs"]) == {"wind_actual_mw", "load_forecast_scale"} and "seeds differ" in found["notes"][0]
    assert {"Wind used (MWh)", "PV and wind curtailed (MWh)"} <= {x[0] for x in comparison.readable(found)["Results"]}

    measured = changed(windy, lambda file: with_setting(file, '"fit":"learning"', '"fit":"fixed"'))
    measured = open_run(measured.path.rename("measured.h5"))
    assert not compare([measured, changed(measured, alter)])["notes"]
    drawn = open_run(changed(measured, lambda file: file.pop("scenario/inputs/wind_actual_mw")).path.rename("drawn.h5"))
    assert "seeds differ" in compare([drawn, changed(drawn, lambda file: file.attrs.modify("seed", 7))])["notes"][0]


def test_a_run_of_the_first_release_reports_without_a_band():
    packed = Path(__file__).parents[1] / "fixtures/format-1/unfinished.h5.gz"
    Path("old.h5").write_bytes(gzip.decompress(packed.read_bytes()))
    old = open_run("old.h5")
    expected = {"days_outside_band": None, "band_kept": None, "fit": "fixed", "curtailment": False, "wind_mwh": 0}
    assert {key: old.summary[key] for key in expected} == expected
    assert figures.net_error(old) is None and "PV forecast and outcome" in report(old).read_text("utf-8")


def test_one_hour_is_not_plural(results, capsys):
    display.show(results["schedule"].summary | {"hours": 1}, as_json=False)
    assert "plan for 1 hour (" in capsys.readouterr().out
