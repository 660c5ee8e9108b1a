"""Whatever an outside simulator does wrong stops the run, under its name."""

import json
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import mosaik_api_v3
import numpy as np
import pytest

from hcng.models import InputError
from hcng.outputs import open_run
from hcng.sim import run

FAULTS = Path(__file__).parents[2] / "faults"
NAN = float("nan")


def guest(attrs, answer=None, **methods):
    """It sends `answer(time, inputs)`. `methods` replace its own."""

    class Guest(mosaik_api_v3.Simulator):
        def __init__(self):
            super().__init__({"type": "time-based", "models": {"M": {"public": True, "params": [], "attrs": attrs}}})

        def create(self, num, model):
            return [{"eid": "e", "type": model}]

        def step(self, time, inputs, max_advance):
            self.seen = time, {name: next(iter(values.values())) for name, values in inputs.get("e", {}).items()}
            return time + 1

        def get_data(self, outputs):
            return {"e": answer(*self.seen)}

    return type("Guest", (Guest,), methods)


def sky(value=lambda _: [0.0, 0.0], **methods):
    return guest(["pv_available_mw"], lambda time, _: {"pv_available_mw": value(time)}, **methods)


@pytest.fixture
def refusal(small, small_plan):
    def message(name, simulator, **options):
        with pytest.raises(InputError) as error:
            run(small, plan=small_plan, simulators={name: simulator}, output="r.h5", **options)
        assert str(error.value).startswith(f"--simulator {name}: ")
        return str(error.value)

    return message


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("simulator-sends-nan", "--simulator pv: in hour 3, pv_available_mw of pv_west is nan"),
        (
            "simulator-quarter-hour-step",
            "--simulator pv: in hour 0, its step returned 0.25 as the next time. A step is a whole number of hours",
        ),
    ],
)
def test_the_command_exits_with_2_and_one_message(hcng, monkeypatch, fault, expected):
    shutil.copy(FAULTS / fault / "sky.py", ".")
    monkeypatch.syspath_prepend(Path.cwd())
    status, out, err = hcng("run", "small", "--set", "grid.power_flow=dc", "--simulator", "pv=sky:Sky")
    del sys.modules["sky"]
    assert (status, out, len(err.splitlines())) == (2, "", 1), err
    assert err.startswith(expected)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ([0.0, float("inf")], "pv_available_mw of pv_east is inf"),
        (np.array([0.0, NAN], np.float32), "pv_available_mw of pv_east is nan"),
        ([-5.0, 0.0], "pv_available_mw of pv_west is -5, and cannot be below 0"),
        ([1e300, 0.0], "pv_available_mw of pv_west is 1e+300"),
        ([None, 0.0], "pv_available_mw of pv_west is None, and must be a number"),
        (["3", 0.0], "pv_available_mw of pv_west is '3', and must be a number"),
        ([[1.0], [2.0]], "pv_available_mw of pv_west is [1.0]"),
        (7.0, "pv_available_mw must be a list of 2 numbers"),
        (None, "it sent no pv_available_mw"),
    ],
)
def test_a_bad_value_is_named_with_its_element_and_hour(refusal, value, expected):
    assert f"in hour 1, {expected}" in refusal("pv", sky(lambda time: value if time == 1 else [0.0, 0.0]))


@pytest.mark.parametrize(
    ("name", "attribute", "value", "expected"),
    [
        ("demand", "gas_demand_mw", [1.0, NAN, 1.0], "gas_demand_mw of"),
        ("demand", "load_scale", [NAN], "load_scale of system is nan"),
        ("controller", "generator_set_mw", [0.0, 0.0, NAN], "generator_set_mw of"),
        ("stations", "storage_knm3", [NAN], "storage_knm3 of h2 is nan"),
        ("gas", "pressure_bar", [50.0] * 6 + [-1.0], "pressure_bar of 7 is -1, and cannot be below 0"),
        ("gas", "h2_fraction", [20.0], "h2_fraction of the network is 20, and cannot be above 1"),
        ("grid", "balancing_mw", [NAN], "log a violation of the kind power_flow_failed"),
        ("outages", "out_of_service", {"generator": [3]}, "3 is not a position among its 3 elements"),
        ("outages", "out_of_service", {"generators": [0]}, 'Did you mean "generator"?'),
        ("watch", "violations", [{"kind": "pressure"}], "is not a dict with the keys kind, element, limit, value"),
        ("watch", "violations", [{"kind": "presure", "element": "a", "limit": 1, "value": 2}], '"pressure"?'),
        ("watch", "violations", [{"kind": "pressure", "element": "a", "limit": 1, "value": NAN}], "value is nan"),
    ],
)
def test_every_role_is_checked(refusal, name, attribute, value, expected):
    message = refusal(name, guest([attribute], lambda *_: {attribute: value}))
    assert "in hour 0, " in message and expected in message


