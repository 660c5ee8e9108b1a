"""The objective. Each function adds its part to the program, and returns what that comes to at the point."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...models.arrays import Array
from ...models.devices.declaration import COST
from ...models.devices.linear import Linear, Values
from ..algebra.expressions import Expr
from ..algebra.program import Program
from . import commitment
from .decisions import Decisions
from .problem import Problem


def of_running(
    program: Program,
    problem: Problem,
    x: Decisions,
    edges: Mapping[str, commitment.Edges],
    cuts: Sequence[Values] | None,
) -> float:
    """With `cuts`, each square is held above its tangents there."""
    cost, on = (
        _of_curves(program, problem, x, edges),
        {each.info.control: each.on_key for each in problem.fleet.switches},
    )
    for port in problem.fleet.ports(COST):
        law = port.law
        for key, weight in law.squares.items():
            if cuts is None:
                program.minimise_squares(x.devices[key], weight)
            else:
                running = x.devices[on[key]] if key in on else 1.0
                _above_tangents(program, x.devices[key], weight, running, [each[key] for each in cuts])
        blank = Expr.constant(np.zeros((problem.hours, len(port.names))))
        program.minimise(blank + Linear(law.slopes, law.constant)(x.devices))
        cost += float((blank.value + law(x.values)).sum())
    return cost


def _above_tangents(program: Program, value: Expr, weight: Array, on: Expr | float, points: list[Array]) -> None:
    """They scale with a unit's being on, which makes them far tighter where that is a fraction."""
    priced = np.broadcast_to(weight > 0, value.shape)
    square = program.helper((int(priced.sum()),), 0.0)
    for at in points:
        tangent = value * (2 * weight * at) - on * (weight * at**2)
        program.within("square", square - tangent[priced], lower=0.0)
    program.minimise(square)


def _of_curves(program: Program, problem: Problem, x: Decisions, edges: Mapping[str, commitment.Edges]) -> float:
    curves = problem.scenario.cost_curves
    curved, line_unit = np.unique(curves.generator, return_inverse=True)
    cost, lines = (
        program.helper((problem.hours, len(curved))),
        curves.lines(x.devices[curves.KEY], x.devices.get(curves.ON_KEY)),
    )
    if curves.KEY in edges and len(curved):
        lines = lines + commitment.lifts(curves, edges[curves.KEY])
    program.within("cost curves", cost[:, line_unit] - lines, lower=0.0)
    program.minimise(cost)
    return float(curves.cost(x.values[curves.KEY], x.values.get(curves.ON_KEY)).sum())


def of_reserves(
    program: Program, problem: Problem, rooms: Mapping[str, tuple[Expr, Expr]], spinning: Mapping[str, Expr]
) -> float:
    cost = 0.0
    for lever in (each for each in problem.fleet.levers if each.info.reserved):
        (down, up), (up_price, down_price) = rooms[lever.key], lever.reserve_prices
        program.minimise(bought := down * down_price + (up + spinning.get(lever.key, 0.0)) * up_price)
        cost += float(bought.value.sum())
    return cost
