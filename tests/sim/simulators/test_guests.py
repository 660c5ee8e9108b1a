import shutil
from pathlib import Path

import mosaik_api_v3
import numpy as np
import pytest
from balances import assert_balanced

from hcng.models import InputError
from hcng.outputs import open_run
from hcng.sim import run

EXAMPLE = Path(__file__).parents[3] / "docs" / "examples" / "eclipse.py"


@pytest.mark.parametrize("spec", ["eclipse:Eclipse", "cmd:%(python)s eclipse.py %(addr)s"])
def test_the_example_replaces_our_pv_in_the_process_and_outside_it(hcng, small, spec):
    assert f"pv={spec}" in EXAMPLE.read_text()
    shutil.copy(EXAMPLE, ".")
    assert hcng("run", "small", "--simulator", f"pv={spec}", "-o", "r.h5")[0] == 0
    shade = np.zeros((24, 1))
    shade[11:14, 0] = 0.1, 0.4, 0.1
    np.testing.assert_allclose(assert_balanced("r.h5")["pv/available_mw"], small.forecast().pv_mw * (1 - shade))
    assert open_run("r.h5").summary["days_violated"] == 1
    assert "Give --simulator for pv" in hcng("run", "r.h5")[2]


def guest(attrs, answer):
    class Guest(mosaik_api_v3.Simulator):
        def __init__(self):
            super().__init__({"type": "time-based", "models": {"M": {"public": True, "params": [], "attrs": attrs}}})

        def create(self, num, model):
            return [{"eid": "e", "type": model}]

        def step(self, time, inputs, max_advance):
            self.sent = answer({name: next(iter(values.values())) for name, values in inputs.get("e", {}).items()})
            return time + 1

        def get_data(self, outputs):
            return {"e": self.sent}

    return Guest


def test_a_simulator_can_join_and_log_violations_of_its_own(small, small_plan):
    def stricter_floor(seen):
        bar = seen["pressure_bar"][3]
        return {"violations": [{"kind": "pressure", "element": "town gate", "limit": 50.0, "value": bar}] * (bar < 50)}

    result = run(small, plan=small_plan, simulators={"watch": guest(["pressure_bar", "violations"], stricter_floor)})
    low = np.flatnonzero(result.array("realised/gas_nodes/pressure_bar")[:, 3] < 50)
    assert len(low) and result.violations.query("element == 'town gate'").hour.tolist() == low.tolist()


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("nowhere:Nothing", "could not be started"),
        (guest(["load_scale"], dict), "must have these attributes: pv_available_mw"),
        (guest(["pv_available_mw"], lambda _: {"pv_available_mw": [1.0]}), "must be a list of 2 numbers"),
    ],
)
def test_a_simulator_that_does_not_fit_gets_a_clear_message(small, small_plan, spec, expected):
    with pytest.raises(InputError, match=f"--simulator pv: .*{expected}"):
        run(small, plan=small_plan, simulators={"pv": spec})
