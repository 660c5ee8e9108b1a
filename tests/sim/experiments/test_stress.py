from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from networks import DC, PAPER_DC, SEEDS, random_network, sunny_days, write_pv

from hcng.scenarios import edit, load, load_weather
from hcng.scheduler import schedule
from hcng.sim import run, stress
from hcng.sim.experiments.replay import replay

TABLE_III = {  # percent, at risks of 0.05 to 0.30
    ("two-sided", 0.5): [0.00, 0.42, 1.96, 4.34, 7.10, 9.94],
    ("two-sided", 1.0): [0.42, 4.34, 9.94, 15.37, 20.21, 24.43],
    ("normal", 1.0): [7.35, 13.34, 18.91, 24.25, 29.42, 34.47],
    ("moment", 1.0): [0.00, 0.00, 0.04, 0.24, 0.67, 1.36],
}
LARGE = pytest.param("large", marks=pytest.mark.slow)


@pytest.mark.parametrize("name", ["small", LARGE])
@pytest.mark.parametrize(("bound", "most"), [("split", 0.01), ("two-sided", 0.05)])
def test_the_trajectory_model_keeps_its_promise_at_no_extra_cost(name, bound, most):
    summary = stress(load(name, {"uncertainty.bound": bound}), samples=10_000, workers=0).summary
    assert summary["ejvp"] <= most
    paper = {"uncertainty.bound": bound, "uncertainty.model": "paper", "gas.line_pack_target": "energy"}
    assert summary["scheduled_cost"] <= schedule(load(name, paper)).cost


def test_the_promise_holds_on_a_sample_of_large(large, large_plan):
    assert stress(large, plan=large_plan, samples=1000).summary["ejvp"] <= 0.01


@pytest.mark.slow
@settings(max_examples=10)
@given(seed=SEEDS)
def test_the_promise_holds_on_random_networks(tmp_path_factory, seed):
    scenario = load(random_network(tmp_path_factory.mktemp("net") / "s", seed))
    plan = schedule(scenario, relax=True)
    violated = stress(scenario, plan=plan, samples=1000, seed=seed).summary["ejvp"]
    assert violated <= 0.01 or plan.status == "relaxed"


def test_the_paper_model_fails_on_the_exact_physics(small_paper, small_paper_plan):
    summary = stress(small_paper, plan=small_paper_plan, samples=1000).summary
    assert summary["ejvp"] > 0.4
    assert {"pressure", "h2_fraction"} <= set(summary["by_kind"])
    assert summary["ejvp_interval"][0] < summary["ejvp"] < summary["ejvp_interval"][1]


@pytest.mark.slow
@pytest.mark.parametrize(("bound", "share"), TABLE_III)
def test_the_papers_test_reproduces_table_iii(bound, share):
    for risk, percent in zip((0.05, 0.1, 0.15, 0.2, 0.25, 0.3), TABLE_III[bound, share], strict=True):
        scenario = load("small", PAPER_DC | {"uncertainty.bound": bound, "uncertainty.risk": risk * share})
        found, expected = (
            stress(scenario, errors="paper", samples=20_000, workers=0, worst=0).summary["ejvp"],
            percent / 100,
        )
        assert found == pytest.approx(expected, abs=3.5 * np.sqrt(expected * (1 - expected) / 20_000) + 1e-4)


def test_the_papers_test_holds_a_trajectory_plan_to_its_own_margins():
    scenario = load("small", {"uncertainty.bound": "normal", "policy.curtailment": False})  # so both tails count
    summary = stress(scenario, errors="paper", samples=20_000, workers=0).summary
    assert summary["ejvp"] == pytest.approx(0.0735, abs=0.006)


@pytest.mark.parametrize(("name", "scale"), [("small", 12), ("small_paper", 1), ("large", 6)])
def test_the_worst_days_replay_alike_in_the_co_simulation(request, name, scale):
    scenario, plan = request.getfixturevalue(name), request.getfixturevalue(f"{name}_plan")
    tested = stress(scenario, plan=plan, samples=200, scale=scale, worst=2)
    kinds = set()
    for file, cost in zip(tested.summary["worst_days"], tested.columns("stress/worst_days")["cost"], strict=True):
        full = run(scenario, plan=tested.path, pv=file)
        assert full.summary["realised_cost"] == pytest.approx(cost, rel=1e-9)
        weather = load_weather(scenario, pv=file, fit=False)
        hours = list(replay(scenario, plan.dispatch, weather.forecast, {"pv_available_mw": weather.actual_mw[None]}))
        for path in ("stations/storage_knm3", "gas_nodes/pressure_bar", "gas_nodes/h2_fraction"):
            states = np.array([hour.values[path.split("/")[1]][0] for hour in hours])
            np.testing.assert_allclose(full.array(f"realised/{path}") - states, 0, atol=1e-7)
        quick = sorted((k, *row) for k, hour in enumerate(hours) for check in hour.checks for row in check.violations())
        logged = sorted(full.violations.drop(columns="time").itertuples(index=False, name=None))
        assert [row[:3] for row in quick] == [row[:3] for row in logged]
        np.testing.assert_allclose([row[3:] for row in quick], [row[3:] for row in logged], atol=1e-6)
        kinds |= {row[1] for row in logged}
    assert kinds >= ({"pressure"} if scale == 1 else {"electrolyser_reserve", "storage"}), (
        "devices must saturate in this test"
    )


