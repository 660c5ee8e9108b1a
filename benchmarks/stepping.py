"""Stepping: a co-simulated hour of large, recording included, against one plain pandapower.runpp of its grid."""

import tempfile
from pathlib import Path

import pandapower
import pandapower.networks

from hcng.models import Scenario, Schedule
from hcng.scenarios import load
from hcng.scenarios.grids.pandapower_json import quiet_pandapower
from hcng.scheduler import schedule
from hcng.sim import run

from .measure import report, timed

DAYS = 5


def co_simulated_day_s(scenario: Scenario, plan: Schedule) -> float:
    """Under a stored plan, with the World's start-up and the file's creation spread over the days."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "run.h5"
        return timed(lambda: run(scenario, plan=plan, days=DAYS, output=output, overwrite=True))[0] / DAYS


def main() -> None:
    scenario, net = load("large"), pandapower.networks.case118()
    hour_s = co_simulated_day_s(scenario, schedule(scenario)) / 24
    with quiet_pandapower():
        flow_s, _ = timed(lambda: pandapower.runpp(net), 20)
    report(f"hour ({1000 * hour_s:.1f} ms) over power flow ({1000 * flow_s:.1f} ms)", hour_s / flow_s, "x", high=0.4)
