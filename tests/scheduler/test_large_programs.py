"""What only large networks get. Here small ones are made to take it, and must come to the same plan."""

import numpy as np
import pandapower as pp
import pytest
from networks import DC, PAPER_DC, random_network

import hcng
from hcng.scenarios import load
from hcng.scheduler import schedule
from hcng.scheduler.algebra import convex, highs, interior
from hcng.scheduler.margins import sensitivity, trajectory
from hcng.scheduler.margins.response import linear_response
from hcng.scheduler.model import angles
from hcng.sim import stress


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(convex, "_LARGE", 0)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_our_method_plans_as_piqp_does(tmp_path, all_large, seed):
    folder = random_network(tmp_path / "s", seed)
    ours, theirs = (schedule(load(folder, PAPER_DC | {"scheduler.solver": each})) for each in ("auto", "piqp"))
    assert (ours.solver, theirs.solver, ours.status) == ("interior", "piqp", "optimal")
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-5)
    np.testing.assert_allclose(*(each.table("buses/price_per_mwh") for each in (ours, theirs)), rtol=5e-3, atol=1e-4)


def test_piqp_takes_over_where_our_method_gives_up(small, small_plan, all_large, monkeypatch):
    monkeypatch.setattr(interior, "_STEPS", 0)
    plan = schedule(small)
    assert (plan.solver, plan.cost) == ("piqp", pytest.approx(small_plan.cost, rel=1e-9))


def test_leaving_idle_swings_out_of_the_cones_is_as_cheap_and_as_safe(plain, plain_plan, monkeypatch):
    used, learnt = [], trajectory.TrajectoryMargins.learnt
    monkeypatch.setattr(trajectory, "_MANY_CONTROLS", 0)
    monkeypatch.setattr(
        trajectory.TrajectoryMargins, "learnt", lambda m, duals: used.append(m.used) or learnt(m, duals)
    )
    plan = schedule(plain)
    assert 0 < used[-1].mean() < 1 and plan.status == "optimal"
    assert plan.cost == pytest.approx(plain_plan.cost, rel=1e-5)
    assert stress(plain, plan=plan, samples=1000).summary["ejvp"] <= 0.002


def test_the_response_is_the_same_hour_by_hour_as_at_once(small_paper, small_paper_plan, monkeypatch):
    found = []
    for unknowns in (1, 10**6):
        monkeypatch.setattr(sensitivity, "_UNKNOWNS_AT_ONCE", unknowns)
        found.append(linear_response(small_paper, small_paper_plan.dispatch, small_paper.forecast(24)))
    assert np.abs(found[0]["pressure"]).max() > 1e-3
    for kind, response in found[0].items():
        np.testing.assert_allclose(response, found[1][kind], atol=1e-9)


def test_a_linear_dispatch_takes_a_round_for_each_limit_that_it_missed(monkeypatch):
    """The cheap unit overloads a-b. The next cheapest then overloads c-b, which was idle in the merit order."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, name=list("abc"))
    pp.create_ext_grid(net, 1)
    pp.create_load(net, 1, 100)
    pp.create_lines_from_parameters(net, [0, 2], [1, 1], 1, 0, 1, 0, np.array([40, 25]) / (110 * np.sqrt(3)))
    pp.to_json(net, "net.json")
    units = [
        {"name": bus, "bus": bus, "p_max_mw": 200, "cost_per_mwh": c}
        for bus, c in zip("acb", (10, 20, 50), strict=True)
    ]
    scenario = hcng.edit(hcng.import_scenario("s", "net.json").scenario, DC, generators=units)
    starts, solve = [], highs.solve_linear
    monkeypatch.setattr(angles, "are_sparser", lambda *_: True)
    monkeypatch.setattr(highs, "solve_linear", lambda *args: starts.append(args[2]) or solve(*args))
    plan = schedule(scenario)
    assert plan.cost == pytest.approx(24 * (40 * 10 + 25 * 20 + 35 * 50))
    assert (plan.status, plan.rounds, [each is not None for each in starts]) == ("optimal", 2, [False, True])
    np.testing.assert_allclose(plan.table("buses/price_per_mwh").iloc[0], [10, 50, 20])
