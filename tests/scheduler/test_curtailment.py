"""Curtailment as a response, the band that fits, and responses that stop at a limit: against hand calculations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from networks import AS_RELEASED, DC, add_wind, edited

import hcng
from hcng.models.fleet import Fleet
from hcng.models.operation import control

RADIUS = 2 / 3 * np.sqrt(1.1 / 0.025)  # Gauss's inequality
SIGMA_MW = 2.0


def one_bus(units, chosen=()):
    """A load of 100 MW, and a plant that is forecast at 40 MW all day."""
    import pandapower as pp

    grid = pp.create_empty_network()
    pp.create_ext_grid(grid, pp.create_bus(grid, 110, name="a"))
    pp.create_line_from_parameters(grid, 0, pp.create_bus(grid, 110, name="b"), 1, 0, 0.1, 0, 9)
    pp.create_load(grid, 1, 100)
    return hcng.build(
        DC | dict(chosen),
        grid=grid,
        generators=[{"bus": "a", "p_max_mw": 200, "cost_per_mwh": 50} | unit for unit in units],
        wind=[{"name": "farm", "bus": "a", "capacity_mw": 100, "profile": "wind", "error_profile": "error"}],
        profiles=pd.DataFrame({"hour": range(24), "wind": 0.4, "error": SIGMA_MW / 100}),
    )


@pytest.mark.parametrize("price", [0.2, 1.0, 5.0, 30.0])
def test_the_ceiling_is_where_reserve_costs_what_the_spill_is_worth(price):
    """For a Laplace law, a surplus passes z spreads with probability exp(-z √2) / 2."""
    plan = hcng.schedule(one_bus([{"name": "coal", "reserve_down_per_mw": price}]))
    spreads = max(np.log(50 / (2 * price)) / np.sqrt(2), 0)
    np.testing.assert_allclose(plan.dispatch.ceiling_mw / SIGMA_MW, spreads, atol=0.35)  # half the widest step
    np.testing.assert_allclose(plan.dispatch.generator_reserve_down_mw, plan.dispatch.ceiling_mw, atol=1e-4)
    np.testing.assert_allclose(plan.dispatch.generator_reserve_up_mw, RADIUS * SIGMA_MW, atol=1e-4)


@pytest.mark.parametrize("curtailment", [True, False])
def test_a_surplus_breaks_no_limit_unless_curtailment_is_off(curtailment):
    scenario = one_bus([{"name": "coal", "reserve_down_per_mw": 5}], {"policy.curtailment": curtailment})
    plan = hcng.schedule(scenario)
    wind = pd.DataFrame({"time": pd.date_range("2024-01-01", periods=24, freq="1h", tz="UTC"), "forecast_mw": 40})
    result = hcng.run(scenario, plan=plan, wind=wind.assign(actual_mw=70, capacity_mw=100))
    used_mw = 40 + plan.dispatch.ceiling_mw if curtailment else 70
    np.testing.assert_allclose(result.array("realised/wind/p_mw"), used_mw)
    np.testing.assert_allclose(result.array("realised/generators/p_mw"), 100 - used_mw)
    np.testing.assert_allclose(result.array("realised/system/error_mw"), 30)
    assert result.summary["violations"] == ({} if curtailment else {"generator_reserve": 24})


def test_a_plant_that_the_plan_holds_back_is_reserve():
    """The unit cannot move at all, so the plant's 10 spare MW must answer the whole band."""
    scenario = one_bus([{"name": "fixed", "p_min_mw": 70, "p_max_mw": 70}])
    plan = hcng.schedule(scenario)
    np.testing.assert_allclose(plan.table("wind/gain"), 1, atol=1e-6)
    assert hcng.stress(scenario, plan=plan, samples=500).summary["ejvp"] == 0


def test_a_band_that_does_not_fit_keeps_the_largest_share_that_does():
    scenario = one_bus([{"name": "coal", "p_max_mw": 67}], {"policy.curtailment": False})
    plan = hcng.schedule(scenario, relax=True)
    assert plan.status == "relaxed"
    assert plan.band_kept == pytest.approx(7 / (RADIUS * SIGMA_MW), abs=1e-4)
    np.testing.assert_allclose(plan.dispatch.band_deficit_mw, 7, atol=1e-3)
    assert plan.risk_left == pytest.approx(2 * 4 / 9 * 1.1 / 3.5**2, rel=1e-3)  # Gauss, each side at 3.5 spreads
    with pytest.raises(hcng.NoFeasiblePlan, match="can hold 79.1% of the band, which leaves a risk of 7.98%"):
        hcng.schedule(scenario)


