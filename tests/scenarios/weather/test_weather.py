from pathlib import Path

import numpy as np
import pytest
from networks import shared, sunny_days, write_pv, write_table

from hcng.models import InputError
from hcng.scenarios import edit, load, load_weather

PV = Path("pv.csv")


def test_one_series_drives_every_plant_by_its_share_of_capacity(plain):
    forecast, actual = sunny_days(12)
    weather = load_weather(plain, 2, "2024-03-11", write_pv(PV, forecast, actual))
    np.testing.assert_allclose(weather.actual_mw, 1.1 * np.column_stack([actual[240:]] * 2))
    np.testing.assert_allclose(weather.forecast.pv_mw[:, 0], 1.1 * forecast[240:])
    np.testing.assert_allclose(weather.forecast.site_correlation, 1)


@pytest.mark.parametrize("as_history", [False, True])
def test_the_fit_never_sees_the_start_day_or_later(small, as_history):
    forecast, actual = sunny_days(20)
    sigmas = []
    for later in (1.0, 0.3):
        file = write_pv(PV, forecast, actual * np.where(np.arange(480) < 240, 1, later))
        sigmas.append(load_weather(small, 2, "2024-03-11", file, file if as_history else None).forecast.pv_sigma_mw)
    np.testing.assert_array_equal(*sigmas)


def test_without_a_capacity_the_historys_peak_is_used(small):
    forecast, actual = sunny_days(6, spread=0)
    actual[-12] = 90  # on the simulated day, so it must not set the scale
    times = np.datetime64("2024-03-01T00") + np.arange(144)
    write_table(PV, "time,forecast_mw,actual_mw", zip(times, forecast, actual, strict=True))
    assert load_weather(small, 1, "2024-03-06", "pv.csv").forecast.pv_mw.max() == pytest.approx(110)
    assert load_weather(small, 1, "2024-03-06", "pv.csv", pv_capacity_mw=140).forecast.pv_mw.max() == pytest.approx(55)


def test_a_plant_column_gives_each_plant_its_own_series(small):
    times = np.datetime64("2024-03-01T00") + np.arange(24)
    rows = [(time, plant, mw, mw + 1) for plant, mw in (("pv_east", 7), ("pv_west", 3)) for time in times]
    write_table(PV, "time,plant,forecast_mw,actual_mw", rows)
    np.testing.assert_allclose(load_weather(small, pv="pv.csv", fit=False).actual_mw, [[4, 8]] * 24)


def test_short_gaps_are_filled_and_reported_and_long_ones_refused(small, caplog):
    forecast, actual = sunny_days(5)
    actual[106] = np.nan
    weather = load_weather(small, 1, "2024-03-05", write_pv(PV, forecast, actual))
    assert weather.actual_mw[10, 0] == pytest.approx(1.1 * (actual[105] + actual[107]) / 2)
    assert "1 hour(s) from 2024-03-05 10:00 UTC missing" in caplog.text
    with pytest.raises(
        InputError, match="no data for 24 hour.s. from 2024-03-06 00:00 UTC. The file covers 2024-03-01"
    ):
        load_weather(small, 2, "2024-03-05", "pv.csv")


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("2024-03-01T05:00Z", "5 March", 'pv.csv, line 7, time: "5 March" is not a time'),
        ("2024-03-01T05:00Z,0.0", "2024-03-01T04:00Z,1.0", "line 7, time: 2024-03-01 04:00 UTC is given twice"),
        ("actual_mw", "actaul_mw", 'line 1, actaul_mw: unknown column. Did you mean "actual_mw"?'),
        (",100.0", ",0.1", "times the capacity"),
    ],
)
def test_a_fault_in_a_pv_file_is_named(small, old, new, expected):
    file = write_pv(PV, *sunny_days(5))
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError) as error:
        load_weather(small, 1, "2024-03-05", file)
    assert expected in str(error.value)


def test_too_little_history_is_refused(small):
    with pytest.raises(InputError, match="too little data before 2024-03-02"):
        load_weather(small, 1, "2024-03-02", write_pv(PV, *sunny_days(5)))


def test_belgian_errors_have_the_known_correlation(plain):
    weather = load_weather(plain, 1, None, shared("data/pv/belgium-2024.csv"), shared("data/pv/belgium-2023.csv"))
    assert weather.start.isoformat() == "2024-01-01T00:00:00+00:00"
    assert weather.forecast.hour_correlation == pytest.approx(0.84, abs=0.02)


@pytest.mark.parametrize(("days", "replan_h", "past_h"), [(1, 24, 0), (2, 24, 24), (1, 6, 18), (2, 48, 0)])
def test_a_look_ahead_past_the_profiles_holds_their_last_day_and_says_so(caplog, days, replan_h, past_h):
    folder = Path(__file__).resolve().parents[2] / "faults/look-ahead-wraps-round"
    scenario = load(folder, {"scheduler.replan_every_h": replan_h})
    caplog.clear()
    scale = load_weather(scenario, days).forecast.load_scale
    assert (scale[24:] == scale[47]).all() and (scale[0] != scale[47]).all()
    said = f"The look-ahead runs past the data in profiles.csv ({past_h} h), and holds the last day for those hours."
    assert caplog.messages == [said] * bool(past_h)


def test_a_look_ahead_past_a_file_holds_its_last_day_and_says_so(small, caplog):
    scenario, file = edit(small, {"scheduler.horizon_h": 48}), write_pv(PV, *sunny_days(6))
    load_weather(scenario, 1, "2024-03-05", file)
    assert "look-ahead" not in caplog.text
    forecast_mw = load_weather(scenario, 1, "2024-03-06", file).forecast.pv_mw
    np.testing.assert_array_equal(forecast_mw[24:48], forecast_mw[:24])
    assert caplog.text.count("past the data in pv.csv (24 h), and holds the last day") == 1


@pytest.mark.parametrize(("late_hours", "days", "first_day"), [(1, 2, 2), (1, 3, 1), (3, 3, 1), (4, 2, 2)])
def test_a_file_that_starts_a_little_late_still_gives_all_its_days(small, late_hours, days, first_day):
    forecast, actual = (each[late_hours:] for each in sunny_days(3))
    weather = load_weather(small, days, pv=write_pv(PV, forecast, actual, f"2024-03-01T{late_hours:02}"), fit=False)
    assert weather.start.day == first_day
    assert weather.actual_mw.sum() == pytest.approx(2.2 * sunny_days(3)[1][24 * (first_day - 1) :].sum())
