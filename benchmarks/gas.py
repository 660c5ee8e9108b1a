"""Gas: what smooth plans with chosen modes cost in time, and a run of large at 12 steps an hour against one at 1."""

import tempfile
from functools import partial
from pathlib import Path

from hcng.scenarios import load
from hcng.scheduler import schedule
from hcng.sim import run

from .measure import raced, report

WITHOUT = {"scheduler.smoothing": 0, "gas.line_pack_target": "volume", "gas.modes": "fixed"}


def main() -> None:
    (usual_s, _), (without_s, _) = raced(*(partial(schedule, load("large", each)) for each in ({}, WITHOUT)))
    report(
        f"a plan ({usual_s:.2f} s) over one with the first release's gas settings", usual_s / without_s, "x", high=1.3
    )
    with tempfile.TemporaryDirectory() as folder:
        cases, output = (load("large", {"gas.steps_per_hour": steps}) for steps in (12, 1)), Path(folder) / "run.h5"
        (fine_s, _), (hourly_s, _) = raced(
            *(partial(run, each, output=output, overwrite=True) for each in cases), repeats=3
        )
    report(f"a run at 12 steps an hour ({fine_s:.1f} s) over one at 1", fine_s / hourly_s, "x", high=3)
