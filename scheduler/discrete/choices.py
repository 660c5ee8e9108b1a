"""How any discrete choice is made: the linearised round proposes it, and the continuous rounds put it to the test.

A proposal is kept only if the plan that it leads to is better, so the result is never worse than the first guess.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Protocol

import numpy as np

from ...models.arrays import Array, Index, Mask
from ...models.errors import SolverError
from ..algebra import mixed
from ..algebra.expressions import Expr
from ..algebra.program import Point, Program, evaluate
from ..extraction import MAX_RESIDUAL, Outcome
from ..model.problem import Problem

log = logging.getLogger(__name__)

_PROPOSALS = 4
_MOST_CHOICES = 100  # beyond this many elements and hours, an option holds for a block of hours
_MOST_PIPE_HOURS = 2000  # beyond this a proposal takes minutes, which only a plan that fails is worth
_NODES, _GAP = 50, 0.02
_LOYALTY = 0.3  # of a switch: the price of leaving the present option all through the window
LAW_WEIGHT = 50.0  # breaking a law of physics must never be the cheap way to hold a limit
_SLOP = 1e-3  # of the penalty of a relaxed plan

Solve = Callable[[Problem, Point | None], Outcome]


@dataclass(frozen=True, eq=False)
class Choice:
    """One of several options, for each element and hour."""

    picked: Index  # hours x elements
    allowed: Mask  # elements x options
    before: Index  # in the hour before the first; -1 where that is unknown
    switch_price: float  # it keeps switches few, and is no part of the cost

    def price_of(self, picked: Index) -> float:
        changes = np.diff(picked, axis=0, prepend=np.where(self.before < 0, picked[0], self.before)[None])
        return self.switch_price * np.count_nonzero(changes)

    def declare(self, program: Program) -> Expr:
        """Binaries, as hours x elements x options."""
        (hours, count), options = self.picked.shape, np.arange(self.allowed.shape[1])
        block = np.arange(hours) * np.clip(_MOST_CHOICES // count, 1, hours) // hours
        taken = program.helper((block[-1] + 1, *self.allowed.shape), 0.0, 1.0 * self.allowed)
        program.equal("one option", taken.sum() - 1.0)
        entered = program.helper(taken.shape, 0.0)
        earlier = taken.previous(1.0 * ((self.before[:, None] == options) | (self.before[:, None] < 0)))
        program.within("switches", entered - taken + earlier, lower=0.0)
        program.minimise(entered * self.switch_price)
        program.minimise(taken[block] * ((self.picked[..., None] != options) * (_LOYALTY * self.switch_price / hours)))
        return taken[block]


def only_if(program: Program, name: str, taken: Expr, expr: Expr, otherwise: Array) -> None:
    """`expr <= 0` where `taken` is 1. It can be as high as `otherwise`."""
    program.within(name, expr - (1.0 - taken) * np.maximum(otherwise, 0.0), upper=0.0)


class Family(Protocol):
    """A kind of discrete choice."""

    choice: Choice  # with the first guess

    def applied(self, picked: Index) -> Problem: ...

    def promise(self, outcome: Outcome) -> float:
        """Roughly the most that other options could save. It spares a plan that they cannot help the search."""
        ...

    def linearised(self, outcome: Outcome, choice: Choice, relaxed: bool) -> tuple[Program, Expr]:
        """A round at this plan, with every option open, and its binaries."""
        ...


def search(family: Family, solve: Solve, start: Point | None, deadline: float) -> Outcome:
    choice = family.choice
    best = near = solve(family.applied(choice.picked), start)
    tried = {choice.picked.tobytes()}
    for _ in range(_PROPOSALS):
        stake = choice.switch_price + _SLOP * best.model.limits.penalty
        if perf_counter() > deadline or family.promise(best) < stake:
            break
        if holds(best) and best.model.x.pipe_flow.value.size > _MOST_PIPE_HOURS:
            say = log.debug if best.model.problem.forecast.first_hour else log.info  # once in a run
            say("The network is too large to search for cheaper modes. The plan holds in those that it starts from.")
            break
        picked = _propose(family, near, choice, deadline, may_relax=not holds(best))
        if picked is None or picked.tobytes() in tried:
            break
        tried.add(picked.tobytes())
        try:
            near = solve(family.applied(picked), None)
        except SolverError:
            break
        before, after = (
            rank(*each) for each in ((best, choice.price_of(choice.picked)), (near, choice.price_of(picked)))
        )
        log.debug("a proposal ranks %s, against %s", after, before)
        if after < before:
            best, choice = near, Choice(picked, choice.allowed, choice.before, choice.switch_price)
    return best


def _propose(family: Family, near: Outcome, choice: Choice, deadline: float, may_relax: bool) -> Index | None:
    for relaxed in (False, True)[: 1 + may_relax]:
        program, taken = family.linearised(near, choice, relaxed)
        step = mixed.solve(program, taken, choice.switch_price, _GAP, _NODES, deadline - perf_counter())
        if step is not None:
            return evaluate(taken, step).argmax(axis=-1)
    return None


def holds(outcome: Outcome) -> bool:
    return not outcome.model.limits.shortfalls() and outcome.model.max_residual < 100 * MAX_RESIDUAL


def rank(outcome: Outcome, switching: float = 0.0) -> tuple[bool, bool, float]:
    """A plan that keeps the laws comes first, then one that keeps the limits, and then the cheaper."""
    model = outcome.model
    return model.max_residual >= 100 * MAX_RESIDUAL, not holds(outcome), model.merit + switching
