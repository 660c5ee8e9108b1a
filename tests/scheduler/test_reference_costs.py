"""The reference values come from Ipopt on the exact model."""

from dataclasses import replace

import pytest
from networks import GAS_AS_RELEASED, PAPER_DC

from hcng.models import NoFeasiblePlan
from hcng.scenarios import load
from hcng.scheduler import schedule

BOUND, FIXED = "uncertainty.bound", "gas.fixed_h2_fraction"
TOLERANCE = {"small": 5e-4, "large": 1e-4}


@pytest.mark.parametrize(
    ("name", "key", "value", "cost"),
    [
        ("small", BOUND, "none", 192_598),
        ("small", BOUND, "normal", 194_294),
        ("small", BOUND, "two-sided", 195_445),
        ("small", BOUND, "split", 196_830),
        ("small", BOUND, "moment", 199_602),
        ("small", "scheduler.solver", "clarabel", 196_830),
        ("small", "policy.responders", "non-gas", 203_781),
        ("small", FIXED, 0.0, 204_712),
        ("small", FIXED, 0.04, 202_600),
        ("small", FIXED, 0.08, 200_621),
        ("small", FIXED, 0.10, 199_939),
        ("small", FIXED, 0.12, 200_726),
        ("small", FIXED, 0.16, 204_422),
        ("small", FIXED, 0.20, 209_669),
        ("large", BOUND, "none", 9_215_111),
        ("large", BOUND, "two-sided", 9_272_177),
        ("large", BOUND, "split", 9_299_686),
    ],
)
def test_cost_matches_the_reference(name, key, value, cost):
    plan = schedule(load(name, PAPER_DC | GAS_AS_RELEASED | {key: value}))
    assert plan.status == "optimal"
    assert plan.cost == pytest.approx(cost, rel=TOLERANCE[name])
    assert plan.max_residual < 1e-4


def test_electrolysers_alone_need_a_larger_storage():
    scenario = load("small", PAPER_DC | {"policy.responders": "p2h"})
    with pytest.raises(NoFeasiblePlan, match="storage h2"):
        schedule(scenario)
    stations = replace(scenario.stations, storage_max_knm3=1.5 * scenario.stations.storage_max_knm3)
    assert schedule(replace(scenario, stations=stations)).cost == pytest.approx(201_974, rel=5e-4)
