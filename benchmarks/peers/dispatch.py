"""A day's DC dispatch of a PGLib case, in hcng and in PyPSA."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import hcng

from ..grids import GRIDS
from ..measure import agree
from .asking import LIMIT_S, ask, fastest, report_times
from .programs.exchange import Answer, Case, best_of

WARM_UP = GRIDS / "pglib_opf_case5_pjm.m"
LOAD_SCALE = 0.85 - 0.15 * np.cos(2 * np.pi * (np.arange(24) - 4) / 24)
# The program is convex, so its least cost is unique, though its dispatch need not be. Both solvers stop far closer.
COST_TOLERANCE = 1e-6


def case_file(name: str) -> Path:
    return GRIDS / f"pglib_opf_case{name}.m"


def our_day(file: Path, repeats: int) -> tuple[float, hcng.Schedule]:
    """From a scenario in memory to the plan."""
    with tempfile.TemporaryDirectory() as folder:
        imported = hcng.import_scenario(folder, file).scenario
    profiles = imported.tables["profiles"].assign(day=LOAD_SCALE)
    settings = {"grid.power_flow": "dc", "grid.load_profile": "day"}
    return best_of(lambda: partial(hcng.schedule, hcng.edit(imported, settings, profiles=profiles)), repeats)


def their_day(file: Path, repeats: int, limit_s: float = LIMIT_S) -> Answer:
    """From a network in memory to its optimum, by the faster method of HiGHS."""

    def day_of(file: Path, method: str) -> Case:
        return {"file": str(file), "load_scale": LOAD_SCALE, "method": method}

    def by(method: str, limit_s: float) -> Answer:
        return ask("PyPSA", "dispatch", day_of(file, method), repeats, day_of(WARM_UP, method), limit_s)

    return fastest(by, ("ipm", "simplex"), limit_s)


def compare(what: str, ours_s: float, plan: hcng.Schedule, theirs: Answer) -> None:
    report_times(what, ours_s, theirs)
    agree(f"  the cost of {plan.cost:,.0f}, relative", plan.cost / theirs["cost"] - 1, "", COST_TOLERANCE)


def against_pypsa() -> None:
    if not (file := case_file("118_ieee")).exists():
        print(f"  PyPSA is skipped: ../shared/data/grids/{file.name} is absent")
        return
    compare("A day's DC dispatch of PGLib 118", *our_day(file, 5), their_day(file, 3))
