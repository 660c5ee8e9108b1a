"""Plan one day, or plan and co-simulate a run of days."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, Unpack

from ..models.errors import InputError
from ..models.scenario import Scenario
from ..models.schedule import Dispatch, Schedule
from ..models.state import Forecast, State
from ..models.uncertainty import risk
from ..outputs import Run, open_run
from ..outputs.store import writing as store
from ..outputs.store.files import catch_up, default_paths, newest, reserved
from ..scenarios.config import Overrides
from ..scenarios.kinds import Kinds
from ..scenarios.weather.feeds import Files, WindAndLoad
from .first_levels import with_first_levels
from .inputs import Source, WeatherSource, as_scenario, check_seed, is_result
from .job import Job, Own, stored_job, weather_inputs
from .plans import load_plans
from .released import as_it_was_started, as_planned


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
    devices: Kinds = (),
    controller: Callable[..., Any] | None = None,
    scheduler: Callable[..., Any] | None = None,
    simulators: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    resume: bool = False,
    price_of_safety: bool = False,
    progress: Callable[[int, int], None] | None = None,
    **others: Unpack[WindAndLoad],
) -> Run:
    """Plan from the state reached, co-simulate hour by hour, and return the result file. By default: one day, seed 0.

    `scenario` may also be a result file, to repeat that run from the inputs stored in it.
    PV is drawn at random from `seed` unless `pv` gives it, as files or DataFrames; likewise `wind` and `load`. With
    `plan`, that plan is
    simulated instead of new ones. `devices`, `controller`, `scheduler` and `simulators` take code of your own.
    With `resume`, an unfinished `output` is carried on; with no `output`, the file gets an unused name here.
    `price_of_safety` runs the same days again with a perfect forecast, and stores what that costs.
    """
    own, sky = (
        Own(dict(simulators or {}), controller, scheduler),
        WeatherSource(start, pv, pv_history, pv_capacity_mw, pv_options, others),
    )
    if is_result(scenario):
        if days or sky.is_given or plan:
            raise InputError(f"{scenario}: a repeated run takes its days, series and plan from the file.")
        job = stored_job(open_run(str(scenario)), overrides, devices)
        if absent := set(job.guests) - set(own.simulators):
            raise InputError(
                f"{scenario}: that run used simulators of your own. Give --simulator for {', '.join(absent)}."
            )
        for role in set(job.functions) - set(own.functions):
            raise InputError(f"{scenario}: that run used a {role} of your own. Give it from Python, as {role}=.")
        job = replace(job, seed=job.seed if seed is None else seed)
        output = output or (str(scenario) if resume else None)
    else:
        scenario = as_scenario(scenario, overrides, devices)
        if resume and (earlier := _to_resume(output, f"{scenario.name}-run")):
            scenario = as_it_was_started(scenario, open_run(earlier))
        job = new_job(scenario, 1 if days is None else days, seed or 0, plan, sky)
    job = replace(job, guests=tuple(own.simulators), functions=own.functions)
    _check_own(own, job)
    if price_of_safety and own.simulators:
        raise InputError("--price-of-safety: the second run cannot start your simulators again. Leave out one of them.")
    check_seed(job.seed)
    if not job.plans and not own.scheduler:
        risk.radius(job.scenario.settings.uncertainty, job.weather.forecast.day_scores)  # fails before any writing

    stem = f"{job.scenario.name}-run"
    earlier = _to_resume(output, stem) if resume else None
    if earlier and newest(earlier) == earlier and (so_far := _resumed(job, earlier)).complete and not price_of_safety:
        return so_far  # which needs no right to write
    from .cosimulation import co_simulate  # only now, so that bad input is refused at once
    from .foresight import with_price_of_safety

    with reserved(earlier or output, stem, overwrite or bool(earlier)) as path:
        so_far = _resumed(job, path) if earlier else None
        if so_far and so_far.complete:
            catch_up(path)
        result = so_far if so_far and so_far.complete else co_simulate(job, path, so_far, own, progress)
        return with_price_of_safety(job, result, progress) if price_of_safety else result


def new_job(scenario: Scenario, days: int, seed: int, plan: Schedule | str | Path | None, sky: WeatherSource) -> Job:
    plans = None if plan is None else load_plans(plan, scenario)
    scenario = as_planned(scenario, plan)
    fit = not (plans and sky.is_all_measured)  # a stored plan on measured series needs no law of the error
    weather = sky.load(scenario, days, fit)
    return Job(with_first_levels(scenario, weather.forecast, plans[0] if plans else None), weather, days, seed, plans)


def _check_own(own: Own, job: Job) -> None:
    for role in own.functions:
        if not callable(getattr(own, role)):
            raise InputError(f"{role}: must be a function.")
        if (twin := "agent" if role == "scheduler" else role) in own.simulators:
            raise InputError(f"{role}: the simulator named {twin} does the same job. Give one of the two.")
    if own.scheduler and job.plans:
        raise InputError("scheduler: a stored plan leaves it nothing to do. Give one of the two.")


def _to_resume(output: str | Path | None, stem: str) -> Path | None:
    """The file to carry on: `output`, or the last under a default name. None if it has not begun."""
    path = Path(output) if output else None
    for candidate in default_paths(stem) if path is None else ():
        if not candidate.exists():
            break
        path = candidate
    return path if path and path.exists() else None


def _resumed(job: Job, path: Path) -> Run:
    so_far = open_run(path)
    if so_far.kind != "run":
        raise InputError(f"--resume: {path} is a {so_far.kind} file, not a run.")
    if changed := job.differences(so_far):
        raise InputError(f"--resume: {path} was started with other inputs. These differ: {', '.join(changed)}.")
    return so_far


def schedule(
    scenario: Source,
    state: State | None = None,
    forecast: Forecast | None = None,
    *,
    relax: bool = False,
    warm: tuple[Dispatch, int] | None = None,
    start: date | str | None = None,
    pv: Files = None,
    pv_history: Files = None,
    pv_capacity_mw: float | None = None,
    pv_options: Sequence[str] = (),
    devices: Kinds = (),
    output: str | Path | None = None,
    overwrite: bool = False,
    **others: Unpack[WindAndLoad],
) -> Schedule:
    """Plan one horizon: by default from the initial state, on the scenario's profiles. With `output`, store the plan.

    If no plan holds every limit, raise NoFeasiblePlan, or with `relax` return the plan that violates them least.
    """
    from .. import scheduler

    sky = WeatherSource(start, pv, pv_history, pv_capacity_mw, pv_options, others)
    if forecast is not None and sky.is_given:
        raise InputError("forecast: it already holds the PV. Give either it, or the start and the PV.")
    if output is not None and (state is not None or forecast is not None):
        raise InputError(
            "output: a stored plan starts from the scenario's own state and weather. Leave out one of them."
        )
    if not isinstance(scenario, Scenario) or (state is None and forecast is None):
        scenario = as_scenario(scenario, devices=devices)  # but inside a run, it comes with its outages
    if forecast is not None:
        return scheduler.schedule(scenario, state, forecast, relax=relax, warm=warm)
    with nullcontext() if output is None else reserved(output, "", overwrite) as path:
        return _first_plan(scenario, sky, path, state, relax=relax, warm=warm)


def _first_plan(
    scenario: Scenario, sky: WeatherSource, path: Path | None, state: State | None = None, **options: Any
) -> Schedule:
    from .. import scheduler

    weather = sky.load(scenario)
    forecast = weather.forecast.window(0, scenario.settings.scheduler.horizon_h)
    plan = replace(scheduler.schedule(scenario, state, forecast, **options), start=weather.start)
    if path:
        store.write_schedule(
            path, store.Header("schedule", scenario, weather.start, inputs=weather_inputs(weather)), plan
        )
    return plan


def plan_day(
    scenario: Source,
    *,
    start: date | str | None = None,
    pv: Files = None,
    pv_history: Files = None,
    pv_capacity_mw: float | None = None,
    pv_options: Sequence[str] = (),
    output: str | Path | None = None,
    overwrite: bool = False,
    **others: Unpack[WindAndLoad],
) -> Run:
    """Plan one horizon from the initial state and store the plan, which `run(plan=...)` can then simulate."""
    scenario, sky = as_scenario(scenario), WeatherSource(start, pv, pv_history, pv_capacity_mw, pv_options, others)
    with reserved(output, f"{scenario.name}-plan", overwrite) as path:
        _first_plan(scenario, sky, path)
        return open_run(path)