def test_the_tally_counts_what_the_single_days_show(small, small_plan):
    tested = stress(small, plan=small_plan, samples=12, scale=3, worst=12)
    days = [run(small, plan=small_plan, pv=file).violations for file in tested.summary["worst_days"]]
    assert 0 < len(days) == round(12 * tested.summary["ejvp"])
    counted = Counter(
        pair for day in days for pair in set(zip(day.kind, day.element, strict=True)) if "target" not in pair[0]
    )
    assert counted == {(row["kind"], row["element"]): round(12 * row["share"]) for row in tested.summary["limits"]}


def test_risk_rises_with_the_scale_of_the_errors(small, small_plan):
    curve = stress(small, plan=small_plan, samples=500, scale=[0, 1, 2, 4]).summary["curve"]
    assert [point["scale"] for point in curve] == [0, 1, 2, 4]
    assert 0 == curve[0]["ejvp"] <= curve[1]["ejvp"] < curve[2]["ejvp"] < curve[3]["ejvp"]
    assert curve[0]["mean_cost"] == pytest.approx(small_plan.cost)


def test_a_days_cost_counts_what_it_leaves_in_store(hcng, plain, plain_plan):
    tested = stress(plain, plan=plain_plan, samples=500, output="s.h5")
    cost, spent = (tested.array(f"stress/samples/{name}") for name in ("cost", "spent"))
    assert cost.std() > 500 > 10 * spent.std()
    (store,) = tested.summary["stored_energy"]
    prices = plain.gas.sources.price_per_knm3 / plain.settings.gas.hhv_kwh_per_nm3
    assert prices.min() - 0.01 <= store["price_per_mwh"] <= prices.max() + 0.01
    assert f"at {store['price_per_mwh']:.2f} per MWh" in hcng("summary", "s.h5")[1]


def test_what_a_day_leaves_in_store_is_what_its_co_simulation_leaves(small, small_plan):
    def end_mwh(day):
        paths = "pipes/line_pack_knm3", "pipes/h2_fraction", "stations/storage_knm3"
        pack, share, tank = (day.array(f"realised/{path}")[-1] for path in paths)
        return small.settings.gas.hhv_kwh_per_nm3 * pack @ (1 - share) + 3.54 * (pack @ share + tank.sum())

    tested = stress(small, plan=small_plan, samples=20, scale=4, worst=2)
    left, cost = (tested.array(f"stress/samples/{name}") for name in ("gas_left_over_mwh", "cost"))
    price = tested.summary["stored_energy"][0]["price_per_mwh"]
    days = [run(small, plan=small_plan, pv=file) for file in tested.summary["worst_days"]]
    one, other = tested.columns("stress/worst_days")["sample"]
    more_mwh = end_mwh(days[0]) - end_mwh(days[1])
    assert abs(more_mwh) > 10 and left[one] - left[other] == pytest.approx(more_mwh, rel=2e-3)
    dearer = days[0].summary["realised_cost"] - days[1].summary["realised_cost"]
    assert cost[one] - cost[other] == pytest.approx(dearer - price * more_mwh, abs=2e-3 * price * abs(more_mwh))


@pytest.mark.slow
def test_the_worst_case_law_uses_up_the_whole_risk():
    summary = stress(
        load("small", PAPER_DC | {"uncertainty.bound": "two-sided"}), errors="worst-case", samples=10_000
    ).summary
    assert summary["by_kind"]["electrolyser_reserve"] == pytest.approx(0.05, abs=0.007)


def test_a_calibrated_plan_leaves_its_band_on_the_promised_share_of_past_days():
    history = write_pv(Path("past.csv"), *sunny_days(199, spread=0.02))
    scenario = load("small", DC | {"uncertainty.bound": "calibrated", "uncertainty.risk": 0.1})
    scenario = edit(scenario, {"policy.curtailment": False})  # or only the deficits would count
    summary = stress(scenario, errors="history", pv_history=history, samples=4000).summary
    assert 2.3 < summary["radius"] < 3.2
    assert summary["ejvp"] == pytest.approx(0.1, abs=0.025)
