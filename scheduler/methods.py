"""Choose the method, and the radii of the bounds that depend on the problem."""

from time import perf_counter

from . import bonferroni, sequential
from .algebra.program import Point
from .extraction import Outcome
from .model.problem import Problem


def solve(problem: Problem, start: Point | None = None) -> Outcome:
    settings = problem.scenario.settings
    deadline = perf_counter() + settings.scheduler.time_limit_s
    if settings.scheduler.method == "sequential":
        outcome = _continuous(problem, start, deadline)
        if not settings.scheduler.certify:
            return outcome
        from .misocp.bounds import certified

        return certified(outcome, deadline)
    from .misocp import search

    search.model_path(problem)  # fails now if the name is taken
    return search.solve(_continuous(problem, start, deadline), deadline)


def _continuous(problem: Problem, start: Point | None, deadline: float) -> Outcome:
    match problem.scenario.settings.uncertainty.bound:
        case "bonferroni":
            return sequential.solve(bonferroni.averaged(problem), start)
        case "optimized-bonferroni":
            return bonferroni.solve_optimized(problem, start, deadline)
        case _:
            return sequential.solve(problem, start)
