import numpy as np
import pytest
from networks import DC, PAPER_DC, edited

from hcng.models import NoFeasiblePlan, State
from hcng.scenarios import load
from hcng.scheduler import schedule


def test_the_message_names_limit_element_hours_and_shortfall(tmp_path):
    # Node 5 draws 70 MW through thin pipes from nodes that may not exceed 60 bar.
    scenario = load(edited(tmp_path / "s", ("gas_nodes.csv", "4,30,60,51.88", "4,63,70,51.88")), DC)
    with pytest.raises(
        NoFeasiblePlan, match=r"No feasible plan: gas node 4 falls [\d.]+ bar below its 63 bar floor in hours"
    ):
        schedule(scenario)


def test_the_relaxed_plan_sheds_exactly_what_the_units_cannot_make(tmp_path):
    folder = edited(tmp_path / "s", ("grid.m", "0.00674 38", "0.00674 0"), ("grid.m", " 90 0 0 0 0 1", " 0 0 0 0 0 1"))
    plan = schedule(load(folder, PAPER_DC | {"grid.load_scale": 1.6, "uncertainty.bound": "none"}), relax=True)
    assert plan.status == "relaxed"
    assert [(item.kind, item.hours) for item in plan.shortfalls] == [("power_shed", (18, 19, 20))]
    np.testing.assert_allclose(plan.dispatch.shed_mw[18:21, 0], [240 - 220 - 19.624, 237.6 - 220, 228 - 220], atol=1e-3)


def test_a_start_above_the_blend_limit_is_diluted_as_fast_as_it_can_be(small):
    start = small.initial_state
    plan = schedule(small, State(start.storage_knm3, start.pressure_bar, np.array([0.4])), relax=True)
    assert [item.kind for item in plan.shortfalls] == ["h2_fraction"]
    assert plan.shortfalls[0].hours[0] == 0
    assert plan.dispatch.discharge_knm3_per_h[0, 0] == pytest.approx(0, abs=1e-3)
    assert plan.dispatch.h2_fraction[4:].max() < 0.2001


def test_a_fixed_fraction_that_cannot_be_held_is_named(tmp_path):
    folder = edited(tmp_path / "s", ("stations.csv", "18,8,", "18,1,"))
    with pytest.raises(NoFeasiblePlan, match="off its fixed value, 0.2,"):
        schedule(load(folder, PAPER_DC | {"gas.fixed_h2_fraction": 0.2}))


def test_a_time_limit_is_reported_as_that(hcng):
    with pytest.raises(
        NoFeasiblePlan, match="^The time limit of 0.000001 s was reached.*scheduler.time_limit_s"
    ) as cut:
        schedule(load("small", DC | {"scheduler.time_limit_s": 1e-6}))
    assert cut.value.schedule.timed_out and cut.value.schedule.status == "relaxed"
    status, out, err = hcng("schedule", "large", "--set", "scheduler.time_limit_s=0.05", "--json")
    assert (status, '"status": "time_limit"' in out) == (3, True)
    assert (
        "time limit" in err
        and "scheduler.time_limit_s" in err
        and "No feasible plan" not in err
        and "branch" not in err
    )
