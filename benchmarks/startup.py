"""Start-up: whole fresh processes, from their start to the result, against PyPSA's and against the bare imports."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import hcng

from .measure import agree, report

SCIGRID = Path(__file__).resolve().parents[2] / "shared/data/pypsa/scigrid-de.nc"
SCIGRID_COST = 6_684_817.32  # from PyPSA 1.4 with HiGHS
HCNG = str(Path(sys.executable).with_name("hcng"))

OURS = f"import hcng; hcng.schedule(hcng.import_scenario('s', pypsa={str(SCIGRID)!r}).scenario, output='result.h5')"
# PyPSA's fastest way that we found: no LP file, and HiGHS's interior point. It is not asked to store its result.
THEIRS = f"""
import pypsa
network = pypsa.Network({str(SCIGRID)!r})
fast = dict(solver_name="highs", io_api="direct", solver_options=dict(solver="ipm"))
network.optimize(**fast, include_objective_constant=False, log_to_console=False)
open("cost.txt", "w").write(str(network.objective))
"""


def race(scratch: Path, commands: dict[str, list[str]], rounds: int) -> dict[str, tuple[float, Path]]:
    """Each command's best time in seconds, and the folder of its last run. They take turns, as the machine drifts."""
    # The first round compiles the bytecode, which an installation has and a checkout may lack. The best is a later one.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(scratch / "bytecode")}
    times_s: dict[str, list[float]] = {name: [] for name in commands}
    folders = {}
    for _ in range(rounds):
        for name, command in commands.items():
            folders[name] = Path(tempfile.mkdtemp(dir=scratch))
            started = perf_counter()
            done = subprocess.run(command, cwd=folders[name], env=environment, capture_output=True, text=True)
            times_s[name].append(perf_counter() - started)
            if done.returncode:
                raise RuntimeError(f"'{name}' ended with status {done.returncode}:\n{done.stderr[-2000:]}")
    return {name: (min(times_s[name]), folders[name]) for name in commands}


def small(scratch: Path) -> None:
    commands = {"run": [HCNG, "run", "small"], "imports": [sys.executable, "-c", "import pandapower, mosaik"]}
    (run_s, _), (imports_s, _) = race(scratch, commands, 4).values()
    what = f"hcng run small ({run_s:.1f} s) over importing pandapower and mosaik ({imports_s:.1f} s)"
    report(what, run_s / imports_s, "x", high=1.5)


def scigrid(scratch: Path) -> None:
    hcng.import_scenario(imported := scratch / "germany", pypsa=SCIGRID)
    commands = {"PyPSA": [sys.executable, "-c", THEIRS], "from the .nc": [sys.executable, "-c", OURS]}
    results = race(scratch, commands, 3)
    # These have no target, and their bytecode is compiled by now, so one round will do.
    verbs = {f"hcng {verb}": [HCNG, verb, str(imported), "-o", "result.h5"] for verb in ("schedule", "run")}
    results |= race(scratch, verbs, 1)
    theirs_s, folder = results.pop("PyPSA")
    their_cost = float((folder / "cost.txt").read_text())
    agree(f"scigrid-de: PyPSA's cost, {their_cost:,.0f}, from the known one", their_cost / SCIGRID_COST - 1, "", 1e-6)
    for name, (seconds, folder) in results.items():
        what = f"scigrid-de, {name} ({seconds:.1f} s) over PyPSA ({theirs_s:.1f} s)"
        report(what, seconds / theirs_s, "x", high=0.5 if name == "from the .nc" else None)
        (plan,) = hcng.open_run(folder / "result.h5").schedules()
        agree(f"  its stored plan's cost, {plan.cost:,.0f}, from PyPSA's", plan.cost / their_cost - 1, "", 1e-6)
        if plan.status != "optimal":
            raise RuntimeError(f"The plan of scigrid-de is {plan.status}, not optimal.")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        small(Path(scratch))
        if SCIGRID.exists():
            scigrid(Path(scratch))
        else:
            print(f"  scigrid-de is skipped: ../shared/data/pypsa/{SCIGRID.name} is absent")
