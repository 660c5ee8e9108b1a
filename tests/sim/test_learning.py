"""Runs on measured series: what a plan may know, and what the run makes of the files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from balances import assert_balanced
from networks import AS_RELEASED, DC, add_wind, edited, shared, sunny_days
from result_files import assert_same

import hcng
from hcng.models.uncertainty.outcomes import outcomes
from hcng.scenarios import load_weather

FAULT = Path(__file__).parents[1] / "faults/output-when-forecast-is-zero/pv.csv"
PAST, START = 40, "2024-04-10"


def frame(forecast, actual, **more):
    time = pd.date_range("2024-03-01", periods=len(forecast), freq="1h", tz="UTC")
    return pd.DataFrame({"time": time, "forecast_mw": forecast, "actual_mw": actual, **more})


def series(days=PAST + 5):
    """With no capacity columns."""
    random = np.random.default_rng(2)
    wind, load = 50 + 20 * np.sin(np.arange(24 * days) / 9), np.tile(700 + 200 * np.sin(np.arange(24) / 8), days)
    noise = random.standard_normal((2, 24 * days))
    return {
        "pv": frame(*sunny_days(days)),
        "wind": frame(wind, 0.9 * wind + 2 * noise[0]),
        "load": frame(load, load + 8 * noise[1]),
    }


@pytest.fixture(scope="module")
def windy(tmp_path_factory):
    chosen = {"uncertainty.bound": "adaptive", "scheduler.horizon_h": 30, "pv.*.capacity_mw": 70}
    return hcng.load(add_wind(edited(tmp_path_factory.mktemp("windy") / "s")), DC | chosen)


@pytest.fixture(scope="module")
def holed():
    found = series()
    found["wind"].loc[24 * PAST + 46 : 24 * PAST + 47, "actual_mw"] = np.nan  # just before the third plan
    found["load"].loc[24 * PAST + 24 : 24 * PAST + 47, "forecast_mw"] = np.nan
    return found


@pytest.fixture(scope="module")
def whole(windy, holed, tmp_path_factory):
    return hcng.run(windy, days=3, start=START, seed=1, output=tmp_path_factory.mktemp("run") / "r.h5", **holed)


def test_a_plan_knows_nothing_measured_from_its_start_on_and_no_forecast_past_its_horizon(windy, holed, whole):
    changed = {name: rows.copy() for name, rows in holed.items()}
    for rows in changed.values():
        rows.loc[24 * PAST + 48 :, "actual_mw"] *= 1.2
        rows.loc[24 * PAST + 48 + 30 :, "forecast_mw"] *= 1.3
    other = hcng.run(windy, days=3, start=START, seed=1, **changed)
    assert np.abs(other.array("realised/system/error_mw") - whole.array("realised/system/error_mw"))[48:].max() > 20
    for place in whole.layout.scheduled.values():
        path = f"schedule/{place.path}"
        np.testing.assert_array_equal(other.array(path), whole.array(path), err_msg=path)


def test_a_resumed_run_has_learnt_the_same(windy, holed, whole):
    def stop(done, total):
        if done == 50:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hcng.run(windy, days=3, start=START, seed=1, output="r.h5", progress=stop, **holed)
    assert_same(whole.path, hcng.run("r.h5", resume=True).path)


def test_the_run_balances_and_follows_the_series(whole, holed):
    stored, load = assert_balanced(whole.path), holed["load"]
    peak_mw = load[: 24 * PAST][["forecast_mw", "actual_mw"]].max().max()
    np.testing.assert_allclose(stored["system/load_scale"][:, 0], load.actual_mw[24 * PAST : 24 * PAST + 72] / peak_mw)
    wind_mw = stored["wind/available_mw"] - stored["schedule/wind/available_mw"]
    assert abs(wind_mw.mean()) < 1, "the forecast is a tenth too high, which is 4 MW"
    assert stored["schedule/system/load_sigma_mw"].mean() == pytest.approx(
        8 / peak_mw * stored["system/load_mw"][0, 0] / stored["system/load_scale"][0, 0], rel=0.2
    )


def test_a_missing_days_forecast_is_that_of_the_day_before_with_a_wider_band(windy, caplog):
    wind = series()["wind"].assign(capacity_mw=100.0)
    full = load_weather(windy, 2, START, wind=wind).forecast
    wind.loc[24 * PAST + 24 : 24 * PAST + 47, "forecast_mw"] = np.nan
    filled = load_weather(windy, 2, START, wind=wind)
    assert "24 hour(s) from 2024-04-11 00:00 UTC missing, filled with the day before's" in caplog.text
    np.testing.assert_array_equal(filled.series.forecast_mw[24:48], filled.series.forecast_mw[:24])
    change_mw = 0.6 * np.sqrt(np.mean((wind.forecast_mw.diff(24)) ** 2))
    expected_mw = np.hypot(full.wind_sigma_mw[24:48], change_mw)
    np.testing.assert_allclose(filled.forecast.wind_sigma_mw[24:48], expected_mw, rtol=0.1)


def test_with_no_capacity_column_the_capacity_follows_the_peak_so_far(small):
    forecast, _ = sunny_days(100)
    growing = forecast * np.repeat(1.01 ** np.arange(100), 24)
    pv = frame(growing, growing)
    noon_mw = load_weather(small, 60, START, pv).actual_mw[11::24, 0]
    np.testing.assert_allclose(noon_mw, noon_mw[0])
    assert noon_mw[0] == pytest.approx(110 * 1.01 * forecast[11] / forecast.max())
    with pytest.raises(hcng.InputError, match="times the capacity"):
        load_weather(hcng.edit(small, AS_RELEASED), 60, START, pv)


@pytest.mark.parametrize("correlation", [0.0, 0.6, 1.0])
def test_one_series_is_spread_over_its_plants_by_site_correlation(small, correlation):
    scenario = hcng.edit(small, {"uncertainty.site_correlation": correlation, "pv.pv_east.capacity_mw": 55})
    forecast, actual = sunny_days(PAST + 150)
    weather = load_weather(scenario, 150, START, frame(forecast, actual, capacity_mw=100.0))
    one, again, other = (
        outcomes(scenario, weather.forecast, weather.measured, weather.fit, seed)["pv_available_mw"]
        for seed in (1, 1, 2)
    )
    np.testing.assert_allclose(one.sum(axis=1), 1.65 * actual[24 * PAST :], atol=1e-9)
    assert (one >= 0).all() and (one <= [110, 55]).all()
    np.testing.assert_array_equal(one, again)
    assert np.array_equal(one, other) == (correlation == 1)
    errors = (one - np.outer(forecast[24 * PAST :], [1.1, 0.55]))[forecast[24 * PAST :] > 40]
    assert np.corrcoef(errors.T)[0, 1] == pytest.approx(correlation, abs=0.1)


def test_a_forecast_that_never_errs_simulates_as_planned_and_safety_costs_nothing(small):
    forecast, _ = sunny_days(PAST + 1)
    scenario, pv = hcng.edit(small, {"uncertainty.bound": "none"}), frame(forecast, forecast, capacity_mw=100.0)
    result = hcng.run(scenario, start=START, pv=pv, price_of_safety=True)
    assert result.violations.empty
    assert result.summary["realised_cost"] == pytest.approx(result.summary["scheduled_cost"], rel=1e-7)
    assert result.array("foresight/realised_cost") == pytest.approx(result.summary["realised_cost"], rel=1e-6)


def test_the_price_of_safety_is_against_a_run_whose_forecast_is_the_measured_series(small):
    scenario, (forecast, actual) = hcng.edit(small, {"uncertainty.site_correlation": 1.0}), sunny_days(PAST + 1)
    result = hcng.run(scenario, start=START, pv=frame(forecast, actual, capacity_mw=100.0), price_of_safety=True)
    perfect = hcng.edit(
        scenario, {"uncertainty.fit": "fixed", "policy.curtailment": False, "uncertainty.bound": "none"}
    )
    cost = hcng.run(perfect, start=START, pv=frame(actual, actual, capacity_mw=100.0)).summary["realised_cost"]
    assert result.array("foresight/realised_cost") == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("curtailment", [True, False])
def test_output_in_hours_forecast_at_zero_gets_a_band(curtailment):
    scenario, sky = hcng.load("small", DC | {"policy.curtailment": curtailment}), {"start": "2024-06-05", "pv": FAULT}
    result = hcng.run(scenario, **sky)
    assert not {4, 18} & set(result.violations.hour)
    assert not curtailment or result.summary["days_violated"] == 0  # the day has one surplus of five spreads, at 9
    highest = (
        result.array("schedule/pv/available_mw").sum(axis=1) + result.array("schedule/system/band_surplus_mw")[:, 0]
    ) / 220
    assert (highest[[4, 18]] > 0.035).all() and not highest[[0, 1, 2, 21, 22, 23]].any()
    assert hcng.stress(scenario, errors="history", samples=500, **sky).summary["ejvp"] <= 0.05


def test_a_stress_tests_worst_day_replays_with_its_wind_and_load(windy):
    scenario = hcng.edit(windy, {"scheduler.horizon_h": 24})
    tested = hcng.stress(scenario, samples=200, scale=3, worst=1, output="t.h5")
    files = {"pv": "t-worst/day-1.csv", "wind": "t-worst/day-1-wind.csv", "load": "t-worst/day-1-load.csv"}
    result = hcng.run(scenario, plan="t.h5", **files)
    sample = int(tested.columns("stress/worst_days")["sample"][0])
    assert result.summary["days_violated"] == 1
    assert result.summary["realised_cost"] == pytest.approx(tested.array("stress/samples/spent")[sample], rel=1e-6)


@pytest.mark.parametrize("fit", ["learning", "fixed"])
def test_a_low_load_counts_as_a_surplus(windy, fit):
    """The load errs just as the wind does, so their errors offset each other."""
    noise = np.random.default_rng(0).standard_normal(24 * PAST)
    wind, load = (frame(0 * noise + 50, 50 + 3 * noise, capacity_mw=100.0) for _ in range(2))
    scenario = hcng.edit(windy, {"uncertainty.fit": fit})
    forecast = load_weather(scenario, wind_history=wind, load_history=load).forecast
    assert forecast.site_correlation[2, 3] == pytest.approx(-1, abs=0.02)


def test_series_that_the_scenario_cannot_take_are_refused_by_name(small):
    with pytest.raises(hcng.InputError, match="--wind: the scenario has no wind farm to drive. Add one to wind.csv"):
        hcng.run(small, wind=series()["wind"])
    with pytest.raises(TypeError, match='Did you mean "load_history"'):
        hcng.run(small, load_histroy="a.csv")


@pytest.mark.slow
@pytest.mark.parametrize("country", ["france", "belgium"])
def test_real_pv_keeps_the_promise(country):
    files = {name: shared(f"data/pv/{country}-{year}.csv") for name, year in (("pv", 2024), ("pv_history", 2023))}
    summary = hcng.run("small", start="2024-05-01", days=30, **files).summary
    assert summary["days_violated"] <= 1 and summary["days_relaxed"] <= 1


@pytest.mark.slow
def test_clouds_of_belgian_size_keep_the_promise():
    history = shared("data/pv/belgium-2023.csv")
    assert hcng.stress("small", pv_history=history, errors="clouds", samples=4000).summary["ejvp"] <= 0.05
