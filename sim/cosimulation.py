"""The cast of simulators for a run, from its first hour or from the last day that its file holds."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import mosaik
import numpy as np
from mosaik.exceptions import ScenarioError, SimulationError, SimulatorError

from ..models.errors import InputError
from ..models.state import HOURS_PER_DAY
from ..models.uncertainty.outcomes import outcomes
from ..models.uncertainty.sites import key_of
from ..outputs import Run, open_run
from ..outputs.store.growing import RunFile
from .job import Interrupted, Job, Own, stored_arrays
from .simulators.agent import SchedulerAgent, StoredPlanAgent
from .simulators.controller import AffineController
from .simulators.devices import GasSimulator, StockSimulator
from .simulators.environment import Forecaster, SeriesSimulator
from .simulators.grid import GridSimulator
from .simulators.guests import start_guest
from .simulators.outages import OutageSimulator
from .simulators.recorder import Progress, Recorder
from .simulators.simulator import Clock, HourlySimulator
from .simulators.world import Ports, simulate, start


def co_simulate(
    job: Job, path: Path, so_far: Run | None = None, own: Own | None = None, progress: Progress | None = None
) -> Run:
    scenario, forecast, layout, own = job.scenario, job.weather.forecast, job.scenario.layout, own or Own()
    before: dict[str, Any] = {key: np.zeros(len(layout.names_of(key))) for key in (*layout.weather_keys, "load_scale")}
    before |= scenario.initial_state.arrays() | (stored_arrays(so_far, "state") if so_far else {})
    clock, guests = Clock(so_far.hours if so_far else 0, job.hours), own.simulators
    if "recorder" in guests:
        raise InputError("--simulator recorder: ours writes the result file. Give yours another name, to join it.")
    if "gas" in guests and layout.inner_keys:
        raise InputError("--simulator gas: gas.steps_per_hour is a setting of ours, which yours replaces. Set it to 1.")

    def controller(asked: Collection[str] = ()) -> AffineController:
        return AffineController(scenario, clock, job.weather.start, before, own.controller, asked)

    actual, past = outcomes(scenario, forecast, job.weather.measured, job.weather.fit, job.seed), {}
    if so_far:
        places = so_far.layout.realised
        past = {key: so_far.array(f"realised/{places[key].path}") for key in map(key_of, forecast.stems)}
    known = [key for key in layout.hourly_keys if key not in layout.weather_keys]
    file = RunFile(path)
    recorder = Recorder(scenario, clock, file, progress)
    ours: dict[str, HourlySimulator] = {
        "demand": SeriesSimulator(scenario, clock, ("load_scale", *known), actual),
        **{each.table: SeriesSimulator(scenario, clock, [key_of(each.stem)], actual) for each in scenario.all_plants},
        "forecast": Forecaster(scenario, clock, job.weather, past),
        "outages": OutageSimulator(scenario, clock, job.seed),
        "agent": StoredPlanAgent(scenario, clock, job.plans)
        if job.plans
        else SchedulerAgent(scenario, clock, forecast, before, own.scheduler),
        "controller": controller(),
        **{
            each.table: StockSimulator(scenario, clock, each, before)
            for each in layout.devices
            if each.simulator == each.table
        },
        "gas": GasSimulator(scenario, clock, before),
        "grid": GridSimulator(scenario, clock, before),
        "recorder": recorder,
    }

    def cast(world: mosaik.World) -> list[Ports]:
        theirs = {
            name: start_guest(world, name, spec, scenario, clock, ours, recorder.has_days_before)
            for name, spec in guests.items()
        }
        started = [start(world, name, each) for name, each in ours.items() if name not in theirs]
        for name in (each for each in theirs if each in ours):
            given = set(theirs[name].outputs.values())
            if name == "controller":  # ours stays, to cut each request to what the device can do
                started.append(start(world, f"our-{name}", controller(given)))
            elif set(ours[name].outputs) - given - {"violations"}:
                started.append(start(world, f"our-{name}", ours[name], but=given))
        return [*started, *theirs.values()]

    begun = bool(so_far)

    def begin() -> None:
        nonlocal begun
        if begun:
            file.resume()
        else:
            file.create(job.header())
        begun = True

    def days_kept() -> int:
        return open_run(path).hours // HOURS_PER_DAY if begun else 0

    try:
        with file:
            simulate(cast, before, job.hours - clock.first_hour, begin)
        if not (result := open_run(path)).complete:  # mosaik swallows Ctrl-C
            raise KeyboardInterrupt
    except KeyboardInterrupt:
        raise Interrupted(path, days_kept(), job.days) from None
    except InputError as error:
        if not (days := days_kept()):
            raise
        raise InputError(*error.problems, f"{path} keeps {days} of {job.days} days.") from error.__cause__
    except (ScenarioError, SimulationError, SimulatorError) as error:
        if not guests:
            raise
        raise InputError(f"--simulator {', '.join(guests)}: mosaik cannot run this: {error}") from error
    return result
