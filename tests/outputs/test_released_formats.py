"""Files written by a release must open, whole, in every later one. Never regenerate these fixtures."""

import gzip
from pathlib import Path

import pytest
from balances import assert_balanced

from hcng.outputs import open_run
from hcng.scenarios import load
from hcng.sim import run

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"


def test_a_format_1_scenario_loads():
    scenario = load(FORMAT_1 / "scenario")
    assert (scenario.generators.name, len(scenario.gas.pipes), len(scenario.events)) == (("coal", "ccgt", "ocgt"), 5, 1)


def test_a_format_1_result_opens_and_repeats():
    Path("old.h5").write_bytes(gzip.decompress((FORMAT_1 / "run.h5.gz").read_bytes()))
    old = open_run("old.h5")
    assert_balanced(old.path)
    assert old.summary["realised_cost"] == pytest.approx(196_824.70)
    assert [len(plan.dispatch) for plan in old.schedules()] == [2, 3, 19]
    assert run("old.h5").summary["realised_cost"] == pytest.approx(196_824.70, rel=1e-3)
