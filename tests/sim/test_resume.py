import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from networks import edited, sunny_days, write_pv, write_table
from result_files import assert_same

from hcng.models import InputError
from hcng.outputs import open_run
from hcng.scenarios import load
from hcng.sim import run


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """With all that must cross a break: a plan in force, an outage under way, a ramp, and the AC power flow."""
    folder = edited(
        tmp_path_factory.mktemp("whole") / "s",
        ("generators.csv", "heat_rate\n", "heat_rate,ramp_mw_per_h\n"),
        ("generators.csv", "22,22,,", "22,22,,,8"),
        ("scenario.toml", "[gas]", "[scheduler]\nreplan_every_h = 17\n[gas]"),
    )
    write_table(
        folder / "events.csv",
        "kind,element,start_hour,duration_h",
        [("branch", "1-4", 22, 5), ("source", "south", 70, 1)],
    )
    return folder, run(folder, days=3, seed=3, output=folder.parent / "whole.h5")


def start(folder, *prefix):
    code = ";".join([*prefix, "import hcng.cli", "hcng.cli.main()"])
    command = [sys.executable, "-c", code, "run", folder, "--days", "3", "--seed", "3", "-o", "r.h5"]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    "blow", ["kill", *(pytest.param(each, marks=pytest.mark.slow) for each in ("ctrl-c", "full disk"))]
)
def test_after_a_crash_every_finished_day_is_there_and_resume_finishes_alike(unbroken, hcng, blow):
    folder, whole = unbroken
    if blow == "full disk":  # a size limit fails a write part-way, as a full disk does
        limit = whole.path.stat().st_size - 20_000
        process = start(folder, "import resource", f"resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))")
    else:
        process = start(folder, "import signal", "signal.signal(signal.SIGINT, signal.default_int_handler)")
        while process.poll() is None and not (Path("r.h5").exists() and open_run("r.h5").hours):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT if blow == "ctrl-c" else signal.SIGKILL)
    message = process.communicate(timeout=120)[1]
    assert process.returncode == {"ctrl-c": 130, "kill": -9, "full disk": 1}[blow], message
    assert "Traceback" not in message
    summary = json.loads(hcng("summary", "r.h5", "--json")[1])
    assert summary["days"] in (1, 2) and not summary["complete"]
    assert summary["realised_cost"] == pytest.approx(whole.costs[: summary["hours"]].sum().sum())
    assert hcng("run", folder, "--days", 3, "--seed", 3, "-o", "r.h5", "--resume")[0] == 0
    assert_same(whole.path, "r.h5")


def stop_after_a_day(done, total):
    if done == 30:
        raise KeyboardInterrupt


def test_resuming_with_changed_inputs_is_refused(tmp_path, small_plan):
    folder, pv = edited(tmp_path / "s"), write_pv(Path("pv.csv"), *sunny_days(3))
    options = {"days": 2, "plan": small_plan, "pv": pv}
    with pytest.raises(KeyboardInterrupt):
        run(folder, progress=stop_after_a_day, **options)
    before = Path("small-run.h5").read_bytes()
    for change, expected in (
        ({"seed": 1}, "--seed"),
        ({"days": 3}, "--days"),
        ({"overrides": ["prices.balancing_per_mwh=5"]}, "prices.balancing_per_mwh"),
        ({"pv": write_pv(Path("other.csv"), *sunny_days(3, seed=1))}, "the PV data"),
    ):
        with pytest.raises(InputError, match=f"These differ: {expected}"):
            run(folder, resume=True, **options | change)
    with pytest.raises(InputError, match="These differ: pv.csv"):
        run(edited(tmp_path / "t", ("pv.csv", "1,110", "1,111")), resume=True, **options)
    assert Path("small-run.h5").read_bytes() == before
    assert_same(run(folder, **options).path, run("small-run.h5", resume=True).path)


def test_a_reader_holding_the_file_open_does_not_break_the_run(small, small_plan):
    held = []
    result = run(
        small,
        plan=small_plan,
        days=3,
        output="r.h5",
        progress=lambda done, _: done == 30 and held.append(h5py.File("r.h5")),
    )
    assert result.complete and result.hours == 72
    with held[0] as file:
        np.testing.assert_array_equal(file["costs/gas"], result.array("costs/gas")[:24])


def test_a_run_repeats_from_its_file_alone(tmp_path, hcng):
    pv = write_pv(Path("pv.csv"), *sunny_days(6))
    first = run(load(edited(tmp_path / "s"), {"uncertainty.risk": 0.1}), pv=pv, start="2024-03-06", output="first.h5")
    pv.unlink()
    (tmp_path / "s").rename(tmp_path / "gone")
    assert hcng("run", "first.h5", "-o", "again.h5")[0] == 0
    assert_same("first.h5", "again.h5")
    assert (
        run("first.h5", overrides=["uncertainty.bound=none"]).summary["costs"]["reserve"]
        == 0
        < first.summary["costs"]["reserve"]
    )
