"""The price of safety: a run's cost over that of the same days with a perfect forecast and no margins, less one."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..models.uncertainty.sites import key_of
from ..outputs import Run, open_run
from ..outputs.store import writing as store
from ..outputs.store.layout import FORESIGHT
from ..scenarios import Weather, edit
from .cosimulation import co_simulate
from .job import Job
from .simulators.recorder import Progress


def with_price_of_safety(job: Job, result: Run, progress: Progress | None) -> Run:
    if result.has(FORESIGHT):
        return result
    forecast, places, known = job.weather.forecast, result.layout.realised, {}
    for stem in forecast.stems:
        key = key_of(stem)
        actual = result.array(f"realised/{places[key].path}")
        known[key] = np.vstack([actual, forecast.hourly[key][len(actual) :]])  # the look-ahead past the end stays
    certain = {f"{stem}_sigma_mw": 0 * values for stem, values in zip(forecast.stems, known.values(), strict=True)}
    weather = Weather(job.weather.start, forecast.with_hourly(known | certain))
    perfect = replace(
        job, scenario=edit(job.scenario, {"uncertainty.bound": "none"}), weather=weather, plans=None, functions=()
    )
    with tempfile.TemporaryDirectory() as folder:
        summary = co_simulate(perfect, Path(folder) / "foresight.h5", progress=progress).summary
    store.add_foresight(result.path, summary["realised_cost"])
    return open_run(result.path)
