"""Choose the method, and take a plan through its stages: the modes, the steps within each hour, and a bound."""

import logging
from dataclasses import replace
from functools import partial
from time import perf_counter

from . import bonferroni, sequential, within_hour
from .algebra.program import Point
from .discrete import choices
from .discrete.modes import Modes
from .extraction import Outcome
from .model.problem import Problem

log = logging.getLogger(__name__)


def solve(problem: Problem, start: Point | None = None) -> Outcome:
    settings = problem.scenario.settings
    deadline = perf_counter() + settings.scheduler.time_limit_s
    if settings.scheduler.method == "sequential":
        outcome = _with_modes(problem, start, deadline)
        if not settings.scheduler.certify:
            return outcome
        from .misocp.bounds import certified

        return certified(outcome, deadline)
    from .misocp import search

    search.model_path(problem)  # fails now if the name is taken
    return search.solve(_with_modes(problem, start, deadline), deadline)


def _with_modes(problem: Problem, start: Point | None, deadline: float) -> Outcome:
    network, continuous = problem.scenario.gas, partial(_continuous, deadline=deadline)
    if network.properties.modes == "chosen" and len(network.compressors):
        outcome = choices.search(Modes(problem, start), continuous, start, deadline)
    else:
        outcome = continuous(problem, start)
    if network.properties.steps_per_hour > 1 and len(network.pipes):
        outcome = within_hour.refined(outcome, deadline)
    if perf_counter() < deadline:
        return outcome
    if not outcome.model.limits.shortfalls() and not outcome.converged:
        log.warning(
            f"Hour {problem.forecast.first_hour}: scheduler.time_limit_s was reached before the plan had settled."
        )
    return replace(outcome, timed_out=True)


def _continuous(problem: Problem, start: Point | None, deadline: float) -> Outcome:
    match problem.scenario.settings.uncertainty.bound:
        case "bonferroni":
            return sequential.solve(bonferroni.averaged(problem), start, deadline)
        case "optimized-bonferroni":
            return bonferroni.solve_optimized(problem, start, deadline)
        case _:
            return sequential.solve(problem, start, deadline)