def test_an_agents_plan_is_checked(refusal):
    sent = {"plan": {"generator_p_mw": [0.0, NAN, 0.0]}, "solve": {"status": "given"}}
    message = refusal("agent", guest(["plan", "solve", "agent_memory"], lambda *_: sent))
    assert "in hour 0, plan, generator_p_mw of" in message and "is nan" in message


def fails(*_):
    raise ZeroDivisionError("no sun")


def stepping(answer):
    return {"step": lambda self, time, inputs, max_advance: answer(time)}


@pytest.mark.parametrize(
    ("methods", "expected"),
    [
        (stepping(lambda time: time), "its step returned 0 as the next time"),
        (stepping(lambda _: None), "its step returned None"),
        (stepping(lambda _: NAN), "its step returned nan"),
        (stepping(fails), "its step failed: ZeroDivisionError: no sun (test_guard.py, line"),
        (stepping(sys.exit), "its step failed: SystemExit"),
        ({"step": lambda self, time, inputs: time + 1}, "initialization of pv: The underlying simulator"),
        ({"get_data": fails}, "its get_data failed"),
        ({"setup_done": fails}, "its setup_done failed"),
        ({"create": lambda *_: []}, "its create must return one entity"),
        ({"get_data": lambda *_: {"pv_available_mw": [0, 0]}}, 'its get_data must return {"e": {"pv_available_mw"'),
        ({"get_data": lambda *_: {"time": 5, "e": {"pv_available_mw": [0, 0]}}}, "its data are for time 5"),
    ],
)
def test_a_breach_of_mosaiks_protocol_is_reported_alike(refusal, methods, expected):
    assert expected in refusal("pv", sky(**methods))


def test_a_loop_within_the_hour_is_reported_alike(refusal):
    assert "mosaik cannot run this" in refusal("pv", guest(["pv_available_mw", "generator_p_mw"]))


def test_a_process_that_dies_is_reported_alike(refusal):
    code = (FAULTS / "simulator-sends-nan" / "sky.py").read_text().replace('float("nan")', "os._exit(1)")
    Path("dies.py").write_text(f"import os\n{code}\nmosaik_api_v3.start_simulation(Sky())\n")
    assert "in hour 3, its step failed: it closed" in refusal("pv", {"cmd": "%(python)s dies.py %(addr)s"})


def test_finished_days_are_kept_and_a_mended_simulator_carries_on(refusal, small, small_plan):
    message = refusal("pv", sky(lambda time: [NAN if time == 24 else 0.0, 0.0]), days=2)
    assert "in hour 24" in message and "r.h5 keeps 1 of 2 days" in message
    kept = open_run("r.h5").summary
    assert (kept["hours"], kept["complete"], kept["hours_unknown"]) == (24, False, [])
    whole = run(small, plan=small_plan, days=2, simulators={"pv": sky()}, output="r.h5", resume=True)
    assert whole.complete and whole.costs[:24].sum().sum() == pytest.approx(kept["realised_cost"])


def test_a_total_that_lacks_an_hour_says_so(hcng, small, small_plan):
    def answer(time, _):
        failed = [{"kind": "power_flow_failed", "element": "system", "limit": 0, "value": 1}] * (time == 5)
        return {"balancing_mw": [NAN if failed else 0.0], "violations": failed}

    result = run(small, plan=small_plan, simulators={"grid": guest(["balancing_mw", "violations"], answer)})
    assert result.summary["hours_unknown"] == [5]
    assert "The totals are incomplete: in 1 hour" in hcng("summary", result.path)[1]


def test_a_simulator_cannot_change_what_the_others_receive(small, small_plan):
    def spoil(_, seen):
        seen["pv_available_mw"][0] = NAN
        return {"violations": []}

    result = run(small, plan=small_plan, simulators={"watch": guest(["pv_available_mw", "violations"], spoil)})
    assert np.isfinite(result.array("realised/pv/available_mw")).all()


def test_what_a_simulator_prints_stays_out_of_the_json(hcng, monkeypatch):
    chatty = sky(lambda time: print("sunny") or [0.0, 0.0])
    monkeypatch.setitem(sys.modules, "chatty", SimpleNamespace(Sky=chatty))
    _, out, err = hcng("run", "small", "--set", "grid.power_flow=dc", "--simulator", "pv=chatty:Sky", "--json")
    assert json.loads(out)["hours"] == err.count("sunny") == 24
