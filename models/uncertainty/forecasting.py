"""The forecast that each plan gets. It is made from the published one and from hours already seen, and nothing else."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from ..arrays import Array, divide
from ..scenario import Scenario
from ..settings import UncertaintySettings
from ..state import HOURS_PER_DAY, Forecast
from . import risk
from .learning import Learner, Outlook
from .pv import lingering
from .series import Series, Sharing
from .sites import Sites

_MOST_SCORE = 20.0  # also that of an error in an hour with no band
_UNSCORED_DAYS = 5  # the first fits rest on too little
_MEMORY_KEPT = 0.5 ** (1 / 90)  # a day, of what the correlation of hours is fitted on
_DAY = np.arange(HOURS_PER_DAY)


def score(error: Array, surplus: Array, deficit: Array) -> Array:
    """The size of each error, in spreads of its own side."""
    size = np.where(np.abs(error) > 1e-9, np.abs(error), 0.0)
    return np.minimum(divide(size, np.where(error > 0, surplus, deficit), _MOST_SCORE) * (size > 0), _MOST_SCORE)


class Misses:
    """The past days' scores, and how far the `adaptive` radius has moved for those that left its band."""

    def __init__(self, settings: UncertaintySettings, past_scores: Array) -> None:
        self.settings, self.scores, self.quantile_risk = settings, np.zeros(0), risk.adaptive_target(settings)
        for day_score in past_scores:
            self.add(day_score)

    def add(self, day_score: float) -> None:
        missed = day_score > risk.adaptive_radius(self.settings, self.scores, self.quantile_risk)
        self.quantile_risk = risk.adapted(self.settings, self.quantile_risk, missed)
        kept = max(risk.SCORED_DAYS, round(2 / self.settings.risk))
        self.scores = np.append(self.scores, day_score)[-kept:]


class Fit:
    """The `learning` fit of all series, starting from their past."""

    def __init__(self, scenario: Scenario, base: Forecast, series: Series) -> None:
        self.series, self.sites = series, Sites(scenario, base)
        self.sharing = Sharing(series, self.sites, scenario.settings.uncertainty.site_correlation)
        self.learner, self.pairs = Learner(series.most), np.zeros(3)
        days = [
            each.reshape(-1, HOURS_PER_DAY, len(series.most)) for each in (series.past_forecast, series.past_actual)
        ]
        scores, errors, seen = [], [], np.zeros(len(series.most))
        for forecast, actual in zip(*days, strict=True):
            if np.isnan(forecast + actual).all():  # so that a history which ended long ago is not forgotten
                continue
            day_score, standard = self.learn(forecast, actual)
            known = np.isfinite(standard)
            seen += known.any(axis=0)
            if seen.min() > _UNSCORED_DAYS and known.any(axis=0).all():
                scores.append(day_score)
                errors += [standard] * bool(known.all())
        if not errors:  # too few days to spare any: they are measured against the fit that they gave
            whole = [day for day in zip(*days, strict=True) if np.isfinite(day).all()]
            errors = [self.learner.outlook(forecast, _DAY).standard(actual) for forecast, actual in whole]
        self.past_scores = np.array(scores)
        self.past_errors = np.clip(np.reshape(errors, (-1, *days[0].shape[1:])), -_MOST_SCORE, _MOST_SCORE)

    def learn(self, forecast: Array, actual: Array) -> tuple[float, Array]:
        """From one day's shares. Returns its score and its errors, both in the spreads that it was given."""
        weight_mw, correlation = self.sharing.total_mw, self.learner.correlation
        before = self.learner.learn(forecast, actual)
        actual = actual + 0 * forecast
        error_mw = np.nan_to_num(actual - before.centre) @ weight_mw
        spreads_mw = [each * weight_mw * np.isfinite(actual) for each in self._sides(before)]
        net_mw = [np.sqrt(np.maximum((each @ correlation * each).sum(axis=1), 0.0)) for each in spreads_mw]
        scores = score(error_mw, *net_mw)
        level = np.sign(error_mw) * np.minimum(scores, 5.0)
        early, late = level[:-1] * (level[1:] != 0), level[1:] * (level[:-1] != 0)
        self.pairs = _MEMORY_KEPT * self.pairs + [early @ late, early @ early, late @ late]
        return float(scores.max()), before.standard(actual)

    def _sides(self, outlook: Outlook) -> tuple[Array, Array]:
        """The spreads towards a surplus and a deficit of power."""
        is_load, (_, above, below) = self.series.is_load, outlook
        return np.where(is_load, below, above), np.where(is_load, above, below)

    @property
    def hour_correlation(self) -> float:
        return float(np.clip(divide(self.pairs[0], np.sqrt(self.pairs[1] * self.pairs[2])), 0.0, 0.999))

    def own_parts(self, noise: Array) -> Array:
        """From independent noise, ... x hours x sites: how plants that share a series err apart, in their spreads."""
        return self.sharing.own_parts(lingering(noise, self.hour_correlation))

    def outlook(self, base: Forecast) -> Outlook:
        """For these hours. A series with only a past is taken at the level of its sites' profiles."""
        series, first = self.series, base.first_hour
        own = np.nan_to_num(self.sharing.shares(self.sites.stacked(base.hourly)))
        published = np.where(series.is_live, series.forecast(first, base.hours), own)
        centre, *spreads = self.learner.outlook(published, first + np.arange(base.hours))
        return Outlook(centre, *(np.hypot(each, series.doubt[first : first + base.hours]) for each in spreads))

    def applied(self, base: Forecast) -> Forecast:
        sites, sharing, outlook = self.sites, self.sharing, self.outlook(base)
        live = sharing.at_sites(self.series.is_live) > 0
        centre_mw = np.where(live, sharing.at_sites(outlook.centre) * sites.rated_mw, sites.stacked(base.hourly))
        spreads_mw = (
            np.where(sharing.driven, sharing.spread_mw(fitted), stated)
            for fitted, stated in zip(self._sides(outlook), base.spreads_mw, strict=True)
        )
        return replace(
            base.with_hourly(sites.by_key(centre_mw) | sites.law_by_key(*spreads_mw)),
            site_correlation=sharing.correlation(self.learner.correlation, base.site_correlation),
            hour_correlation=self.hour_correlation,
        )

    def learn_day(self, first: int, actual: Array) -> None:
        """From the day of the run that starts in this hour. Filled hours teach nothing."""
        if self.series.is_live.any():
            known = self.series.is_known[first : first + HOURS_PER_DAY]
            self.learn(self.series.forecast(first, HOURS_PER_DAY), np.where(known, actual, np.nan))


