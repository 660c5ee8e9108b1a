"""Forecast errors: correlating them, and the `fixed` fit of their law to past days."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, divide
from ..state import HOURS_PER_DAY, Forecast

SIGMA_FLOOR = 1e-3  # of capacity, from an hour before dawn to an hour after dusk
_HOURS_PER_BIN = 60
_MAX_BINS = 12


def site_factor(correlation: Array) -> Array:
    """The symmetric square root. Unlike Cholesky's, it exists when plants correlate fully."""
    values, vectors = np.linalg.eigh(correlation)
    return (vectors * np.sqrt(np.where(values > 1e-12, values, 0.0))) @ vectors.T


def correlate(forecast: Forecast, noise: Array) -> Array:
    """Give independent unit noise (... x hours x sites) the forecast's correlations over hours and sites."""
    return lingering(noise @ site_factor(forecast.site_correlation), forecast.hour_correlation)


def lingering(noise: Array, rho: float) -> Array:
    """With a correlation of `rho` from each hour to the next."""
    out = noise.copy()
    for hour in range(1, out.shape[-2]):
        out[..., hour, :] = rho * out[..., hour - 1, :] + np.sqrt(1 - rho**2) * out[..., hour, :]
    return out


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The error's law, with power as a share of capacity."""

    levels: tuple[Array, ...]  # per plant: forecast levels, rising
    spreads: tuple[Array, ...]  # per plant: root-mean-square error at those levels
    hour_correlation: float
    site_correlation: Array
    past_errors: Array  # whole days x hours x plants, in standard deviations
    day_scores: Array  # each whole day's largest total error, in standard deviations

    def sigma(self, forecast: Array) -> Array:
        return _sigma(self.levels, self.spreads, forecast)


def fit_errors(forecast: Array, actual: Array, capacity_mw: Array) -> ErrorModel:
    """Fit to hours x plants, as shares of capacity: whole days from a midnight, NaN where an hour is missing."""
    error = actual - forecast
    levels, spreads = zip(*map(_spread_by_level, forecast.T, error.T), strict=True)
    sigma = _sigma(levels, spreads, forecast)
    standard = divide(error, sigma)
    lit = np.where((forecast > 0) & np.isfinite(error), standard, np.nan)
    plants = range(forecast.shape[1])
    sites = nearest_correlation(np.array([[_correlation(lit[:, i], lit[:, j]) for j in plants] for i in plants]))

    sigma_mw = sigma * capacity_mw
    total_sigma_mw = np.sqrt(np.maximum(((sigma_mw @ sites) * sigma_mw).sum(axis=1), 0.0))
    score = np.abs(divide(error @ capacity_mw, total_sigma_mw)).reshape(-1, HOURS_PER_DAY)
    whole = np.isfinite(error).reshape(len(score), -1).all(axis=1)
    return ErrorModel(
        levels=levels,
        spreads=spreads,
        hour_correlation=float(np.clip(_correlation(lit[:-1], lit[1:]), 0.0, 0.999)),
        site_correlation=sites,
        past_errors=standard.reshape(len(score), HOURS_PER_DAY, -1)[whole],
        day_scores=score[whole].max(axis=1),
    )


def _spread_by_level(forecast: Array, error: Array) -> tuple[Array, Array]:
    """Bins with equal numbers of daylight hours. Taken about zero, so that a biased forecast gets a wider band."""
    lit = np.flatnonzero((forecast > 0) & np.isfinite(error))
    if not len(lit):
        return np.zeros(1), np.zeros(1)
    bins = np.array_split(lit[np.argsort(forecast[lit])], int(np.clip(len(lit) // _HOURS_PER_BIN, 1, _MAX_BINS)))
    levels = np.array([forecast[hours].mean() for hours in bins])
    return levels, np.array([np.sqrt(np.mean(error[hours] ** 2)) for hours in bins])


def _sigma(levels: tuple[Array, ...], spreads: tuple[Array, ...], forecast: Array) -> Array:
    fitted = np.column_stack([np.interp(*plant) for plant in zip(forecast.T, levels, spreads, strict=True)])
    lit = forecast > 0
    twilight = lit.copy()
    twilight[1:] |= lit[:-1]
    twilight[:-1] |= lit[1:]
    return np.maximum(np.where(lit, fitted, 0.0), SIGMA_FLOOR * twilight)


def _correlation(first: Array, second: Array) -> float:
    """About zero, over the pairs where both are known."""
    both = np.isfinite(first) & np.isfinite(second)
    first, second = first[both], second[both]
    return float(divide(first @ second, np.sqrt((first @ first) * (second @ second))))


def nearest_correlation(matrix: Array) -> Array:
    """Pairwise estimates need not fit together; drop the negative directions."""
    np.fill_diagonal(matrix, 1.0)
    root = site_factor(matrix)
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T
