"""AC limits: a day of PGLib's case 118 against pandapower's optimal power flow, and the AC replay of `large`."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
from pandapower.converter.pypower import from_ppc
from scipy import sparse

import hcng
from hcng.scenarios import load_weather
from hcng.scenarios.grids.pandapower_json import quiet_pandapower
from hcng.sim.experiments.cluster import Venue
from hcng.sim.experiments.sampling import Trial, sample

from .grids import GRIDS
from .measure import report, timed
from .stepping import co_simulated_day_s

CASE = GRIDS / "pglib_opf_case118_ieee.m"
PLANNED = {"grid.ac_limits": "planned"}
LOAD = 0.85 - 0.15 * np.cos(2 * np.pi * (np.arange(24) - 4) / 24)
SAMPLES = 2000


def as_pandapower(path: Path) -> Any:
    """Read apart from our importer."""
    text, case = path.read_text(), {"version": "2", "baseMVA": 100.0}
    for name in ("bus", "gen", "branch", "gencost"):
        rows = text.split(f"mpc.{name} = [")[1].split("];")[0].strip().splitlines()
        case[name] = np.array([row.split(";")[0].split() for row in rows], dtype=float)
    net = from_ppc(case)
    net.ext_grid["controllable"] = True  # or its voltage would be no choice
    return net


def their_cost(net: Any) -> float:
    for kind in (sparse.csr_matrix, sparse.csc_matrix):  # its MVA limits use an attribute that SciPy 1.14 removed
        kind.H = property(lambda matrix: matrix.conj().T)
    cost = 0.0
    for scale in LOAD:
        net.load["scaling"] = scale
        pandapower.runopp(net, OPF_FLOW_LIM=0)
        cost += net.res_cost
    return cost


def main() -> None:
    large = hcng.load("large", PLANNED)
    seconds, plan = timed(partial(hcng.schedule, large), 1)
    print(f"  large plans in {seconds:.1f} s, at a cost of {plan.cost:,.0f}")
    trial = Trial.of(large, plan, load_weather(large), "gaussian", 0)
    replayed_s = timed(partial(sample, trial, SAMPLES, venue=Venue(workers=0)), 1)[0] / SAMPLES
    simulated_s = co_simulated_day_s(large, plan)
    what = f"large: AC replay ({1 / replayed_s:,.0f} days/s) over co-simulation ({1 / simulated_s:.1f} days/s)"
    report(what, simulated_s / replayed_s, "x", low=30)
    if not CASE.exists():
        print(f"  Case 118 is skipped: ../shared/data/grids/{CASE.name} is absent")
        return
    with tempfile.TemporaryDirectory() as folder:
        case = hcng.import_scenario(folder, CASE).scenario
        scenario = hcng.edit(case, PLANNED | {"grid.load_profile": "day"}, profiles={"day": LOAD})
    seconds, plan = timed(partial(hcng.schedule, scenario))
    with quiet_pandapower():
        theirs_s, cost = timed(partial(their_cost, as_pandapower(CASE)), 1)
    report(
        f"case 118: 24 calls of runopp ({theirs_s:.1f} s) over a plan ({seconds:.2f} s)", theirs_s / seconds, "x", low=5
    )
    report(f"  its cost of {plan.cost:,.0f} over their {cost:,.0f}", 100 * (plan.cost / cost - 1), "%", high=0.1)
