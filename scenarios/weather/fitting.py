"""A run's weather: the scenario's profiles, with the series in their place, and the law of the errors fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from ...models.arrays import Array
from ...models.scenario import Scenario
from ...models.state import Forecast
from ...models.tables.display import Shown
from ...models.uncertainty.forecasting import Fit, Misses
from ...models.uncertainty.pv import fit_errors
from ...models.uncertainty.series import Series, Sharing
from ...models.uncertainty.sites import Sites, key_of

PV_KEY = key_of("pv")


@dataclass(frozen=True, eq=False, repr=False)
class Weather(Shown):
    start: datetime  # a local midnight, in UTC
    forecast: Forecast  # as it is known at the start
    actual_mw: Array | None = None  # hours x PV plants; None where PV is drawn at random
    past_errors: Array | None = None  # days x hours x sites, in spreads
    others: Mapping[str, Array] = field(default_factory=dict)  # measured wind and load, by key
    series: Series | None = None
    fit: Fit | None = None  # under `learning`, from the days before the start

    @property
    def measured(self) -> dict[str, Array]:
        return ({} if self.actual_mw is None else {PV_KEY: self.actual_mw}) | dict(self.others)

    def _facts(self) -> dict[str, Any]:
        facts = {"start": f"{self.start:%Y-%m-%d %H:%M} UTC", "hours": self.forecast.hours}
        found = {stem: key_of(stem) in self.measured for stem in self.forecast.stems}
        return facts | {stem: "measured" if each else "drawn at random" for stem, each in found.items()}


def with_load_site(forecast: Forecast) -> Forecast:
    if forecast.load_sigma_mw is not None:
        return forecast
    correlation = np.pad(forecast.site_correlation, (0, 1))
    correlation[-1, -1] = 1.0
    return replace(forecast, load_sigma_mw=0 * forecast.load_scale, site_correlation=correlation)


def weather_of(scenario: Scenario, start: datetime, profiles: Forecast, series: Series) -> Weather:
    forecast = with_load_site(profiles) if series.is_load.any() else profiles
    sites = Sites(scenario, forecast)
    sharing, own_mw = Sharing(series, sites, 1.0), sites.stacked(forecast.hourly)
    live, hours = sharing.at_sites(series.is_live) > 0, len(series.actual)
    published = np.clip(series.forecast_mw / series.capacity_mw, 0.0, series.most)
    expected, actual = (
        sites.by_key(np.where(live, sharing.at_sites(shares) * sites.rated_mw, own_mw[: len(shares)]))
        for shares in (published, series.actual[:hours])
    )
    keys = [key_of(stem) for stem, at in sites.columns.items() if live[at].any()]
    forecast, others = forecast.with_hourly({key: expected[key] for key in keys}), {key: actual[key] for key in keys}
    weather = Weather(start, forecast, others.pop(PV_KEY, None), others=others, series=series)
    if not len(series.past_actual):
        return weather
    if scenario.settings.uncertainty.fit == "learning":
        return _learnt(scenario, weather, Fit(scenario, forecast, series))
    return _fixed(scenario, weather, series, sharing)


def _learnt(scenario: Scenario, weather: Weather, fit: Fit) -> Weather:
    misses, sharing = Misses(scenario.settings.uncertainty, fit.past_scores), fit.sharing
    forecast = replace(fit.applied(weather.forecast), day_scores=misses.scores, quantile_risk=misses.quantile_risk)
    errors = sharing.at_sites(fit.past_errors) * sharing.with_series * np.sign(sharing.sites.rated_mw)
    errors += fit.own_parts(np.random.default_rng(0).standard_normal(errors.shape))
    return replace(weather, forecast=forecast, past_errors=errors, fit=fit)


def _fixed(scenario: Scenario, weather: Weather, series: Series, sharing: Sharing) -> Weather:
    """Fitted once, about zero. Plants that share a series err alike."""
    forecast, sites, driven = weather.forecast, sharing.sites, np.flatnonzero(sharing.driven)
    rated_mw, past = sites.rated_mw[driven], series.past_forecast[:, sharing.of_site[driven]]
    actual = series.past_actual[:, sharing.of_site[driven]]
    model = fit_errors(
        past, np.where(rated_mw < 0, 2 * past - actual, actual), np.abs(rated_mw)
    )  # less load is a surplus
    sigma_mw, correlation = forecast.sigma_mw, forecast.site_correlation.copy()
    levels = sites.stacked(forecast.hourly)[:, driven] / np.where(rated_mw != 0, rated_mw, 1.0)
    sigma_mw[:, driven] = model.sigma(levels) * np.abs(rated_mw)
    correlation[driven], correlation[:, driven] = 0.0, 0.0
    correlation[np.ix_(driven, driven)] = model.site_correlation
    forecast = replace(
        forecast.with_hourly(sites.law_by_key(sigma_mw, sigma_mw)),
        site_correlation=correlation,
        hour_correlation=model.hour_correlation,
        day_scores=model.day_scores,
        quantile_risk=Misses(scenario.settings.uncertainty, model.day_scores).quantile_risk,
    )
    past_errors = np.zeros((*model.past_errors.shape[:2], len(sharing.driven)))
    past_errors[..., driven] = model.past_errors
    return replace(weather, forecast=forecast, past_errors=past_errors)
