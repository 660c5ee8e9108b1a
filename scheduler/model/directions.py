"""A control that runs both ways runs one way at a time.

The convex program does not know that, and would run both ways at once to waste a surplus. Where it does, the control
is held to one way in the rounds that follow.
"""

import numpy as np

from ...models.arrays import divide
from ...models.devices.linear import BACKWARD, FORWARD
from ..algebra.program import Point, Program
from .decisions import Decisions, Directions
from .problem import Problem

_FRICTION = 1e-4  # of the price of energy
_PLAIN, _ANY = 1e-3, 2e-5  # as a share of the control's range, and in its own unit


def discourage_both_ways(program: Program, problem: Problem, x: Decisions) -> None:
    """Where waste is free, a solver would take some of it. This breaks the tie, and is no part of the cost."""
    for lever in (each for each in problem.fleet.levers if each.two_way):
        price = _FRICTION * problem.energy_price * problem.mwh_per(lever.info.unit)
        program.minimise((x.devices[lever.key + FORWARD] + x.devices[lever.key + BACKWARD]) * price)


def newly_held(problem: Problem, point: Point, held: Directions, settled: bool) -> Directions:
    """The directions of the controls that this point runs both ways. Until the cost has `settled`, only if plainly."""
    found, least = {}, _ANY * min(problem.scenario.layout.sizes)
    for lever in (each for each in problem.fleet.levers if each.two_way):
        both = np.minimum(point[lever.key + FORWARD], point[lever.key + BACKWARD])
        wasteful = (divide(both, lever.upper - lever.lower) > _PLAIN) | (settled & (both > least))
        if wasteful.any():  # with no net flow, it is the taking in that was wanted
            way = np.where(point[lever.key] * (lever.info.sign or 1) > least, 1, -1) * (lever.info.sign or 1)
            found[lever.key] = np.where(wasteful, way, held.get(lever.key, 0))
    return found
