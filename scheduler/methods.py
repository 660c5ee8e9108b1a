"""Choose the method, and the radii of the bounds that depend on the problem."""

from . import sequential
from .extraction import Outcome
from .problem import Problem
from .program import Point


def solve(problem: Problem, start: Point | None = None) -> Outcome:
    return sequential.solve(problem, start)
