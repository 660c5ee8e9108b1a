from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from balances import assert_balanced, before
from networks import DC, PAPER_DC

import hcng
from hcng.models.uncertainty import pv
from hcng.sim.experiments.replay import replay

BATTERY = {"name": "b", "bus": 3, "p_max_mw": 30, "energy_max_mwh": 200, "energy_initial_mwh": 80}
BATTERY |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.9}
METHODS = [{}, {"scheduler.method": "misocp", "scheduler.time_limit_s": 20}]


def one_bus(load_mw, generators, battery, settings):
    import pandapower as pp

    net = pp.create_empty_network()
    pp.create_ext_grid(net, bus := pp.create_bus(net, 110, name="1"))
    pp.create_load(net, bus, 100)
    return hcng.build(
        DC | {"grid.load_profile": "load"} | settings,
        grid=net,
        generators=pd.DataFrame(generators).assign(bus=1),
        batteries=[{"name": "b", "bus": 1} | battery],
        profiles=pd.DataFrame({"load": np.array(load_mw) / 100}),
    )


@pytest.mark.parametrize("method", METHODS)
def test_arbitrage_between_a_cheap_and_a_dear_unit_matches_the_hand_calculation(method):
    units = {"name": ["cheap", "dear"], "p_max_mw": [100, 100], "cost_per_mwh": [20, 80]}
    battery = {"p_max_mw": 15, "energy_max_mwh": 90, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    scenario = one_bus([60] * 12 + [130] * 12, units, battery | {"cost_per_mwh": 2}, method)
    # 100 MWh bought at 20 fill it, and give back 72 MWh, in place of the dear unit's.
    expected = 20 * (12 * 60 + 12 * 100 + 100) + 80 * (12 * 30 - 72) + 2 * 72
    plan = hcng.schedule(scenario)
    result = hcng.run(scenario, plan=plan)
    assert plan.status == "optimal" and result.violations.empty
    assert [plan.cost, result.summary["realised_cost"]] == pytest.approx([expected] * 2, rel=1e-6)
    assert result.summary["costs"]["batteries"] == pytest.approx(144, abs=0.01)
    p_mw = result.table("realised/batteries/p_mw")["b"]
    assert [p_mw[:12].sum(), p_mw[12:].sum()] == pytest.approx([-100, 72], abs=0.01)


def test_it_stays_idle_where_the_spread_does_not_pay_for_its_losses():
    units = {"name": ["cheap", "dear"], "p_max_mw": [100, 100], "cost_per_mwh": [20, 27]}
    battery = {"p_max_mw": 15, "energy_max_mwh": 90, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    plan = hcng.schedule(one_bus([60] * 12 + [130] * 12, units, battery, {}))
    np.testing.assert_allclose(plan.table("batteries/p_mw"), 0, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_it_never_burns_power_that_is_paid_to_be_made_by_running_both_ways(method):
    battery = {"p_max_mw": 20, "energy_max_mwh": 30, "charge_efficiency": 0.8, "discharge_efficiency": 0.8}
    scenario = one_bus([50] * 24, [{"name": "paid", "p_max_mw": 100, "cost_per_mwh": -10}], battery, method)
    plan = hcng.schedule(scenario)
    p_mw, energy = plan.dispatch.battery_p_mw, plan.dispatch.battery_energy_mwh
    np.testing.assert_allclose(energy - before(energy, [0]), np.where(p_mw > 0, -p_mw / 0.8, -p_mw * 0.8), atol=1e-3)
    assert plan.cost <= -10 * (24 * 50 + 30 / 0.8) + 0.1, "it should at least fill up"
    result = hcng.run(scenario, plan=plan)
    assert result.violations.empty and result.summary["realised_cost"] == pytest.approx(plan.cost, rel=1e-5)


def test_a_surplus_that_only_burning_could_absorb_leaves_no_feasible_plan():
    battery = {"p_max_mw": 50, "energy_max_mwh": 0.5, "charge_efficiency": 0.8, "discharge_efficiency": 0.8}
    scenario = one_bus([50] * 24, [{"name": "stiff", "p_min_mw": 53, "p_max_mw": 100, "cost_per_mwh": 10}], battery, {})
    with pytest.raises(hcng.NoFeasiblePlan, match="that nothing can absorb"):
        hcng.schedule(scenario)


@pytest.fixture(scope="module")
def stored(small):
    scenario = hcng.edit(small, batteries=[BATTERY])
    return scenario, hcng.schedule(scenario)


def test_in_small_it_is_cheaper_answers_errors_and_keeps_the_promise(stored, small_plan):
    scenario, plan = stored
    assert plan.cost < 0.99 * small_plan.cost
    assert plan.table("batteries/gain")["b"].max() > 0.2 and plan.table("batteries/reserve_up")["b"].max() > 2
    gains = sum(plan.table(f"{table}/gain").sum(axis=1) for table in ("generators", "stations", "batteries"))
    np.testing.assert_allclose(gains, scenario.forecast().total_sigma_mw[:, 0] > 0, atol=1e-9)
    assert hcng.stress(scenario, plan=plan, samples=10_000, workers=0).summary["ejvp"] <= 0.01


@pytest.mark.parametrize("curtailment", [True, False])
def test_its_margin_covers_the_spread_of_its_energy_whichever_way_it_runs(stored, curtailment):
    scenario = hcng.edit(stored[0], {"policy.curtailment": curtailment})
    plan = hcng.schedule(scenario)
    forecast, day = scenario.forecast(), plan.dispatch
    errors = pv.correlate(forecast, np.random.default_rng(0).standard_normal((2000, *forecast.pv_mw.shape)))
    hours = replay(scenario, day, forecast, {"pv_available_mw": forecast.pv_mw + forecast.pv_sigma_mw * errors})
    spread = np.array([hour.values["battery_energy_mwh"].std() for hour in hours])
    margin = day.battery_energy_margin_mwh[:, 0] / plan.radius
    assert margin.max() > 1
    # The margin takes the steeper of the two slopes, 0.95 and 1/0.9.
    assert (spread <= 1.05 * margin + 1e-6).all()
    assert curtailment or (spread >= 0.8 * margin - 1e-6).all()  # ceilings narrow the spread, and not the margin
    assert (day.battery_energy_mwh + day.battery_energy_margin_mwh).max() <= 200 + 2e-3
    assert (day.battery_energy_mwh - day.battery_energy_margin_mwh).min() >= -2e-3


@pytest.mark.parametrize(
    "settings",
    [
        {"scheduler.horizon_h": 20},
        {"scheduler.horizon_h": 45},
        PAPER_DC,
        {"gas.mixing": "nodal"},
        {"uncertainty.bound": "optimized-bonferroni"},
        {"grid.power_flow": "ac"},
    ],
)
def test_it_ends_the_horizon_no_emptier(stored, settings):
    plan = hcng.schedule(hcng.edit(stored[0], settings))
    energy = plan.table("batteries/energy_mwh")["b"]
    assert plan.status == "optimal" and energy.iloc[-1] >= 80 - 1e-3 and energy.max() > 100


@pytest.mark.parametrize("responders", ["non-gas", "p2h"])
def test_it_has_no_gain_where_the_policy_names_other_responders(stored, responders):
    plan = hcng.schedule(hcng.edit(stored[0], {"policy.responders": responders}), relax=True)
    assert not plan.dispatch.battery_gain.any()


def test_far_beyond_the_band_it_saturates_and_an_outage_stops_it(stored):
    outage = [{"kind": "battery", "element": "b", "start_hour": 17, "duration_h": 4}]
    scenario = hcng.edit(stored[0], events=outage)
    run = assert_balanced(hcng.run(scenario).path)
    assert not run["batteries/p_mw"][17:21].any() and run["batteries/p_mw"][21:].max() > 1
    assert np.flatnonzero(run["batteries/in_service"] == 0).tolist() == [17, 18, 19, 20]

    wild = replace(stored[0], profiles={**stored[0].profiles, "pv_error": 20 * stored[0].profiles["pv_error"]})
    result = hcng.run(wild, plan=stored[1], days=3, seed=1)
    assert_balanced(result.path)
    assert {"battery_energy", "battery_reserve"} <= set(result.violations.kind)
    assert "battery" not in set(result.violations.kind), "its response stops at its rating"


def test_a_plan_without_the_battery_is_for_another_system(stored, small, small_plan):
    for scenario, plan in ((stored[0], small_plan), (small, stored[1])):
        with pytest.raises(hcng.InputError, match="another system: its batteries differ"):
            hcng.run(scenario, plan=plan)
