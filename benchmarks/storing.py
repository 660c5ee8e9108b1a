"""Storing: a late day of large against an early one, each committed to its result file on disk."""

import gc
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter, process_time

import numpy as np

from hcng.models.layout import Layout
from hcng.outputs import Run, open_run
from hcng.outputs.store.growing import RunFile
from hcng.outputs.store.writing import Block
from hcng.scenarios import load
from hcng.sim import run
from hcng.sim.job import stored_arrays, stored_job

from .measure import report, timed

EARLY_DAY, LATE_DAY = 30, 3000
SPAN_DAYS = 41  # timed around each of the two


def block_of(day: Run, places: Layout) -> Block:
    """The rows that the recorder stored."""

    def rows(columns: dict[str, np.ndarray]) -> list[dict]:
        return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]

    return Block(
        rows({key: day.array(f"realised/{place.path}") for key, place in places.realised.items()}),
        rows({key: day.array(f"schedule/{place.path}").tolist() for key, place in places.scheduled.items()}),
        rows({item: day.array(f"costs/{item}") for item in places.cost_items}),
        rows(day.columns("schedule/solves")),
        rows(day.columns("violations")),
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scenario = load("large")
        day = run(scenario, output=Path(folder) / "day.h5")
        header, block, state = stored_job(day).header(), block_of(day, scenario.layout), stored_arrays(day, "state")

        def store_day_s(file: RunFile) -> tuple[float, float]:
            """By the clock, and of the processor."""
            started_s, used_s = perf_counter(), process_time()
            file.append(scenario.layout, block, state, complete=False)
            return perf_counter() - started_s, process_time() - used_s

        with RunFile(Path(folder) / "early.h5") as early, RunFile(Path(folder) / "late.h5") as late:
            creation_s, _ = timed(lambda: early.create(header))
            late.create(header)
            gc.freeze()  # or the slowest day is the one on which Python's collector walks through every library
            all_s = [store_day_s(late) for _ in range(LATE_DAY - 1 - SPAN_DAYS // 2)]
            gc.unfreeze()
            for _ in range(EARLY_DAY - 1 - SPAN_DAYS // 2):
                store_day_s(early)
            # In turns, so that both meet the same load on the machine.
            pairs = [(store_day_s(early)[0], store_day_s(late)[0]) for _ in range(SPAN_DAYS)]
        days, size_mb = open_run(late.path).hours // 24, late.path.stat().st_size / 1e6
    early_s, late_s = (median(each) for each in zip(*pairs, strict=True))
    used_s = [used for _, used in all_s]
    what = f"day {LATE_DAY:,} ({1000 * late_s:.1f} ms) over day {EARLY_DAY} ({1000 * early_s:.1f} ms)"
    report(what, late_s / early_s, "x", high=1.5)
    report("processor time of a day, median", 1000 * median(used_s), " ms")
    report("processor time of a day, greatest", 1000 * max(used_s), " ms")
    report("creating the file", 1000 * creation_s, " ms")
    report(f"the file, with {days:,} days", size_mb, " MB")
