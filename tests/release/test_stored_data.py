"""Files written by a release must open, whole, in every later one."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from balances import assert_balanced
from released import FORMAT_1, VALUES, unpacked

from hcng.outputs import compare, export, open_run, report
from hcng.scenarios import load
from hcng.sim import run, stress


def test_a_format_1_scenario_loads():
    scenario = load(FORMAT_1 / "scenario")
    assert (scenario.generators.name, len(scenario.gas.pipes), len(scenario.events)) == (("coal", "ccgt", "ocgt"), 5, 1)


def test_a_format_1_result_opens_and_repeats():
    old = open_run(unpacked("run"))
    assert_balanced(old.path)
    assert old.summary["realised_cost"] == pytest.approx(196_824.70)
    assert [len(plan.dispatch) for plan in old.schedules()] == [2, 3, 19]
    assert run(old.path).summary["realised_cost"] == pytest.approx(196_824.70, rel=1e-3)


def assert_holds(now, then, place="summary"):
    """Later releases may add keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{place}.{key}")
    elif isinstance(then, list):
        for mine, theirs in zip(now, then, strict=True):
            assert_holds(mine, theirs, place)
    else:
        assert now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then), place


@pytest.mark.parametrize("name", ["plan", "stress", "study", "unfinished"])
def test_each_kind_of_result_opens_whole(name):
    old, then = open_run(unpacked(name)), VALUES["files"][name]
    assert_holds(old.summary, then["summary"])
    assert set(then["tables"]) <= set(old.tables)
    assert set(then["figures"]) <= set(old.figures)
    assert len(export(old, "tables")) > 5
    assert report(old).stat().st_size > 1e6
    assert compare([old, old])["inputs"] == {}


@pytest.mark.parametrize("from_folder", [False, True])
def test_an_unfinished_run_resumes_with_the_same_outages(from_folder):
    path, then = unpacked("unfinished"), VALUES["resumed"]
    with h5py.File(path) as file:
        first_day = file["realised/gas_nodes/pressure_bar"][()]
    if from_folder:
        shutil.copytree(FORMAT_1 / "scenario", "s")
        Path("s/failures.csv").write_text("kind,element,mttf_h,mttr_h\nelectrolyser,*,20,3\nsource,south,25,2\n")
        result = run("s", overrides={"scheduler.replan_every_h": 18}, days=2, seed=3, output=path, resume=True)
    else:
        result = run(path, resume=True)
    stored = assert_balanced(result.path)
    assert (result.complete, result.hours) == (True, 48)
    np.testing.assert_array_equal(stored["gas_nodes/pressure_bar"][:24], first_day)
    assert result.summary["realised_cost"] == pytest.approx(then["realised_cost"], rel=1e-4)
    for table, hours in then["out"].items():
        assert np.flatnonzero((stored[f"{table}/in_service"] == 0).any(axis=1)).tolist() == hours


def test_an_old_plan_is_stress_tested():
    assert stress("small", plan=unpacked("plan"), samples=200).summary["ejvp"] == 0
