"""Linear stand-ins for products of variables. Every big-M is a bound of one of the factors."""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Array
from ..algebra.expressions import Expr
from ..algebra.program import Program
from .h2_grid import H2Grid


class Bounded(NamedTuple):
    """An hours x elements expression, with bounds that hold in every feasible plan."""

    expr: Expr
    lower: Array
    upper: Array

    @classmethod
    def of(cls, expr: Expr, lower: Array | float, upper: Array | float) -> "Bounded":
        """An entry that is constant is its own bound."""
        return cls(expr, np.where(expr.varies, lower, expr.value), np.where(expr.varies, upper, expr.value))

    def columns(self, chosen: Array) -> "Bounded":
        return Bounded(self.expr[:, chosen], self.lower[:, chosen], self.upper[:, chosen])


def narrowed(program: Program, name: str, factor: Bounded, share: float) -> Bounded:
    """Confine a factor to this share of its range, either side of its present value."""
    if share >= 1:
        return factor
    centre, reach = np.clip(factor.expr.value, factor.lower, factor.upper), share * (factor.upper - factor.lower)
    lower, upper = np.maximum(factor.lower, centre - reach), np.minimum(factor.upper, centre + reach)
    moves = factor.expr.varies
    program.within(f"{name} box", factor.expr[moves], lower[moves], upper[moves])
    return Bounded(factor.expr, lower, upper)


def envelope(program: Program, name: str, x: Bounded, y: Bounded) -> Bounded:
    """McCormick's envelope of `x·y`. It is exact where either factor is at a bound, so always for a binary."""
    corners = np.array([a * b for a in (x.lower, x.upper) for b in (y.lower, y.upper)])
    lower, upper = corners.min(axis=0), corners.max(axis=0)
    loose = (x.upper > x.lower) & (y.upper > y.lower)
    product = program.variable(name, loose.shape, lower * loose, upper * loose)
    for number, (a, b, side) in enumerate(
        ((x.lower, y.lower, 1), (x.upper, y.upper, 1), (x.lower, y.upper, -1), (x.upper, y.lower, -1))
    ):
        plane = x.expr * b + y.expr * a - a * b
        program.within(f"{name} {number}", ((product - plane) * side)[loose], lower=0.0)
    if not loose.all():  # where a factor's bounds meet, any of those planes is exact
        product = product + (x.expr * y.lower + y.expr * x.lower - x.lower * y.lower) * ~loose
    return Bounded(product, lower, upper)


class Fraction:
    """A hydrogen fraction that is free within its range. Its products are only enclosed."""

    def __init__(self, program: Program, h2_fraction: Expr, lower: Array, upper: Array) -> None:
        self.program, self.lower, self.upper = program, lower, upper
        self.bits = h2_fraction[:, :0]
        program.within(
            "reachable fraction", h2_fraction[h2_fraction.varies], lower[h2_fraction.varies], upper[h2_fraction.varies]
        )
        self.h2_fraction = Bounded.of(h2_fraction, lower, upper)

    def times(self, name: str, x: Bounded) -> Expr:
        return envelope(self.program, f"{name}_times_h2", x, self.h2_fraction).expr


class BinaryFraction(Fraction):
    """The hydrogen fraction in binary digits, so that its products are exact: (28) and (29) of Liu et al."""

    def __init__(self, program: Program, h2_fraction: Expr, grid: H2Grid, lower: Array, upper: Array) -> None:
        super().__init__(program, h2_fraction, lower, upper)
        self.grid, places = grid, 2 ** np.arange(grid.bits)
        digits = grid.level(h2_fraction.value) // places % 2
        self.bits = program.variable("h2_bit", digits.shape, 0.0, 1.0 * (places <= grid.level(upper)), digits)
        self.weights = grid.step * places
        program.equal("binary expansion", h2_fraction - (self.bits * self.weights).sum(keepdims=True))

    def times(self, name: str, x: Bounded) -> Expr:
        product = x.expr * self.grid.offset
        for place, weight in enumerate(self.weights):
            bit = Bounded.of(self.bits[:, place : place + 1], 0.0, 1.0)
            product = product + envelope(self.program, f"{name}_bit{place}", x, bit).expr * weight
        whole = super().times(name, x)  # redundant once the bits are whole, but it tightens the relaxation
        self.program.equal(f"{name} digits", (whole - product)[whole.varies | product.varies])
        return whole