def in_hour(scenario, plan, hour, **hourly):
    row, forecast = plan.dispatch[hour].arrays(), scenario.forecast()
    fleet = Fleet(scenario).at({key: each[hour] for key, each in forecast.hourly.items()} | hourly)
    return fleet, row, {key: each[None] for key, each in scenario.initial_state.arrays().items()}


def test_a_response_stops_at_the_limit_and_the_rest_passes_on():
    cheap, dear = {"name": "cheap", "p_max_mw": 70}, {"name": "dear", "cost_per_mwh": 90, "reserve_up_per_mw": 9}
    scenario = one_bus([cheap, dear])
    fleet, row, before = in_hour(scenario, hcng.schedule(scenario), 0, wind_available_mw=np.array([[15.0]]))
    values, checks = control.set_points(fleet, row, np.array([100.0]), before)
    np.testing.assert_allclose(values["generator_p_mw"], [[70, 15]], atol=1e-5)
    assert {found.kind for check in checks for found in check.violations()} == {"generator_reserve"}


def test_an_error_at_dawn_asks_no_storage_for_more_than_its_rating():
    """Where the spread is tiny, an unbounded gain costs the plan nothing."""
    asked = []
    for chosen in (AS_RELEASED, {}):
        scenario = hcng.load("small", DC | chosen | {"uncertainty.hour_correlation": 0.9})
        errors = scenario.profiles["pv_error"]
        scenario = replace(
            scenario, profiles=scenario.profiles | {"pv_error": np.where(errors > 0.01, 2 * errors, 1e-3)}
        )
        day = hcng.schedule(scenario, relax=True).dispatch
        asked.append(np.abs(5 * day.discharge_gain).max() / 8)
    assert asked[0] > 1 > 0.3 > asked[1]


def test_wind_and_load_errors_widen_the_band_by_their_variances(tmp_path):
    scenario = hcng.load(add_wind(edited(tmp_path / "s")), DC)
    plan, load_mw = hcng.schedule(scenario), 0.01 * scenario.grid.load_mw.sum()
    pv_mw2 = (110 * scenario.profiles["pv_error"]) ** 2 * (2 + 2 * 0.6)
    expected_mw = RADIUS * np.sqrt(pv_mw2 + (0.04 * 60) ** 2 + load_mw**2)
    np.testing.assert_allclose(plan.dispatch.band_deficit_mw[:, 0], expected_mw, rtol=1e-5)
    assert (plan.dispatch.ceiling_mw >= RADIUS * load_mw - 1e-6).all(), "a low load cannot be curtailed"
    for errors in ("gaussian", "clouds", "paper"):
        assert hcng.stress(scenario, plan=plan, samples=500, errors=errors).summary["ejvp"] <= 0.05
    too_bold = hcng.schedule(hcng.edit(scenario, {"grid.load_error_profile": None, "wind.farm.error_profile": ""}))
    day = replace(too_bold.dispatch, **{key: getattr(plan.dispatch, key) for key in ("wind_sigma_mw", "load_sigma_mw")})
    assert hcng.stress(scenario, plan=replace(too_bold, dispatch=day), samples=500).summary["ejvp"] > 0.9


@pytest.mark.parametrize("curtailment", [True, False])
def test_the_hydrogen_cap_holds_when_the_error_keeps_one_level_all_day(curtailment):
    scenario = hcng.load("small", DC | {"uncertainty.hour_correlation": 1.0, "policy.curtailment": curtailment})
    assert hcng.stress(scenario, samples=500).summary["ejvp"] <= 0.01


def test_the_paper_model_has_no_such_response(caplog, small_paper_plan):
    asked = hcng.load("small", DC | {"uncertainty.model": "paper", "policy.curtailment": True})
    assert "paper has no such response" in caplog.text
    assert hcng.schedule(asked).cost == small_paper_plan.cost
    np.testing.assert_array_equal(small_paper_plan.dispatch.ceiling_mw, small_paper_plan.dispatch.band_deficit_mw)
