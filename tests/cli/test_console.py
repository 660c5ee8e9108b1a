"""Consoles that lack some letters, and Ctrl-C."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from hcng import sim
from hcng.outputs import open_run
from hcng.sim.simulators.recorder import Recorder


def on_console(encoding, *arguments):
    command = [sys.executable, "-c", "import hcng.cli; hcng.cli.main()", *arguments]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert done.returncode == 0, done.stderr
    return done.stdout.decode(encoding)


@pytest.mark.slow
def test_a_name_that_the_console_cannot_encode_ends_no_command():
    printed = on_console("cp1252", "run", "small", "--set", "name=Łódź", "--set", "grid.power_flow=dc", "-o", "r.h5")
    assert printed.startswith(r"\u0141ód\u017a: 1 day")
    assert json.loads(on_console("ascii", "summary", "r.h5", "--json"))["scenario"] == "Łódź"
    assert r"Z\xfcrich" in on_console("ascii", "new", "Zürich")
    assert 'name = "Zürich"' in Path("Zürich/scenario.toml").read_text("utf-8")


def interrupt(*_, **__):
    raise KeyboardInterrupt


@pytest.mark.parametrize("stop_hour", [3, 30])
def test_ctrl_c_says_what_is_stored_and_how_to_carry_on(hcng, monkeypatch, stop_hour):
    advance = Recorder.advance
    with monkeypatch.context() as patch:
        patch.setattr(Recorder, "advance", lambda *a: interrupt() if a[1] == stop_hour else advance(*a))
        status, out, err = hcng("run", "small", "--days", 2, "--set", "grid.power_flow=dc", "-o", "long run.h5")
    assert (status, out) == (130, "")
    if stop_hour < 24:
        assert "no new day is stored" in err
        return
    assert "1 of 2 days are stored in long run.h5" in err
    assert hcng(*shlex.split(err.partition("Carry on with: hcng")[2]))[0] == 0
    assert open_run("long run.h5").hours == 48


@pytest.mark.parametrize(
    ("command", "job"), [(["schedule"], "plan_day"), (["stress"], "stress"), (["study", "paper"], "study")]
)
def test_ctrl_c_in_other_jobs_says_that_nothing_is_stored(hcng, monkeypatch, command, job):
    monkeypatch.setattr(sim, job, interrupt)
    status, _, err = hcng(*command, "small")
    assert status == 130 and "nothing is stored" in err
