"""An interior-point method that starts from the last round's solution, which PIQP and Clarabel cannot do.

It takes Mehrotra's steps, with Gondzio's correctors. It ends at an optimum that it has checked, or gives up.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...models.arrays import Array, Index
from .newton import Factors, Newton
from .program import Program

_STEPS = 50
_PROXIMAL = 1e-7  # on the diagonal, so that no pivot vanishes. It shortens a step, and leaves the optimum as it is
_TO_BOUNDARY = 0.999
_CORRECTORS = 3
_LONG, _SHORT = 0.7, 0.15  # shares of a step
_MOST_PRODUCT, _LEAST_PRODUCT = 1e2, 1e-6
_RETREATS = 2
_FLOOR = 50.0  # times the tolerance
_PRODUCT_PER_SQUARE = 0.03  # of the start's largest residual. Too little costs far more steps than too much


class Tolerance(NamedTuple):
    primal: float
    dual: float
    gap: float


@dataclass(frozen=True, eq=False)
class Start:
    """A solution by label: of the variables, the equalities and the ranges."""

    labels: Index
    multipliers: Array  # how the objective rises with a constant added to each
    room: Array  # to the lower end, and to the upper
    factors: Factors | None = None

    def matched(self, labels: Index) -> tuple[Array, Array]:
        """The multipliers, shared among the rows of one label; and the room, which is NaN under a new label."""
        if np.array_equal(labels, self.labels):
            return self.multipliers, self.room
        order = np.argsort(self.labels, kind="stable")
        ordered = self.labels[order]
        firsts = np.flatnonzero(np.diff(ordered, prepend=-1))
        place = np.minimum(np.searchsorted(ordered[firsts], labels), len(firsts) - 1)
        known = ordered[firsts][place] == labels
        share = known / np.maximum(np.bincount(place, known)[place], 1.0)
        room = np.minimum.reduceat(self.room[:, order], firsts, axis=1)[:, place]
        return np.add.reduceat(self.multipliers[order], firsts)[place] * share, np.where(known, room, np.nan)


class Found(NamedTuple):
    step: Array
    start: Start
    steps: int


class _Residuals(NamedTuple):
    values: Array  # of the variables and the rows
    slopes: Array  # of the Lagrangian
    missed: Array  # by each pair's slack


class _Move(NamedTuple):
    unknowns: Array
    slack: Array
    force: Array


def solve(program: Program, quadratic: Any, linear: Array, start: Start | None, tolerance: Tolerance) -> Found | None:
    """None if it does not get there, which says nothing of the program."""
    with np.errstate(all="ignore"):
        try:
            return _Search(program, quadratic, linear, start).run(tolerance)
        except RuntimeError:  # a pivot of zero
            return None


class _Search:
    """Each finite end of a variable or a range is a pair of a slack and a force, whose products are driven to zero."""

    def __init__(self, program: Program, quadratic: Any, linear: Array, start: Start | None) -> None:
        columns, equalities, ranges = program.size, program.equalities.count, program.ranges.count
        self.newton = Newton(quadratic, program.terms(), equalities + ranges, start.factors if start else None)
        self.columns, self.equalities = slice(columns), slice(columns, columns + equalities)
        self.ranges, scale = slice(columns + equalities, None), self.newton.scale
        self.unit = np.concatenate([1 / scale[:columns], scale[columns:]])  # a scaled value, over the value
        self.constant = np.concatenate([linear, program.equalities.values, np.zeros(ranges)]) * scale
        self.labels, self.ends = program.labels(), program.ends() * self.unit
        side, self.owner = np.nonzero(finite := np.isfinite(self.ends))
        self.sign = 1.0 - 2.0 * side
        self.offset = self.sign * self.ends[finite]
        self.unknowns, self.slack, self.force = np.zeros(len(scale)), -self.offset, np.zeros(len(side))
        if start is None:
            self._centre(_MOST_PRODUCT)
            return

        multipliers, room = start.matched(self.labels)
        self.unknowns, room = multipliers / self.unit, (room * self.unit)[finite]
        self.force = np.maximum(-self.sign * self.unknowns[self.owner], 0.0)
        self.unknowns[self.columns], known = 0.0, np.isfinite(room)
        floored = known & (self.owner < columns) & (side == 0)  # a helper does not move with the point, so put it back
        self.unknowns[self.owner[floored]] = (self.offset + room)[floored]
        self.slack = np.where(known, room, self.slack + self._residuals().missed)
        # The further this program is from the last, the further inside it must start.
        values, slopes, missed = self._residuals()
        worst = max(_largest(slopes), _largest(values[self.equalities]), _largest(missed))
        self._centre(min(max(_PRODUCT_PER_SQUARE * worst**2, _LEAST_PRODUCT), _MOST_PRODUCT))

    def run(self, tolerance: Tolerance) -> Found | None:
        short, retreats, error = 0, 0, np.inf
        for steps in range(_STEPS):
            residuals, gap = self._residuals(), float(self.slack @ self.force)
            if not np.isfinite(gap) or retreats > _RETREATS or not len(self.slack):
                break
            before, error = error, self._error(residuals, tolerance)
            # Where limits pinch a variable, their forces grow without end, which sets a floor to the error.
            if gap < tolerance.gap and (error < 1 or before / 2 < error < _FLOOR):
                return self._found(residuals.values, steps)
            short = short + 1 if self._step(residuals, gap, tolerance.gap / 10) < _SHORT else 0
            if short > 1:  # it is caught against the bounds
                short, retreats = 0, retreats + 1
                self._centre(100 * max(gap / len(self.slack), _LEAST_PRODUCT))
        return None

    def _error(self, residuals: _Residuals, tolerance: Tolerance) -> float:
        """The largest residual, over its tolerance."""
        of_equalities = residuals.values[self.equalities] / self.unit[self.equalities]
        primal = max(_largest(residuals.missed / self.unit[self.owner]), _largest(of_equalities))
        return max(primal / tolerance.primal, _largest(residuals.slopes * self.unit[self.columns]) / tolerance.dual)

    def _centre(self, product: float) -> None:
        """Give each pair this product, and keep its difference."""
        difference = self.slack - self.force
        larger = (np.sqrt(difference**2 + 4 * product) + np.abs(difference)) / 2
        slack_is_larger, smaller = difference > 0, product / larger
        self.slack, self.force = np.where(slack_is_larger, larger, smaller), np.where(slack_is_larger, smaller, larger)

    def _summed(self, by_pair: Array) -> Array:
        return np.bincount(self.owner, by_pair, len(self.unknowns))

    def _residuals(self) -> _Residuals:
        pushed = self._summed(self.sign * self.force)
        self.unknowns[self.ranges] = -pushed[self.ranges]
        values = self.newton @ self.unknowns + self.constant
        slopes = values[self.columns] - pushed[self.columns]
        values[self.columns] = self.unknowns[self.columns]
        return _Residuals(values, slopes, self.sign * values[self.owner] - self.offset - self.slack)

    def _step(self, residuals: _Residuals, gap: float, least_gap: float) -> float:
        """Returns the share of it that could be taken."""
        slack, force, columns, ranges = self.slack, self.force, self.columns, self.ranges
        added, signed = self._summed(force / slack), self.sign / slack
        give = 1 / np.maximum(added[ranges], 1e-30)
        added[ranges] = -give
        added[columns] += _PROXIMAL
        added[columns.stop :] -= _PROXIMAL
        self.newton.factorise(added)

        def towards(change: Array) -> tuple[_Move, float, float]:
            """The move that ends the residuals and changes the products so, and how far slacks and forces can go."""
            right = self._summed(signed * (change - force * residuals.missed))
            right[columns] -= residuals.slopes
            right[self.equalities] = -residuals.values[self.equalities]
            right[ranges] *= give
            moves = self.newton.solve(right)
            moves[ranges] = moves[ranges] * give + right[ranges]
            opened = self.sign * moves[self.owner] + residuals.missed
            move = _Move(moves, opened, (change - force * opened) / slack)
            return move, _reach(slack, move.slack), _reach(force, move.force)

        products = slack * force
        move, primal, dual = towards(-products)
        left = (slack + primal * move.slack) @ (force + dual * move.force) / gap
        target = max(min(left, 1.0) ** 3 * gap, least_gap) / len(slack)
        move, primal, dual = towards(change := target - products - min(primal, dual) * move.slack * move.force)
        for _ in range(_CORRECTORS):
            if min(primal, dual) > _LONG:
                break
            ahead = (slack + _further(primal) * move.slack) * (force + _further(dual) * move.force)
            change = change + np.maximum(np.clip(ahead, target / 10, 10 * target) - ahead, -10 * target)
            trial = towards(change)
            if trial[1] + trial[2] < 1.01 * (primal + dual):
                break
            move, primal, dual = trial
        self.unknowns[columns] += primal * move.unknowns[columns]
        self.unknowns[self.equalities] += dual * move.unknowns[self.equalities]
        self.slack, self.force = slack + primal * move.slack, force + dual * move.force
        return max(primal, dual)

    def _found(self, values: Array, steps: int) -> Found:
        multipliers = -self._summed(self.sign * self.force)
        multipliers[self.equalities] = self.unknowns[self.equalities]
        start = Start(self.labels, multipliers * self.unit, np.abs(values - self.ends) / self.unit, self.newton.factors)
        return Found((values / self.unit)[self.columns], start, steps)


def _largest(values: Array) -> float:
    return float(np.abs(values).max(initial=0.0))


def _further(share: float) -> float:
    return min(1.5 * share + 0.2, 1.0)


def _reach(values: Array, moves: Array) -> float:
    """The share of the moves that leaves the values above zero."""
    return _TO_BOUNDARY / max(-(moves / values).min(), _TO_BOUNDARY)
