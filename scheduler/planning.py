"""Plan one window."""

from dataclasses import replace
from functools import cache
from time import perf_counter

from threadpoolctl import ThreadpoolController

from ..models.operation.outages import with_known_outages
from ..models.scenario import Scenario
from ..models.schedule import Dispatch, NoFeasiblePlan, Schedule
from ..models.state import Forecast, State
from . import methods
from .extraction import to_schedule
from .model.problem import Problem
from .warm_start import warm_start

_threads = cache(ThreadpoolController)  # finding the libraries takes longer than a round


def schedule(
    scenario: Scenario,
    state: State | None = None,
    forecast: Forecast | None = None,
    *,
    relax: bool = False,
    warm: tuple[Dispatch, int] | None = None,
    look_ahead_h: int = 0,
) -> Schedule:
    """Compute dispatch, reserves and affine gains; by default from the initial state, on the scenario's profiles.

    If no plan holds every limit, raise NoFeasiblePlan, or with `relax` return the plan that violates them least.
    It plans round the scenario's events. Load that one of them cuts off makes a plan `relaxed`, and raises nothing.
    `warm` is an earlier plan to start from, and the hours that have passed since it began.
    The last `look_ahead_h` hours of the forecast shape the plan, and are no part of it.
    """
    started = perf_counter()
    forecast = forecast or scenario.forecast(scenario.settings.scheduler.horizon_h)
    window, forecast = with_known_outages(scenario, forecast)
    problem = Problem(
        window, state or scenario.initial_state, forecast, look_ahead_h=look_ahead_h, chooses_first_levels=state is None
    )
    if scenario.settings.scheduler.mixing == "global":
        problem = problem.evenly_mixed()
    if warm:
        problem = replace(problem, renews=2 * (len(warm[0]) - warm[1]) >= problem.hours)
    with _threads().limit(limits=1):  # the matrices are small: threads only get in each other's way
        outcome = methods.solve(problem, warm_start(problem, *warm) if warm else None)
    plan = to_schedule(outcome, perf_counter() - started)
    plan = _before(plan, forecast.first_hour, forecast.hours - look_ahead_h) if look_ahead_h else plan
    if any(each.kind != "islanded" for each in plan.shortfalls) and not relax:
        raise NoFeasiblePlan(plan)
    return plan


def _before(plan: Schedule, first_hour: int, hours: int) -> Schedule:
    """Its first hours. The gap stays that of the whole window, whose bound says nothing of them."""
    cut = (replace(each, hours=tuple(h for h in each.hours if h < first_hour + hours)) for each in plan.shortfalls)
    shortfalls = tuple(each for each in cut if each.hours)
    status = "feasible" if plan.shortfalls and not shortfalls else plan.status
    return replace(plan, dispatch=plan.dispatch[:hours], status=status, shortfalls=shortfalls, lower_bound=None)
