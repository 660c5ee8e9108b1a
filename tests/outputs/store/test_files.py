"""One writer to a result file, and readers that do not hold it up."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hcng.models import InputError
from hcng.outputs import open_run
from hcng.outputs.store import files
from hcng.sim import plan_day, run, stress


def test_a_second_writer_gives_way_and_the_first_keeps_all_its_days(hcng, small, small_plan):
    outcomes = []

    def intrude(done, _):
        if done == 30:
            for command in (["run", "--days", 2], ["run", "--resume"], ["schedule"], ["stress"]):
                outcomes.append(hcng(*command, "small", "--set", "grid.load_scale=0.8", "--force", "-o", "same.h5"))

    first = run(small, plan=small_plan, days=2, output="same.h5", progress=intrude)
    assert [status for status, _, _ in outcomes] == [2] * 4
    assert all("same.h5: another hcng is writing it now" in outcomes[k][2] for k in (0, 2, 3))
    assert (first.hours, first.complete, first.settings["grid"]["load_scale"]) == (48, True, 1.0)
    assert os.listdir() == ["same.h5"]


def test_the_lock_holds_between_processes_and_ends_with_its_holder():
    code = "from hcng.outputs.store.files import reserved\nwith reserved('r.h5', ''): print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="another hcng"), files.reserved(Path.cwd() / "r.h5", "", True):
            pass
        holder.kill()
    with files.reserved("r.h5", "") as path:
        assert path == Path("r.h5")


def test_two_jobs_with_no_name_given_take_one_each():
    with files.reserved(None, "x") as one, files.reserved(None, "x") as other:
        assert (one.name, other.name) == ("x.h5", "x-2.h5")


@pytest.fixture
def held_open(monkeypatch):
    """The names that a reader holds. As on Windows, such a file can be neither replaced nor removed."""
    names, replace, unlink = set(), os.replace, Path.unlink

    def unless_held(path):
        if Path(path).name in names:
            raise PermissionError(13, "Access is denied", str(path))

    monkeypatch.setattr(os, "replace", lambda old, new: unless_held(new) or replace(old, new))
    monkeypatch.setattr(Path, "unlink", lambda path, **options: unless_held(path) or unlink(path, **options))
    monkeypatch.setattr(files, "_WAITS_S", (0.0,))
    return names


@pytest.mark.parametrize("closed_at", [60, None])
def test_a_run_survives_a_reader_on_windows(held_open, small, small_plan, caplog, closed_at):
    def reader(done, _):
        if done == 30:
            held_open.add("r.h5")
        elif done == closed_at:
            held_open.clear()

    result = run(small, plan=small_plan, days=3, output="r.h5", progress=reader)
    assert (result.hours, result.complete) == (72, True)
    assert caplog.text.count("is open in another program") == 1
    costs = result.array("costs/gas")
    if closed_at is None:
        assert result.summary["file"].startswith("r.newer-")
        held_open.clear()
        run("r.h5", resume=True)
    assert os.listdir() == ["r.h5"]
    np.testing.assert_array_equal(open_run("r.h5").array("costs/gas"), costs)


def test_overwriting_survives_a_reader_too_and_an_outdated_version_never_returns(held_open, small, small_plan):
    plan_day(small, output="r.h5")
    held_open.add("r.h5")
    assert stress(small, plan=small_plan, samples=10, output="r.h5", overwrite=True).kind == "stress"
    held_open.clear()
    held_open.add(files.newest(Path("r.h5")).name)
    assert plan_day(small, output="r.h5", overwrite=True).kind == "schedule"
