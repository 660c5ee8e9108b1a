from pathlib import Path

import numpy as np
import pytest
from balances import assert_balanced
from networks import DC, edited, sunny_days, write_pv

from hcng.models import State
from hcng.models.uncertainty.forecasting import updated
from hcng.models.uncertainty.sites import Sites
from hcng.scenarios import load
from hcng.scheduler import schedule
from hcng.sim import run, stress


@pytest.mark.slow
@pytest.mark.parametrize(("horizon", "every"), [(24, 24), (48, 5)])
def test_changing_later_pv_changes_no_earlier_decision(horizon, every):
    scenario = load("small", DC | {"scheduler.horizon_h": horizon, "scheduler.replan_every_h": every})
    forecast, actual = sunny_days(8, spread=0.02)
    results = [
        run(
            scenario,
            start="2024-03-07",
            pv=write_pv(Path("pv.csv"), forecast, actual * np.where(np.arange(192) < 154, 1, later)),
        )
        for later in (1.0, 0.9)
    ]
    planned, realised = ([each.array(f"{root}/stations/p_mw") for each in results] for root in ("schedule", "realised"))
    unaware = 24 if every == 24 else 15  # the plan made at hour 10 cannot know that hour's PV
    np.testing.assert_array_equal(planned[0][:unaware], planned[1][:unaware])
    np.testing.assert_array_equal(realised[0][:10], realised[1][:10])
    assert np.abs(realised[0][10:] - realised[1][10:]).max() > 1
    assert every == 24 or not np.array_equal(planned[0][15:], planned[1][15:])


@pytest.mark.slow
def test_hourly_plans_follow_the_errors_seen_so_far():
    result = run(load("small", DC | {"scheduler.replan_every_h": 1}), seed=2)
    stored, published = assert_balanced(result.path), load("small").forecast()
    assert result.columns("schedule/solves")["hour"].tolist() == list(range(24))
    seen = (stored["pv/available_mw"][11] - published.pv_mw[11]) / published.pv_sigma_mw[11]
    np.testing.assert_allclose(
        stored["schedule/pv/available_mw"][12], published.pv_mw[12] + 0.7 * seen * published.pv_sigma_mw[12]
    )
    np.testing.assert_allclose(stored["schedule/pv/sigma_mw"][12], np.sqrt(1 - 0.49) * published.pv_sigma_mw[12])
    assert result.summary["days_violated"] == 0
    assert stored["stations/storage_knm3"][-1] > 20 - 0.01


def test_the_updated_forecast_is_the_conditional_gaussian(small):
    whole = small.forecast()
    ahead = updated(Sites(small, whole), whole.window(10, 6), whole.window(9, 1), whole.pv_mw[9:10] + 1)
    sigma = whole.pv_sigma_mw[9:16, 0]
    joint = np.outer(sigma, sigma) * 0.7 ** np.abs(np.subtract.outer(range(7), range(7)))
    np.testing.assert_allclose(ahead.pv_mw[:, 0] - whole.pv_mw[10:16, 0], joint[0, 1:] / joint[0, 0])
    covariance = np.outer(*[ahead.pv_sigma_mw[:, 0]] * 2) * ahead.correlation_over(np.arange(6))
    np.testing.assert_allclose(covariance, joint[1:, 1:] - np.outer(joint[0, 1:], joint[0, 1:]) / joint[0, 0])


def test_targets_apply_at_each_midnight_in_the_window():
    scenario = load("small", DC | {"scheduler.horizon_h": 48})
    plan = schedule(scenario, forecast=scenario.forecast(60).window(6, 48)).dispatch
    assert plan.storage_knm3[[17, 41]].min() > 20 - 1e-4 > plan.storage_knm3.min() + 5
    assert plan.line_pack_knm3[[17, 41]].sum(axis=1).min() > scenario.line_pack_target_knm3 - 1e-3


def test_a_warm_plan_costs_what_a_cold_one_does_in_fewer_rounds(small, small_plan):
    first = small_plan.dispatch[0]
    state = State(first.storage_knm3, first.pressure_bar, first.h2_fraction)
    forecast = small.forecast(25).window(1, 24)
    cold, warm = (schedule(small, state, forecast, warm=start) for start in (None, (small_plan.dispatch, 1)))
    assert warm.cost == pytest.approx(cold.cost, rel=1e-3)
    assert warm.max_residual < 1e-4
    assert warm.rounds < cold.rounds


@pytest.fixture
def sluggish(tmp_path):
    edits = [
        ("generators.csv", "heat_rate\n", "heat_rate,ramp_mw_per_h\n"),
        ("generators.csv", "22,22,,", "22,22,,,6"),
        ("stations.csv", "down_per_mw\n", "down_per_mw,ramp_mw_per_h\n"),
        ("stations.csv", "4,4", "4,4,35"),
        ("gas_sources.csv", "down_per_knm3\n", "down_per_knm3,ramp_knm3_per_h_per_h\n"),
        ("gas_sources.csv", "20,20\n", "20,20,1.5\n"),
    ]
    return load(edited(tmp_path / "s", *edits), DC | {"scheduler.replan_every_h": 8})


def largest_moves(result):
    paths = "generators/p_mw", "stations/p_mw", "gas_sources/flow_knm3_per_h"
    return np.array([np.abs(np.diff(result.array(f"realised/{path}")[:, 0])).max() for path in paths])


def test_ramps_hold_across_windows_and_under_re_dispatch(sluggish):
    result = run(sluggish, days=2, seed=1)
    assert_balanced(result.path)
    assert result.summary["days_violated"] == 0
    assert (largest_moves(result) <= np.array([6, 35, 1.5]) + 1e-9).all()
    assert largest_moves(result)[0] == pytest.approx(6, abs=1e-3)
    assert stress(sluggish, samples=500).summary["ejvp"] <= 0.01


def test_a_plan_that_ignores_ramps_is_not_followed_past_them(sluggish, small_plan):
    result = run(sluggish, plan=small_plan)
    assert_balanced(result.path)
    assert {"generator_ramp", "source_ramp"} <= set(result.summary["violations"])
    assert (largest_moves(result)[[0, 2]] <= np.array([6, 1.5]) + 1e-9).all()
