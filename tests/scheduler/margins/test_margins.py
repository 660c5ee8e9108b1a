"""Cost barely shows a missing margin, so these compare the margins with the exact physics."""

from dataclasses import replace

import numpy as np
import pytest
from networks import DC, PAPER_DC, edited

from hcng.models.uncertainty import pv
from hcng.scenarios import load
from hcng.scheduler import schedule
from hcng.scheduler.margins.response import linear_response, margin_keys
from hcng.sim.experiments.replay import replay


@pytest.mark.parametrize("name", ["small", "large"])
def test_trajectory_margins_are_the_radius_times_the_simulated_spread(name):
    scenario = load(name, DC | {"policy.curtailment": False})  # so that no ceiling cuts the samples
    plan, forecast = schedule(scenario), scenario.forecast()
    # One small sample along each independent direction gives the covariance exactly.
    size = forecast.pv_mw.size
    noise = np.concatenate([np.zeros((1, size)), 0.01 * np.eye(size)]).reshape(-1, *forecast.pv_mw.shape)
    available = forecast.pv_mw + forecast.pv_sigma_mw * pv.correlate(forecast, noise)
    hours = [
        {check.kind: check.value for check in hour.checks}
        for hour in replay(scenario, plan.dispatch, forecast, {"pv_available_mw": available})
    ]
    for kind, field in (margin_keys(scenario) | {"h2_fraction": "h2_fraction_margin"}).items():
        values = np.array([hour[kind] for hour in hours])
        spread = np.linalg.norm(values[:, 1:] - values[:, :1], axis=1) / 0.01
        margin = getattr(plan.dispatch, field)
        assert margin.max() > 0
        np.testing.assert_allclose(margin, plan.radius * spread, atol=0.01 * margin.max(), err_msg=kind)


def test_paper_margins_solve_the_response_equations(small_paper, small_paper_plan):
    response = linear_response(small_paper, small_paper_plan.dispatch, small_paper.forecast())
    for kind, field in margin_keys(small_paper).items():
        expected = small_paper_plan.radius * np.abs(response[kind])
        np.testing.assert_allclose(getattr(small_paper_plan.dispatch, field), expected, atol=2e-3, err_msg=kind)


@pytest.mark.parametrize("settings", [DC, PAPER_DC])
def test_tight_branch_and_compressor_limits_hold_with_their_margins(tmp_path, settings):
    edits = ("compressors.csv", "1.8,40", "1.8,19"), ("grid.m", "0.01852 90", "0.01852 35")
    plan = schedule(load(edited(tmp_path / "s", *edits), settings)).dispatch
    lifted = plan.compressor_flow_knm3_per_h[:, 0] + plan.compressor_margin_knm3_per_h[:, 0]
    carried = np.abs(plan.branch_p_mw[:, 3]) + plan.branch_margin_mw[:, 3]
    assert lifted.max() == pytest.approx(19, abs=0.002)
    assert carried.max() == pytest.approx(35, abs=0.002)
    assert plan.branch_margin_mw[carried > 34.99, 3].max() > 0.5


def test_a_margin_that_no_gain_can_change_is_still_kept():
    # The only responder sits at the reference bus, so the branch response is a constant.
    plan = schedule(load("small", PAPER_DC | {"policy.responders": "non-gas"})).dispatch
    assert (np.abs(plan.branch_p_mw[:, 5]) + plan.branch_margin_mw[:, 5]).max() == pytest.approx(38, abs=0.002)


def test_gains_sum_to_one_and_reserves_cover_the_band(small_paper, small_paper_plan):
    plan, sigma = small_paper_plan.dispatch, small_paper.profiles["pv_error"] * 110 * np.sqrt(2 + 2 * 0.6)
    gains = np.hstack([plan.generator_gain, plan.station_gain])
    assert gains.min() >= 0
    np.testing.assert_allclose(gains.sum(axis=1), sigma > 0)
    for up, down, gain in (
        (plan.generator_reserve_up_mw, plan.generator_reserve_down_mw, plan.generator_gain),
        (plan.station_reserve_up_mw, plan.station_reserve_down_mw, plan.station_gain),
        (plan.source_reserve_up_knm3_per_h, plan.source_reserve_down_knm3_per_h, plan.source_gain),
    ):
        np.testing.assert_allclose([up, down], [np.abs(gain) * 4.42217 * sigma[:, None]] * 2, atol=1e-4)


def test_trajectory_bands_are_cut_at_zero_and_capacity(small):
    forecast = small.forecast()
    sigma = forecast.pv_sigma_mw.copy()
    sigma[6] = 3.0  # the band is 23.7 MW, and the plants are forecast to give 19.6
    plan = schedule(small, forecast=replace(forecast, pv_sigma_mw=sigma)).dispatch[6]
    assert plan.generator_reserve_up_mw.sum() + plan.station_reserve_down_mw.sum() == pytest.approx(
        220 * 0.0892, abs=1e-3
    )


def test_bound_none_buys_no_reserve_but_still_has_gains():
    plan = schedule(load("small", DC | {"uncertainty.bound": "none"}))
    assert plan.reserve_cost == 0
    assert plan.dispatch.generator_gain[12].sum() + plan.dispatch.station_gain[12].sum() == pytest.approx(1)
