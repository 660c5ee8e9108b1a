"""Gas: what smooth plans with chosen modes cost in time, and a run of large at 12 steps an hour against one at 1."""

import tempfile
from functools import partial
from pathlib import Path

from hcng.scenarios import load
from hcng.scheduler import schedule
from hcng.sim import run

from .measure import report, timed

WITHOUT = {"scheduler.smoothing": 0, "gas.line_pack_target": "volume", "gas.modes": "fixed"}


def main() -> None:
    usual_s, without_s = (timed(partial(schedule, load("large", each)))[0] for each in ({}, WITHOUT))
    report(
        f"a plan ({usual_s:.2f} s) over one with the first release's gas settings", usual_s / without_s, "x", high=1.3
    )
    with tempfile.TemporaryDirectory() as folder:
        fine_s, hourly_s = (
            timed(
                partial(
                    run, load("large", {"gas.steps_per_hour": steps}), output=Path(folder) / "run.h5", overwrite=True
                ),
                2,
            )[0]
            for steps in (12, 1)
        )
    report(f"a run at 12 steps an hour ({fine_s:.1f} s) over one at 1", fine_s / hourly_s, "x", high=3)
