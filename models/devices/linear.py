"""A device's law as coefficients. The law is run once on these symbols, and every user then works from the result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array, Quantity

FORWARD, BACKWARD = "_forward", "_backward"  # added to the key of a control that runs both ways
Values = Mapping[str, Quantity]


class Linear:
    """`constant + Σ slope·x + Σ square·x²` for each element, where each x is named by its key."""

    __array_ufunc__ = None  # so that `array * linear` comes here, and numpy's functions refuse it

    def __init__(self, slopes: Mapping[str, Any], constant: Any = 0.0, squares: Mapping[str, Any] = {}) -> None:
        self.slopes, self.constant, self.squares = slopes, constant, squares

    def __add__(self, other: Any) -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.slopes, self.constant + other, self.squares)
        slopes, squares = _merged(self.slopes, other.slopes), _merged(self.squares, other.squares)
        return Linear(slopes, self.constant + other.constant, squares)

    def __mul__(self, other: Any) -> "Linear":
        if not isinstance(other, Linear):
            slopes, squares = (
                {key: each * other for key, each in part.items()} for part in (self.slopes, self.squares)
            )
            return Linear(slopes, self.constant * other if np.any(self.constant) else 0.0, squares)
        if self.squares or other.squares or len({*self.slopes, *other.slopes}) != 1:
            raise TypeError("it multiplies two quantities that vary")
        ((key, mine),), (theirs,) = self.slopes.items(), other.slopes.values()
        slope = mine * other.constant + theirs * self.constant
        return Linear({key: slope}, self.constant * other.constant, {key: mine * theirs})

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __sub__(self, other: Any) -> "Linear":
        return self + -other

    def __rsub__(self, other: Any) -> "Linear":
        return -self + other

    def __truediv__(self, other: Any) -> "Linear":
        return self * (1 / other)

    def __pow__(self, power: int) -> "Linear":
        return self * self if power == 2 else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("it branches on a quantity that varies")

    def __call__(self, values: Values) -> Quantity:
        found = summed([scaled(value_of(values, key), slope) for key, slope in self.slopes.items()])
        for key, square in self.squares.items():
            found = found + square * value_of(values, key) ** 2
        return found + self.constant if isinstance(self.constant, np.ndarray) or self.constant else found

    def above_zero(self) -> "Linear":
        """Of a bare control, in a law that no plan reads, such as that of CO2. Any other law needs a `Way`."""
        (key,) = self.slopes
        return Linear({key + FORWARD: 1.0})

    def as_forward(self, key: str) -> "Linear":
        """The same law, for a control that is never below zero."""
        slopes = {name: each for name, each in self.slopes.items() if name not in (key + FORWARD, key + BACKWARD)}
        return Linear(slopes | {key: self.either_way(key)[0]}, self.constant, self.squares)

    def uses(self, key: str) -> bool:
        return key in self.slopes or self.turns_at_zero(key)

    def turns_at_zero(self, key: str) -> bool:
        return key + FORWARD in self.slopes or key + BACKWARD in self.slopes

    def either_way(self, key: str) -> tuple[Any, Any]:
        """The slope in a control where it is above zero, and below."""
        whole = self.slopes.get(key, 0.0)
        return whole + self.slopes.get(key + FORWARD, 0.0), whole - self.slopes.get(key + BACKWARD, 0.0)

    def slope(self, key: str) -> Any:
        """Where the two ways differ, the steeper: a margin that holds for it holds for both."""
        if not self.turns_at_zero(key):
            return self.slopes.get(key, 0.0)
        above, below = self.either_way(key)
        return np.where(np.abs(above) >= np.abs(below), above, below)

    def share(self, key: str, value: Array) -> Array:
        """What one control adds, at this value."""
        above, below = self.either_way(key)
        return value * (np.where(value > 0, above, below) if self.turns_at_zero(key) else above)

    def moved(self, moves: Values) -> Quantity:
        """The change when controls move by this much."""
        return summed([scaled(move, self.slope(key)) for key, move in moves.items() if self.uses(key)])

    def span(self, ranges: Mapping[str, tuple[Array, Array]]) -> tuple[Any, Any]:
        """The least and the most that controls within these ranges add."""
        ends = [
            [self.share(key, value) for value in (lower, upper, np.clip(0.0, lower, upper))]
            for key, (lower, upper) in ranges.items()
            if self.uses(key)
        ]
        return tuple(
            summed([pick(pick(low, high), idle) for low, high, idle in ends]) for pick in (np.minimum, np.maximum)
        )  # pyright: ignore[reportReturnType]


class Blended(Linear):
    """The hydrogen, or the natural gas, in a flow whose fraction is among the values. Its slopes are the flow's."""

    def __init__(self, flow: Linear, fraction_key: str, is_hydrogen: bool) -> None:
        super().__init__(flow.slopes)
        self.fraction_key, self.is_hydrogen = fraction_key, is_hydrogen

    def __call__(self, values: Values) -> Quantity:
        fraction = values[self.fraction_key]
        return super().__call__(values) * (fraction if self.is_hydrogen else 1 - fraction)


def value_of(values: Values, key: str) -> Quantity:
    """A planner has variables for the two ways of a control. Numbers need only its sign."""
    if key in values or not key.endswith((FORWARD, BACKWARD)):
        return values[key]
    whole = values[key.rpartition("_")[0]]
    return np.maximum(whole if key.endswith(FORWARD) else -whole, 0.0)


def scaled(value: Quantity, factor: Any) -> Quantity:
    return value if isinstance(factor, float) and factor == 1.0 else value * factor


def summed(terms: list[Quantity]) -> Quantity:
    return sum(terms[1:], terms[0]) if terms else 0.0


def _merged(one: Mapping[str, Any], other: Mapping[str, Any]) -> dict[str, Any]:
    return {key: one.get(key, 0.0) + other.get(key, 0.0) for key in {**one, **other}}
