"""The cast of simulators for a run, from its first hour or from the last day that its file holds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..models.errors import InputError
from ..outputs import Run, open_run
from ..outputs.store import writing as store
from .job import Job, stored_arrays
from .simulators.agent import SchedulerAgent, StoredPlanAgent
from .simulators.devices import AffineController, GasSimulator, StationSimulator
from .simulators.environment import DemandSimulator, Forecaster, PvSimulator
from .simulators.grid import GridSimulator
from .simulators.guests import Guest
from .simulators.outages import OutageSimulator
from .simulators.recorder import Progress, Recorder
from .simulators.simulator import Clock
from .simulators.world import Part, simulate


def co_simulate(
    job: Job, path: Path, so_far: Run | None = None, guests: Mapping[str, Any] = {}, progress: Progress | None = None
) -> Run:
    scenario, forecast, start = job.scenario, job.weather.forecast, job.scenario.initial_state
    before = {
        "storage_knm3": start.storage_knm3,
        "pressure_bar": start.pressure_bar,
        "h2_fraction": start.h2_fraction,
        "generator_p_mw": np.full(len(scenario.generators), np.nan),  # unknown, so that no ramp limit applies
        "station_p_mw": np.full(len(scenario.stations), np.nan),
        "source_flow_knm3_per_h": np.full(len(scenario.gas.sources), np.nan),
        "pv_available_mw": np.zeros(len(scenario.plants)),
    } | (stored_arrays(so_far, "state") if so_far else {})
    clock = Clock(so_far.hours if so_far else 0, job.hours)

    def part(simulator: Any, *arguments: Any) -> Part:
        return Part(simulator, (scenario, clock, *arguments))

    ours = {
        "demand": part(DemandSimulator, forecast),
        "pv": part(PvSimulator, job.weather, job.seed),
        "forecast": part(Forecaster, forecast),
        "outages": part(OutageSimulator, job.seed),
        "agent": part(StoredPlanAgent, job.plans) if job.plans else part(SchedulerAgent, forecast, before),
        "controller": part(AffineController),
        "stations": part(StationSimulator, before),
        "gas": part(GasSimulator, before),
        "grid": part(GridSimulator, before),
        "recorder": part(Recorder, path, progress),
    }
    if "recorder" in guests:
        raise InputError("--simulator recorder: ours writes the result file. Give yours another name, to join it.")
    parts = ours | {name: Guest(spec, scenario, clock, ours) for name, spec in guests.items()}
    simulate(parts, before, job.hours - clock.first_hour, lambda: so_far or store.create(path, job.header()))
    result = open_run(path)
    if not result.complete:  # mosaik swallows both Ctrl-C and an error in another process
        if guests:
            raise InputError(f"--simulator {', '.join(guests)}: the run stopped after {result.hours} recorded hours.")
        raise KeyboardInterrupt
    return result
