from math import sqrt

import numpy as np
import pytest
from networks import PAPER_DC

from hcng.models.uncertainty.risk import unimodal_radius
from hcng.scenarios import load
from hcng.scheduler import bonferroni, methods, schedule
from hcng.scheduler.model.problem import Problem

AVERAGED, OPTIMIZED = ({"uncertainty.bound": name} for name in ("bonferroni", "optimized-bonferroni"))


@pytest.fixture(scope="module")
def averaged():
    return schedule(load("small", PAPER_DC | AVERAGED))


def test_the_risk_is_shared_among_an_hours_limits(averaged, small_paper):
    # Three generators, an electrolyser, two sources, a discharge, a storage, seven nodes, five pipes, two compressors.
    count = 2 * (3 + 1 + 2 + 1 + 1 + 7 + 5 + 2 + int(np.isfinite(small_paper.grid.rating_mw).sum()))
    assert averaged.radius == pytest.approx(2 / 3 * sqrt(1.1 * count / 0.05))


def test_the_optimized_margins_spend_no_more_than_the_risk(averaged, small_paper_plan):
    scenario = load("small", PAPER_DC | OPTIMIZED)
    outcome = methods.solve(Problem(scenario, scenario.initial_state, scenario.forecast()))
    model = outcome.model
    assert small_paper_plan.cost < model.cost < 0.9 * averaged.cost
    assert not model.limits.shortfalls()

    # Each radius back to its risk, through a table of the bound.
    risks = np.geomspace(0.05, 1e-9, 4000)
    radii = [unimodal_radius(risk, 0.1, 1.1) for risk in risks]
    spent = sum(
        (sides * np.interp(model.problem.radius * model.problem.stretch[kind], radii, risks)).sum(axis=1)
        for kind, sides in bonferroni.limit_sides(model.problem).items()
    )
    assert spent[model.problem.uncertain_hours] == pytest.approx(0.05, rel=1e-3)
    assert spent.max() < 0.05 * 1.001


def test_an_optimized_reserve_is_bought_at_its_own_radius():
    plan = schedule(load("small", PAPER_DC | OPTIMIZED))
    day, sigma_mw = plan.dispatch, load("small").forecast().total_sigma_mw
    used = day.station_gain > 0.01
    radii = day.station_reserve_up_mw[used] / (day.station_gain * sigma_mw)[used]
    assert radii.min() >= plan.radius - 1e-3 > unimodal_radius(0.025, 0.1, 1.1)
    assert radii.max() > 1.05 * radii.min()


@pytest.mark.parametrize("bound", [AVERAGED, OPTIMIZED])
def test_a_night_needs_no_risk(bound):
    night = {"scheduler.horizon_h": 3, "gas.initial_h2_fraction": 0.0}
    assert schedule(load("small", night | bound)).cost == pytest.approx(schedule(load("small", night)).cost)
