"""Choose the method, and take a plan through its stages: modes, commitment, steps within each hour, and a bound."""

import logging
from dataclasses import replace
from functools import partial
from time import perf_counter

from . import bonferroni, sequential, within_hour
from .algebra.program import Point
from .discrete import choices, commitment
from .discrete.modes import Modes
from .extraction import Outcome
from .model.problem import Problem

log = logging.getLogger(__name__)

_GRACE_S = 30.0


def solve(problem: Problem, start: Point | None = None) -> Outcome:
    settings = problem.scenario.settings
    deadline = perf_counter() + settings.scheduler.time_limit_s
    if settings.scheduler.method == "sequential":
        outcome = _staged(problem, start, deadline)
        if not settings.scheduler.certify:
            return outcome
        from .misocp.bounds import certified

        return certified(outcome, deadline)
    from .misocp import search

    search.model_path(problem)  # fails now if the name is taken
    return search.solve(_staged(problem, start, deadline), deadline)


def _with_modes(problem: Problem, start: Point | None, deadline: float) -> Outcome:
    network, continuous = problem.scenario.gas, partial(_continuous, deadline=deadline)
    if network.properties.modes == "chosen" and len(network.compressors):
        return choices.search(Modes(problem, start), continuous, start, deadline)
    return continuous(problem, start)


def _with_commitment(problem: Problem, start: Point | None, deadline: float) -> Outcome:
    """The modes are chosen first, with fractions of units on."""
    problem = replace(problem, by_dc_flows=True)
    sketch = _with_modes(problem, start, deadline) if commitment.needs_sketch(problem) else None
    if sketch:
        problem = replace(sketch.model.problem, outbid_price=0.0, renews=False)

    def finish(committed: Problem, point: Point | None) -> Outcome:
        """A commitment that was found in time is worth its plan."""
        return sequential.solve(replace(committed, by_dc_flows=False), point, graced(), hasty=True)

    def graced() -> float:
        return max(deadline, perf_counter() + _GRACE_S)

    best = commitment.search(problem, sketch, finish, deadline)
    if not (best.model.ac and best.model.limits.relaxed):
        return best
    return replace(
        sequential.solve(best.model.problem, best.model.program.point, graced()),
        solver=best.solver,
        timed_out=best.timed_out,
    )


def _staged(problem: Problem, start: Point | None, deadline: float) -> Outcome:
    network = problem.scenario.gas
    outcome = (_with_commitment if problem.is_open else _with_modes)(problem, start, deadline)
    if network.properties.steps_per_hour > 1 and len(network.pipes):
        finer = within_hour.refined(outcome, deadline)
        bound = None if outcome.bound is None else min(outcome.bound, finer.model.merit)
        outcome = replace(finer, solver=outcome.solver, bound=bound, bound_note=outcome.bound_note)
    if perf_counter() < deadline or problem.is_open:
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
