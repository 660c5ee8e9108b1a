"""The centre and the one-sided spreads of some series' errors, refitted day by day. docs/learning.md has the method.

Values are shares of capacity, as hours x series. Every weight decays exponentially, so running sums are all the state.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Index, Mask, divide
from ..state import HOURS_PER_DAY
from .pv import SIGMA_FLOOR, nearest_correlation

# Two centres: a steady one, and a quick one for a sudden change. Each counts by how well it did in the last days.
_CENTRES_KEPT, _PRIOR_DAYS, _PRIOR_GAIN, _TRUST = np.array(
    [
        0.5 ** (1 / np.array([30.0, 3.0])),
        [2.0, 0.3],  # days of no bias, so that a few days do not decide the centre
        [0.01, 0.3],
        [4.0, 1.0],
    ]
)[..., None, None]
_SHARPNESS = 4
_SPREAD_KEPT, _MOOD_KEPT, _LOSS_KEPT = (0.5 ** (1 / half_life_days) for half_life_days in (90, 7, 3))
_LEVELS = np.linspace(0.0, 1.5, 61)  # roots of the forecast; a load may pass its old peak
_LEVEL_WIDTH = 0.06
_APART_H = np.abs(np.subtract.outer(*[np.arange(HOURS_PER_DAY)] * 2))
_HOUR_KERNEL, _MOOD_KERNEL = (
    np.exp(-0.5 * (np.minimum(_APART_H, HOURS_PER_DAY - _APART_H) / width_h) ** 2) for width_h in (3.0, 1.5)
)
_PRIOR_HOURS = 1.0  # of the error at any level, for a level not seen before
_EVEN_HOURS = 30.0  # of equal sides, since a few cloudy days already look like a skew
_FEW_HOURS = 8.0  # a variance from n hours is taken as 1 + this / n times as large
_MOOD_SHARE = 0.6  # of the variance, which follows the size of the last days' errors
_MOOD_HOURS = 5.0  # of errors just as large as usual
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
        self._moments = np.zeros((5, len(_CENTRES_KEPT), HOURS_PER_DAY, count))  # 1, f, e, f², f·e
        self._losses = np.zeros((len(_CENTRES_KEPT), 1, count))
        self._squares = np.zeros((2, 2, HOURS_PER_DAY, len(_LEVELS), count))  # weights and squares, by side
        self._pooled, self._mood = np.zeros((2, count)), np.zeros((2, HOURS_PER_DAY, count))
        self._products, self._paired = np.zeros((2, count, count))
        self._idle_days = np.full((HOURS_PER_DAY, count), np.inf)

    def _centres(self, forecast: Array, hour: Index) -> Array:
        """One for each half-life."""
        weight, level, error, square, product = self._moments
        shrunk = weight + _PRIOR_DAYS
        top, bottom = (
            each.sum(1, keepdims=True) for each in (product - level * error / shrunk, square - level**2 / shrunk)
        )
        gain = top / (bottom + _PRIOR_GAIN)
        return np.clip(forecast * (1 + gain) + ((error - gain * level) / shrunk)[:, hour], 0.0, self.most)

    def _usual_variances(self, forecast: Array, hour: Index) -> Array:
        """Of a surplus and of a deficit."""
        place = np.interp(np.sqrt(forecast), _LEVELS[:-1], np.arange(len(_LEVELS) - 1.0))
        below, above, series = place.astype(np.intp), place % 1, np.arange(len(self.most))
        near = [self._squares[:, :, hour[:, None], below + step, series] for step in (0, 1)]
        count, squares = near[0] * (1 - above) + near[1] * above
        both = count.sum(axis=0) + _PRIOR_HOURS
        either_side = (squares.sum(axis=0) + _PRIOR_HOURS * divide(*self._pooled[::-1])) / both
        return (squares + _EVEN_HOURS * either_side) / (count + _EVEN_HOURS) * (1 + _FEW_HOURS / both)

    def outlook(self, forecast: Array, hours: Index) -> Outlook:
        """`hours` count from any midnight."""
        hour = hours % HOURS_PER_DAY
        trust = divide(self._losses.min(axis=0), self._losses, 1.0) ** _SHARPNESS * _TRUST
        centre = (self._centres(forecast, hour) * trust).sum(axis=0) / trust.sum(axis=0)
        mood = (self._mood[1] + _MOOD_HOURS) / (self._mood[0] + _MOOD_HOURS)
        variances = self._usual_variances(forecast, hour) * (1 - _MOOD_SHARE + _MOOD_SHARE * mood[hour])
        lit = (forecast > 0) | (self._idle_days < _DARK_DAYS)[hour]
        twilight = lit | np.roll(lit, 1, axis=0) | np.roll(lit, -1, axis=0)
        return Outlook(centre * lit, *np.maximum(np.sqrt(variances) * lit, SIGMA_FLOOR * twilight))

    def learn(self, forecast: Array, actual: Array) -> Outlook:
        """From one day, NaN where a value is missing. Returns the outlook that the day had."""
        known, day = np.isfinite(forecast + actual), np.arange(HOURS_PER_DAY)
        forecast = np.nan_to_num(forecast)
        before = self.outlook(forecast, day)
        actual = np.where(known, actual, before.centre)
        lit = known & (forecast + actual > 0)
        self._learn_centres(forecast, actual, known)
        self._learn_spreads(forecast, actual - before.centre, lit)
        self._idle_days = np.where(known & (actual > 0), 0.0, self._idle_days + known)
        tamed = np.clip(before.standard(actual), -5.0, 5.0) * lit
        self._products = _SPREAD_KEPT * self._products + tamed.T @ tamed
        self._paired = _SPREAD_KEPT * self._paired + tamed.T**2 @ lit
        return before

    def _learn_centres(self, forecast: Array, actual: Array, known: Mask) -> None:
        missed = (actual - self._centres(forecast, np.arange(HOURS_PER_DAY))) * known
        self._losses = _LOSS_KEPT * self._losses + (missed**2).sum(axis=1, keepdims=True)
        error = actual - forecast
        terms = np.stack([np.ones(error.shape), forecast, error, forecast**2, forecast * error]) * known
        self._moments = _CENTRES_KEPT * self._moments + terms[:, None]

    def _learn_spreads(self, forecast: Array, error: Array, lit: Mask) -> None:
        usual = np.where(error > 0, *self._usual_variances(forecast, np.arange(HOURS_PER_DAY)))
        judged = lit & (usual > 0)
        surprise = np.minimum(divide(error**2, np.maximum(usual, SIGMA_FLOOR**2)), 50.0)
        self._mood = _MOOD_KEPT * self._mood + _MOOD_KERNEL @ np.stack([judged, surprise * judged])
        sides = np.stack([error >= 0, error <= 0]) * lit
        alike = np.exp(-0.5 * ((np.sqrt(forecast)[:, None] - _LEVELS[:, None]) / _LEVEL_WIDTH) ** 2)
        added = np.stack([sides, sides * error**2])[:, :, :, None] * alike
        self._squares *= _SPREAD_KEPT
        self._squares += (_HOUR_KERNEL @ added.reshape(2, 2, HOURS_PER_DAY, -1)).reshape(added.shape)
        self._pooled = _SPREAD_KEPT * self._pooled + [lit.sum(0), (error**2 * lit).sum(0)]

    @property
    def correlation(self) -> Array:
        """Between the series, over the hours in which both have output."""
        return nearest_correlation(divide(self._products, np.sqrt(self._paired * self._paired.T)))
