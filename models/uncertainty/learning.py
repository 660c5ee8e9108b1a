"""The centre and the one-sided spreads of some series' errors, refitted day by day. docs/learning.md has the method.

Values are shares of capacity, as hours x series. Every weight decays exponentially, so running sums are all the state.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Index, divide
from ..state import HOURS_PER_DAY
from .pv import SIGMA_FLOOR, nearest_correlation

_CENTRE_KEPT, _SPREAD_KEPT, _MOOD_KEPT = (0.5 ** (1 / half_life_days) for half_life_days in (30, 90, 3))
_LEVELS = np.linspace(0.0, 1.5, 61)  # roots of the forecast; a load may pass its old peak
_LEVEL_WIDTH, _HOUR_WIDTH = 0.06, 3.0
_APART_H = np.abs(np.subtract.outer(*[np.arange(HOURS_PER_DAY)] * 2))
_HOUR_KERNEL = np.exp(-0.5 * (np.minimum(_APART_H, HOURS_PER_DAY - _APART_H) / _HOUR_WIDTH) ** 2)
_PRIOR_DAYS = 2.0  # of no bias, so that a few days do not decide the centre
_PRIOR_HOURS = 1.0  # of the error at any level, for a level not seen before
_EVEN_HOURS = 30.0  # of equal sides, since a few cloudy days already look like a skew
_FEW_HOURS = 8.0  # a variance from n hours is taken as 1 + this / n times as large
_MOOD_SHARE = 0.3
_DARK_DAYS = 14


class Outlook(NamedTuple):
    centre: Array
    surplus: Array  # the spread of errors above the centre
    deficit: Array

    def standard(self, actual: Array) -> Array:
        """The errors, each in spreads of its own side."""
        error = actual - self.centre
        return divide(error, np.where(error > 0, self.surplus, self.deficit)) + 0 * error


class Learner:
    def __init__(self, most: Array) -> None:
        """`most` is each series' ceiling: 1, or inf for a load."""
        self.most, count = most, len(most)
        self._moments = np.zeros((5, HOURS_PER_DAY, count))  # 1, f, e, f², f·e
        self._squares = np.zeros((2, 2, HOURS_PER_DAY, len(_LEVELS), count))  # weights and squares, by side
        self._pooled, self._mood = np.zeros((2, 2, count))
        self._products, self._paired = np.zeros((2, count, count))
        self._idle_days = np.full((HOURS_PER_DAY, count), np.inf)

    def outlook(self, forecast: Array, hours: Index) -> Outlook:
        """`hours` count from any midnight."""
        hour, series = hours % HOURS_PER_DAY, np.arange(len(self.most))
        weight, level, error, square, product = self._moments
        shrunk = weight + _PRIOR_DAYS
        gain = divide((product - level * error / shrunk).sum(0), (square - level**2 / shrunk).sum(0) + 1e-2)
        centre = forecast * (1 + gain) + ((error - gain * level) / shrunk)[hour]

        place = np.interp(np.sqrt(forecast), _LEVELS[:-1], np.arange(len(_LEVELS) - 1.0))
        below, above = place.astype(np.intp), place % 1
        near = [self._squares[:, :, hour[:, None], below + step, series] for step in (0, 1)]
        count, squares = near[0] * (1 - above) + near[1] * above
        both = count.sum(axis=0) + _PRIOR_HOURS
        either_side = (squares.sum(axis=0) + _PRIOR_HOURS * divide(*self._pooled[::-1])) / both
        variance = (squares + _EVEN_HOURS * either_side) / (count + _EVEN_HOURS) * (1 + _FEW_HOURS / both)
        variance *= 1 - _MOOD_SHARE + _MOOD_SHARE * divide(*self._mood[::-1], 1.0)

        seen = (self._idle_days < _DARK_DAYS)[hour]
        lit = (forecast > 0) | seen
        twilight = lit | np.roll(lit, 1, axis=0) | np.roll(lit, -1, axis=0)
        spreads = np.maximum(np.sqrt(variance) * lit, SIGMA_FLOOR * twilight)
        return Outlook(np.clip(centre, 0.0, self.most) * lit, *spreads)

    def learn(self, forecast: Array, actual: Array) -> Outlook:
        """From one day, NaN where a value is missing. Returns the outlook that the day had."""
        known = np.isfinite(forecast + actual)
        forecast = np.nan_to_num(forecast)
        before = self.outlook(forecast, np.arange(HOURS_PER_DAY))
        actual = np.where(known, actual, before.centre)
        error, standard, lit = actual - forecast, before.standard(actual), known & (forecast + actual > 0)
        terms = np.stack([np.ones(error.shape), forecast, error, forecast**2, forecast * error])
        self._moments = _CENTRE_KEPT * self._moments + terms * known
        self._idle_days = np.where(known & (actual > 0), 0.0, self._idle_days + known)

        error = actual - before.centre
        sides = np.stack([error >= 0, error <= 0]) * lit
        alike = np.exp(-0.5 * ((np.sqrt(forecast)[:, None] - _LEVELS[:, None]) / _LEVEL_WIDTH) ** 2)
        added = np.stack([sides, sides * error**2])[:, :, :, None] * alike
        self._squares *= _SPREAD_KEPT
        self._squares += (_HOUR_KERNEL @ added.reshape(2, 2, HOURS_PER_DAY, -1)).reshape(added.shape)
        if self._pooled[0].all():
            self._mood = _MOOD_KEPT * self._mood + [lit.sum(0), (np.minimum(standard**2, 25.0) * lit).sum(0)]
        self._pooled = _SPREAD_KEPT * self._pooled + [lit.sum(0), (error**2 * lit).sum(0)]
        tamed = np.clip(standard, -5.0, 5.0) * lit
        self._products = _SPREAD_KEPT * self._products + tamed.T @ tamed
        self._paired = _SPREAD_KEPT * self._paired + tamed.T**2 @ lit
        return before

    @property
    def correlation(self) -> Array:
        """Between the series, over the hours in which both have output."""
        return nearest_correlation(divide(self._products, np.sqrt(self._paired * self._paired.T)))
