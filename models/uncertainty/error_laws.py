"""Laws of forecast error for stress tests. Each gives samples x hours x sites, in spreads."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arrays import Array, divide
from ..settings import UncertaintySettings
from ..state import Forecast
from . import pv

_STUDENT_DEGREES = 5
_SKEW_SHAPE = 0.5  # of a lognormal: a skewness of -1.75
_FRONTS_PER_HOUR = 0.1
_FRONT_HOURS = (1.0, 4.0)
_CROSSING_HOURS = 2.0  # the most that a front takes from the first plant to the last
_FRONT_SHARE = 0.8  # of the variance; the rest is Gaussian


@dataclass(frozen=True, eq=False)
class Setting:
    """What the laws depend on."""

    forecast: Forecast
    uncertainty: UncertaintySettings
    radius: float
    past_errors: Array | None


def gaussian(setting: Setting, random: Generator, samples: int) -> Array:
    return pv.correlate(setting.forecast, random.standard_normal((samples, *setting.forecast.sigma_mw.shape)))


def student(setting: Setting, random: Generator, samples: int) -> Array:
    """Some days are harder to forecast than others: Student's t, with the same covariance."""
    spread = np.sqrt((_STUDENT_DEGREES - 2) / random.chisquare(_STUDENT_DEGREES, (samples, 1, 1)))
    return spread * gaussian(setting, random, samples)


def skewed(setting: Setting, random: Generator, samples: int) -> Array:
    """Rare deep shortfalls and frequent small surpluses: a mirrored lognormal of zero mean and unit variance."""
    factor = np.exp(_SKEW_SHAPE * gaussian(setting, random, samples) - _SKEW_SHAPE**2 / 2)
    return (1 - factor) / np.sqrt(np.expm1(_SKEW_SHAPE**2))


def clouds(setting: Setting, random: Generator, samples: int) -> Array:
    """Fronts shade the PV plants one after another, in table order or against it. Zero mean and unit variance."""
    hours, plants = setting.forecast.pv_mw.shape
    first, last = -_FRONT_HOURS[1] - _CROSSING_HOURS, hours + _CROSSING_HOURS
    count = random.poisson(_FRONTS_PER_HOUR * (last - first), samples)
    shape = (count.sum(), 1, 1)
    delay = random.uniform(-_CROSSING_HOURS, _CROSSING_HOURS, shape) * np.linspace(0, 1, plants)
    arrives = random.uniform(first, last, shape) + delay
    leaves = arrives + random.uniform(*_FRONT_HOURS, shape)
    hour = np.arange(hours)[:, None]
    covered = np.maximum(np.minimum(leaves, hour + 1) - np.maximum(arrives, hour), 0.0)
    shade = np.zeros((samples, hours, plants))
    np.add.at(shade, np.repeat(np.arange(samples), count), random.uniform(0.0, 2.0, shape) * covered)
    # Campbell's theorem, for depths with a mean of 1 and a mean square of 4/3.
    duration = np.mean(_FRONT_HOURS)
    fronts = (_FRONTS_PER_HOUR * duration - shade) / np.sqrt(_FRONTS_PER_HOUR * 4 / 3 * (duration - 1 / 3))
    errors = gaussian(setting, random, samples)  # wind and load keep these
    errors[..., :plants] = np.sqrt(_FRONT_SHARE) * fronts + np.sqrt(1 - _FRONT_SHARE) * errors[..., :plants]
    return errors


def worst_case(setting: Setting, random: Generator, samples: int) -> Array:
    """The unimodal law that leaves the band most often: no error, or else one uniform out to 1.5 radii."""
    gamma2 = setting.uncertainty.gamma2
    reach = max(1.5 * setting.radius, np.sqrt(3 * gamma2))
    happens = random.random(samples) < 3 * gamma2 / reach**2
    return _all_day(setting.forecast, happens * random.uniform(-reach, reach, samples))


def history(setting: Setting, random: Generator, samples: int) -> Array:
    assert setting.past_errors is not None
    return setting.past_errors[random.integers(len(setting.past_errors), size=samples), : setting.forecast.hours]


def paper(setting: Setting, random: Generator, samples: int) -> Array:
    uncertainty = setting.uncertainty
    return _all_day(setting.forecast, random.normal(np.sqrt(uncertainty.gamma1), np.sqrt(uncertainty.gamma2), samples))


def _all_day(forecast: Forecast, level: Array) -> Array:
    """A total error of `level` standard deviations in every hour, each site taking its regression share."""
    return level[:, None, None] * divide(forecast.sigma_mw @ forecast.site_correlation, forecast.total_sigma_mw)


LAWS: dict[str, Callable[[Setting, Generator, int], Array]] = {
    "gaussian": gaussian,
    "student": student,
    "skewed": skewed,
    "clouds": clouds,
    "worst-case": worst_case,
    "history": history,
    "paper": paper,
}
