"""No bound may lie above the cost of a plan that holds the exact laws, whoever found that plan."""

import json
from time import perf_counter

import ipopt_model
import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from networks import DC, PAPER_DC, SEEDS, random_network, with_machines, with_trade
from own_kinds import with_own_kinds

import hcng
from hcng.models.operation.outages import with_known_outages
from hcng.scheduler import methods
from hcng.scheduler.misocp import bounds
from hcng.scheduler.misocp.h2_grid import H2Grid
from hcng.scheduler.misocp.search import Search
from hcng.scheduler.model.problem import Problem

CERTIFY = {"scheduler.certify": True}
TOLERANCE = 1e-5
WITH_BATTERIES = 8  # a seed
MODELS = st.sampled_from(["paper", "trajectory"])
# Each setting that changes the planning problem belongs here.
MODES = [
    {},
    {"grid.power_flow": "ac"},
    {"gas.fixed_h2_fraction": 0.04},
    {"gas.initial_h2_fraction": 0.0},
    {"gas_nodes.*.max_h2_fraction": 0.1},
    {"policy.responders": "non-gas"},
    {"uncertainty.bound": "bonferroni", "uncertainty.risk": 0.5},
    {"uncertainty.bound": "none"},
    {"uncertainty.bound": "adaptive", "policy.curtailment": False},
    {"uncertainty.hour_correlation": 0.9, "uncertainty.site_correlation": 0.0},
    {"generators.coal.cost_per_mwh": -20.0},
    {"gas.line_pack_target": "energy"},
    {"gas.line_pack_target": "volume", "scheduler.smoothing": 0, "gas.modes": "fixed"},
    {"machines": ("parallel", "regulator", "standby", "held")},
    {"machines": ("valve", "gas drive", "electric drive")},
    {"trade": ("island", "loads", "market", "hourly"), "prices.co2_per_t": 30},
    {"trade": ("blend", "pure hydrogen", "reservoir", "events")},
    {"trade": ("commitment", "spinning")},
]


def planned(scenario):
    """The plan as the method holds it. A Schedule would not show a bound above its own cost."""
    forecast = scenario.forecast(scenario.settings.scheduler.horizon_h)
    window, forecast = with_known_outages(scenario, forecast)
    outcome = methods.solve(Problem(window, scenario.initial_state, forecast, chooses_first_levels=True))
    assume(outcome.converged and not outcome.model.limits.shortfalls())
    return outcome.model


def check_bounds(folder, seed, model, mode, hours):
    chosen = DC | {"uncertainty.model": model, "scheduler.horizon_h": hours} | mode
    folder = with_machines(random_network(folder, seed, wind=seed % 2), seed, chosen.pop("machines", ()))
    folder = with_trade(folder, seed, chosen.pop("trade", ()))
    plan = planned(with_own_kinds(hcng.load(folder, chosen), seed))
    free, size = bounds.root_bound(plan, None, np.inf), abs(plan.merit)
    assert plan.merit - 0.2 * size < free <= plan.merit + TOLERANCE * size
    search = Search(plan, H2Grid.of(plan.problem, 6), np.inf)
    search.round_further(np.inf, lambda: search.best is not None)
    if search.best:
        most = search.merit + TOLERANCE * size
        assert bounds.root_bound(search.best, search.grid, np.inf) <= most
        assert free <= most or mode.get("grid.power_flow") == "ac"  # where each plan has losses of its own
        # Asked to rule out every plan up to a cost above this one's, the narrowing must fail to.
        target, until = search.merit + 1e-3 * size, perf_counter() + hours / 9
        assert max(bounds.tightened_bounds(search.best, search.grid, target, until)) <= most


@settings(max_examples=2)
@example(WITH_BATTERIES, "trajectory", {})
@example(
    1, "paper", {"machines": ("parallel", "standby", "valve", "held", "gas drive"), "gas.line_pack_target": "energy"}
)
@given(SEEDS, MODELS, st.sampled_from(MODES))
def test_no_bound_lies_above_a_plan(tmp_path_factory, seed, model, mode):
    check_bounds(tmp_path_factory.mktemp("net") / "net", seed, model, mode, hours=9)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES, ids=lambda mode: ",".join(mode))
@settings(max_examples=4)
@given(SEEDS, MODELS)
def test_no_bound_lies_above_a_whole_days_plan(tmp_path_factory, mode, seed, model):
    check_bounds(tmp_path_factory.mktemp("net") / "net", seed, model, mode, hours=24)


def check_against_ipopt(scenario):
    plan, theirs = planned(scenario), ipopt_model.solve(scenario)
    assume(theirs.converged)
    assert plan.cost == pytest.approx(theirs.cost, rel=1e-3)  # so the two state one problem
    assert 0.9 * theirs.cost < bounds.root_bound(plan, None, np.inf) <= theirs.cost * (1 + TOLERANCE)


@given(st.just(WITH_BATTERIES))
def test_no_bound_lies_above_ipopts_plan_with_batteries(tmp_path_factory, seed):
    scenario = hcng.load(random_network(tmp_path_factory.mktemp("net") / "net", seed), PAPER_DC)
    assert len(scenario.batteries)
    check_against_ipopt(scenario)


@pytest.mark.slow
@settings(max_examples=15)
@given(SEEDS)
def test_no_bound_lies_above_ipopts_plan(tmp_path_factory, seed):
    check_against_ipopt(hcng.load(random_network(tmp_path_factory.mktemp("net") / "net", seed), PAPER_DC))


@pytest.mark.parametrize("name", ["small", pytest.param("large", marks=pytest.mark.slow)])
def test_a_default_plan_is_certified_stored_and_shown(hcng, name, tmp_path):
    plan = json.loads(hcng("schedule", name, "--json", "--set", "scheduler.certify=true", "-o", "plan.h5")[1])
    assert 0.995 * plan["cost"] <= plan["lower_bound"] < plan["cost"]
    assert plan["gap"] == pytest.approx(1 - plan["lower_bound"] / plan["cost"])
    assert json.loads(hcng("summary", "plan.h5", "--json")[1]) == plan
    assert f"{plan['lower_bound']:,.0f}" in hcng("summary", "plan.h5")[1]
    hcng("report", "plan.h5", "-o", "plan.html")
    page = (tmp_path / "plan.html").read_text()
    assert f"{plan['lower_bound']:,.0f}" in page and "AC losses" in page


@pytest.mark.parametrize(
    ("setting", "cause"),
    [({"gas.mixing": "nodal"}, "gas.mixing=nodal"), ({"uncertainty.bound": "optimized-bonferroni"}, "sharing")],
)
def test_a_setting_that_voids_the_bound_is_named(setting, cause):
    plan = hcng.schedule(hcng.load("small", PAPER_DC | CERTIFY | {"scheduler.horizon_h": 9} | setting))
    assert (plan.lower_bound, plan.gap) == (None, None)
    assert cause in plan.bound_note


def test_a_relaxed_plan_has_no_bound():
    plan = hcng.schedule(hcng.load("small", PAPER_DC | CERTIFY | {"policy.responders": "p2h"}), relax=True)
    assert (plan.status, plan.lower_bound, plan.gap) == ("relaxed", None, None)
    assert "relaxed plan" in plan.bound_note


def test_a_bound_names_what_it_assumes():
    chosen = {"gas.mixing": "nodal", "scheduler.mixing": "global", "scheduler.horizon_h": 26}
    plan = hcng.schedule(hcng.load("small", CERTIFY | chosen))
    assert plan.lower_bound <= plan.cost
    assert all(term in plan.bound_note for term in ("even blend", "AC losses", "gas left in the pipes"))