class Forecasts:
    """Ask for the hours `ahead`, then let it `see` the hour, and so on in order."""

    def __init__(self, scenario: Scenario, base: Forecast, fit: Fit | None) -> None:
        """`base` is the forecast made at the start."""
        self.settings, self.base, self.fit, self.sites = scenario.settings, base, deepcopy(fit), Sites(scenario, base)
        self.learns = fit is not None and bool(fit.series.is_live.any())
        self.keeps_score = self.learns or self.settings.uncertainty.bound == "adaptive"
        self.misses = Misses(self.settings.uncertainty, fit.past_scores if fit else base.day_scores)
        self._today, self._in_force, self._seen_mw, self._worst = self._for_day(0), base, [], 0.0
        self._last: tuple[Forecast, Array] | None = None

    def _for_day(self, first: int) -> Forecast:
        """As far as any plan of that day looks."""
        day = self.base.window(first, HOURS_PER_DAY + self.settings.scheduler.horizon_h)
        day = self.fit.applied(day) if self.fit and self.learns else day
        if self.keeps_score:
            day = replace(day, day_scores=self.misses.scores, quantile_risk=self.misses.quantile_risk)
        return day

    def published(self, hour: int, hours: int) -> Forecast:
        """Not yet updated within the day."""
        return self._today.window(hour - self._today.first_hour, hours)

    def ahead(self, hour: int) -> Forecast:
        found = self.published(hour, self.settings.scheduler.horizon_h)
        # A learned spread is that of a day-ahead forecast, which a plan made at midnight is.
        if self._last and (hour % HOURS_PER_DAY or not self.learns):
            found = updated(self.sites, found, *self._last)
        if not hour % self.settings.scheduler.interval_h:
            self._in_force = found
        return found

    def see(self, hour: int, site_mw: Array) -> None:
        """`site_mw` is 1 x sites. A run that keeps no score may skip the hours before its last."""
        if not self.keeps_score:
            self._today = self._for_day(hour)
        self._last = self.published(hour, 1), site_mw
        if not self.keeps_score:
            return
        planned = self._in_force.window(hour - self._in_force.first_hour, 1)
        error_mw = (site_mw - self.sites.stacked(planned.hourly)) @ self.sites.in_area
        spreads_mw = (self.sites.net_mw(each, planned.site_correlation) for each in planned.spreads_mw)
        self._worst = max(self._worst, float(score(error_mw, *spreads_mw).max()))
        self._seen_mw.append(site_mw)
        if len(self._seen_mw) == HOURS_PER_DAY:
            if self.fit:
                self.fit.learn_day(hour + 1 - HOURS_PER_DAY, self.fit.sharing.shares(np.vstack(self._seen_mw)))
            self.misses.add(self._worst)
            self._today, self._seen_mw, self._worst = self._for_day(hour + 1), [], 0.0


def updated(sites: Sites, ahead: Forecast, last_hour: Forecast, seen_mw: Array) -> Forecast:
    """The forecast given the last hour's outcome: its error lingers, and the nearest hours are less uncertain."""
    expected_mw, telling = sites.stacked(last_hour.hourly), np.zeros(len(sites.area), dtype=bool)
    for at in sites.columns.values():  # the night says nothing about the morning
        telling[at] = (expected_mw * last_hour.sigma_mw)[:, at].any()
    if not telling.any():
        return ahead
    error_mw = (seen_mw - expected_mw) * telling
    level = divide(error_mw, np.where(error_mw > 0, *last_hour.spreads_mw))
    share = ahead.hour_correlation ** np.arange(1.0, ahead.hours + 1)[:, None]
    ahead, centre = replace(ahead, updated=True), sites.by_key(sites.outcome_mw(ahead, share * level))
    left, hourly = np.where(telling, np.sqrt(ahead.unknown_share())[:, None], 1.0), ahead.hourly
    spreads = {f"{stem}_sigma_mw": hourly[f"{stem}_sigma_mw"] * left[:, at] for stem, at in sites.columns.items()}
    return ahead.with_hourly(centre | spreads)
