"""What the weather and the load really do in a run: as measured, or drawn at random."""

from collections.abc import Mapping
from copy import deepcopy

import numpy as np

from ..arrays import Array
from ..scenario import Scenario
from ..state import HOURS_PER_DAY, Forecast
from . import pv
from .forecasting import Fit
from .sites import Sites

_SPREAD_STREAM = 1_000  # apart from those of the outages


def outcomes(
    scenario: Scenario, forecast: Forecast, measured: Mapping[str, Array], fit: Fit | None, seed: int
) -> dict[str, Array]:
    """By key, hours x elements for every hourly parameter."""
    sites = Sites(scenario, forecast)
    noise = np.random.default_rng(seed).standard_normal(forecast.sigma_mw.shape)
    found = sites.by_key(sites.outcome_mw(forecast, pv.correlate(forecast, noise))) | dict(measured)
    if measured and fit and fit.sharing.errs_apart:
        hours = len(fit.series.actual)
        even_mw = sites.stacked({key: each[:hours] for key, each in found.items()})
        live = (fit.sharing.at_sites(fit.series.is_live) > 0) & ~sites.is_load
        spread = sites.by_key(np.where(live, _spread_mw(deepcopy(fit), forecast, seed), even_mw))
        found |= {key: spread[key] for key in measured if key in scenario.layout.weather_keys}
    return forecast.hourly | found


def _spread_mw(fit: Fit, forecast: Forecast, seed: int) -> Array:
    """Synthetic differences between the plants of one series, as large as each day's own fit expects them."""
    series, sharing, days = fit.series, fit.sharing, []
    noise = np.random.default_rng([seed, _SPREAD_STREAM]).standard_normal((len(series.actual), len(sharing.driven)))
    own = fit.own_parts(noise)
    for first in range(0, len(series.actual), HOURS_PER_DAY):
        rows, outlook = slice(first, first + HOURS_PER_DAY), fit.outlook(forecast.window(first, HOURS_PER_DAY))
        spread = np.sqrt(np.maximum(((outlook.surplus + outlook.deficit) / 2) ** 2 - pv.SIGMA_FLOOR**2, 0.0))
        own_mw = own[rows] * sharing.spread_mw(spread)  # none for a forecast that never errs
        days.append(sharing.spread_over(series.actual[rows], series.actual[rows] - outlook.centre, own_mw))
        fit.learn_day(first, series.actual[rows])
    return np.vstack(days)
