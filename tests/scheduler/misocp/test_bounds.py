"""No bound may lie above the cost of a plan that holds the exact laws, whoever found that plan."""

import json
from time import perf_counter

import ipopt_model
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from networks import DC, PAPER_DC, SEEDS, random_network
from own_kinds import with_own_kinds

import hcng
from hcng.scheduler import sequential
from hcng.scheduler.misocp import bounds
from hcng.scheduler.misocp.h2_grid import H2Grid
from hcng.scheduler.misocp.search import Search
from hcng.scheduler.model.problem import Problem

CERTIFY = {"scheduler.certify": True}
TOLERANCE = 1e-5


def planned(scenario):
    """The plan as the method holds it. A Schedule would not show a bound above its own cost."""
    outcome = sequential.solve(
        Problem(scenario, scenario.initial_state, scenario.forecast(scenario.settings.scheduler.horizon_h))
    )
    assume(outcome.converged and not outcome.model.limits.shortfalls())
    return outcome.model


def check_bounds(folder, seed, model, hours):
    chosen = DC | {"uncertainty.model": model, "scheduler.horizon_h": hours}
    plan = planned(with_own_kinds(hcng.load(random_network(folder, seed), chosen), seed))
    free = bounds.root_bound(plan, None, np.inf)
    assert 0.8 * plan.merit < free <= plan.merit * (1 + TOLERANCE)
    search = Search(plan, H2Grid.of(plan.problem, 6), np.inf)
    search.round_further(np.inf, lambda: search.best is not None)
    if search.best:
        assert max(free, bounds.root_bound(search.best, search.grid, np.inf)) <= search.merit * (1 + TOLERANCE)
        # Asked to rule out every plan up to a cost above this one's, the narrowing must fail to.
        narrowed = bounds.tightened_bounds(search.best, search.grid, 1.001 * search.merit, perf_counter() + hours / 6)
        assert max(narrowed) <= search.merit * (1 + TOLERANCE)


@settings(max_examples=5)
@given(SEEDS, st.sampled_from(["paper", "trajectory"]))
def test_no_bound_lies_above_a_plan(tmp_path_factory, seed, model):
    check_bounds(tmp_path_factory.mktemp("net") / "net", seed, model, hours=9)


@pytest.mark.slow
@given(SEEDS, st.sampled_from(["paper", "trajectory"]))
def test_no_bound_lies_above_a_whole_days_plan(tmp_path_factory, seed, model):
    check_bounds(tmp_path_factory.mktemp("net") / "net", seed, model, hours=24)


@settings(max_examples=4)
@given(SEEDS)
def test_no_bound_lies_above_ipopts_plan(tmp_path_factory, seed):
    folder = random_network(tmp_path_factory.mktemp("net") / "net", seed)
    scenario = hcng.load(folder, PAPER_DC)
    theirs = ipopt_model.solve(scenario)
    assume(theirs.converged)
    assert 0.9 * theirs.cost < bounds.root_bound(planned(scenario), None, np.inf) <= theirs.cost * (1 + TOLERANCE)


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
