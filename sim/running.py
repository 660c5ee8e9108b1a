"""Plan one day, or plan and co-simulate a run of days."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from ..models.errors import InputError
from ..models.scenario import Scenario
from ..models.schedule import Schedule
from ..models.uncertainty import risk
from ..outputs import Run, open_run
from ..outputs.store import writing as store
from ..outputs.store.files import choose_path, default_paths
from ..scenarios import load, load_weather
from ..scenarios.config import Overrides
from ..scenarios.series.weather import Files
from .job import Job, stored_job, weather_inputs
from .plans import load_plans

__all__ = ["as_scenario", "check_seed", "new_job", "plan_day", "run", "weather_inputs"]


def run(
    scenario: Scenario | str | Path,
    *,
    days: int | None = None,
    start: date | str | None = None,
    pv: Files = None,
    pv_history: Files = None,
    pv_capacity_mw: float | None = None,
    pv_options: Sequence[str] = (),
    plan: Schedule | str | Path | None = None,
    seed: int | None = None,
    overrides: Overrides = (),
    simulators: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Run:
    """Plan from the state reached, co-simulate hour by hour, and return the result file. By default: one day, seed 0.

    `scenario` may also be a result file, to repeat that run from the inputs stored in it.
    PV is drawn at random from `seed` unless `pv` files give it. With `plan`, that plan is simulated instead of
    new ones. `simulators` maps names to mosaik simulators of your own. With `resume`, an unfinished `output` is
    carried on; with no `output`, the file gets an unused name in the working folder.
    """
    from .cosimulation import co_simulate

    guests = dict(simulators or {})
    if _is_result(scenario):
        if days or start or pv or pv_history or pv_capacity_mw or pv_options or plan:
            raise InputError(f"{scenario}: a repeated run takes its days, PV and plan from the file.")
        job = stored_job(open_run(str(scenario)), overrides)
        if absent := set(job.guests) - set(guests):
            raise InputError(
                f"{scenario}: that run used simulators of your own. Give --simulator for {', '.join(absent)}."
            )
        job, output = (
            replace(job, seed=job.seed if seed is None else seed),
            output or (str(scenario) if resume else None),
        )
    else:
        loaded = as_scenario(scenario, overrides)
        job = new_job(
            loaded, 1 if days is None else days, seed or 0, plan, start, pv, pv_history, pv_capacity_mw, pv_options
        )
    job = replace(job, guests=tuple(guests))
    check_seed(job.seed)
    if not job.plans:
        risk.radius(job.scenario.settings.uncertainty, job.weather.forecast.day_scores)  # fails before any writing

    stem = f"{job.scenario.name}-run"
    if resume and (so_far := _to_resume(job, output, stem)):
        return so_far if so_far.complete else co_simulate(job, so_far.path, so_far, guests, progress)
    return co_simulate(job, choose_path(output, stem, overwrite), None, guests, progress)


def new_job(
    scenario: Scenario,
    days: int,
    seed: int,
    plan: Schedule | str | Path | None,
    start: date | str | None,
    pv: Files,
    pv_history: Files,
    pv_capacity_mw: float | None,
    pv_options: Sequence[str],
) -> Job:
    plans = None if plan is None else load_plans(plan, scenario)
    fit = not (plans and pv)  # a stored plan on measured PV needs no law of the error
    weather = load_weather(scenario, days, start, pv, pv_history, pv_capacity_mw, pv_options=pv_options, fit=fit)
    return Job(scenario, weather, days, seed, plans)


def _is_result(scenario: Scenario | str | Path) -> bool:
    import h5py

    return not isinstance(scenario, Scenario) and (str(scenario).endswith((".h5", ".hdf5")) or h5py.is_hdf5(scenario))


def _to_resume(job: Job, output: str | Path | None, stem: str) -> Run | None:
    """The run to carry on: `output`, or the last under a default name. None if it has not begun."""
    path = Path(output) if output else None
    for candidate in default_paths(stem) if path is None else ():
        if not candidate.exists():
            break
        path = candidate
    if path is None or not path.exists():
        return None
    so_far = open_run(path)
    if so_far.kind != "run":
        raise InputError(f"--resume: {path} is a {so_far.kind} file, not a run.")
    if changed := job.differences(so_far):
        raise InputError(f"--resume: {path} was started with other inputs. These differ: {', '.join(changed)}.")
    return so_far


def plan_day(
    scenario: Scenario | str | Path,
    *,
    start: date | str | None = None,
    pv: Files = None,
    pv_history: Files = None,
    pv_capacity_mw: float | None = None,
    pv_options: Sequence[str] = (),
    output: str | Path | None = None,
    overwrite: bool = False,
) -> Run:
    """Plan one horizon from the initial state and store the plan, which `run(plan=...)` can then simulate."""
    from ..scheduler import schedule

    scenario = as_scenario(scenario)
    path = choose_path(output, f"{scenario.name}-plan", overwrite)
    weather = load_weather(scenario, 1, start, pv, pv_history, pv_capacity_mw, pv_options=pv_options)
    plan = schedule(scenario, forecast=weather.forecast.window(0, scenario.settings.scheduler.horizon_h))
    store.write_schedule(path, store.Header("schedule", scenario, weather.start, inputs=weather_inputs(weather)), plan)
    return open_run(path)


def as_scenario(scenario: Scenario | str | Path, overrides: Overrides = ()) -> Scenario:
    if not isinstance(scenario, Scenario):
        return load(scenario, overrides)
    if overrides:
        raise InputError("overrides: the scenario is already loaded. Pass them to hcng.scenarios.load.")
    return scenario


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**63:
        raise InputError(f"--seed: {seed} is not between 0 and 2^63 - 1.")
