"""Large networks finish with their swings held. Here a small one is made to."""

import numpy as np
import pytest

from hcng.scheduler import schedule, sequential
from hcng.scheduler.algebra import convex
from hcng.sim import stress


@pytest.fixture
def held_rounds(monkeypatch):
    """Whether each program solved had its swings held."""
    seen, keep_near = [], sequential._keep_near
    monkeypatch.setattr(sequential, "_MANY_CONES", 0)
    monkeypatch.setattr(sequential, "_keep_near", lambda model, w: (seen.append(model.held), keep_near(model, w)))
    return seen


def test_the_plan_is_as_cheap_and_as_safe(plain, plain_plan, held_rounds):
    plan = schedule(plain)
    assert held_rounds[-1] and plan.status == "optimal"
    assert plan.cost == pytest.approx(plain_plan.cost, rel=1e-5)
    gains = plan.dispatch.generator_gain.sum(axis=1) + plan.dispatch.station_gain.sum(axis=1)
    np.testing.assert_allclose(gains[8:17], 1, atol=1e-6)
    assert stress(plain, plan=plan, samples=1000).summary["ejvp"] <= 0.002


def test_the_swings_are_freed_if_holding_them_leaves_no_plan(plain, plain_plan, held_rounds, monkeypatch):
    solve = convex.solve
    monkeypatch.setattr(convex, "solve", lambda *args, **keys: None if held_rounds[-1] else solve(*args, **keys))
    plan = schedule(plain)
    assert sum(held_rounds) == 1 and plan.status == "optimal"
    assert plan.cost == pytest.approx(plain_plan.cost, rel=1e-9)
