"""The radius: how many standard deviations of margin a risk level needs.

The unimodal bounds are equation (27b) of Liu et al., with unimodality 1; see docs/model.md.
"""

from math import ceil, sqrt
from statistics import NormalDist

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..settings import UncertaintySettings

SCORED_DAYS = 365
_ADAPTATION = 0.005


def gauss_radius(risk: float, gamma2: float) -> float:
    """Gauss's inequality, which bounds both tails of a unimodal law at once."""
    return 2 / 3 * sqrt(gamma2 / risk)


def unimodal_radius(risk: float, gamma1: float, gamma2: float) -> float:
    """The tight bound on one tail of a unimodal law with a bounded mean and second moment."""
    gamma = min(gamma1, 0.75 * gamma2)
    if risk < 4 * gamma / (9 * gamma2):
        return gauss_radius(risk, gamma2)
    spread2, mean = max(3 * gamma2 - 4 * gamma, 1e-12), 2 * sqrt(gamma)
    kept = 1 - risk - (sqrt(risk * mean**2 + 3 * (1 - risk) * spread2) - sqrt(risk) * mean) ** 2 / (9 * spread2)
    return (sqrt(mean**2 + 3 * (1 / risk - 1) * spread2) + 2 * mean) * kept / 3


def moment_radius(risk: float, gamma1: float, gamma2: float) -> float:
    """The tight bound on one tail from the first two moments alone."""
    if gamma1 / gamma2 <= risk:
        return sqrt(gamma1) + sqrt((gamma2 - gamma1) * (1 - risk) / risk)
    return sqrt(gamma2 / risk)


def conformal_radius(risk: float, day_scores: Array) -> float:
    """The score that a new day, exchangeable with these, exceeds with probability at most `risk`."""
    rank = ceil((len(day_scores) + 1) * (1 - risk) - 1e-9)
    if rank > len(day_scores):
        raise InputError(
            f"uncertainty.bound: calibrated needs at least {ceil(1 / risk - 1 - 1e-9)} past days at a risk of "
            f"{risk:g}, and has {len(day_scores)}. Give them with --pv-history."
        )
    return float(np.sort(day_scores)[rank - 1])


def adaptive_radius(settings: UncertaintySettings, day_scores: Array, quantile_risk: float | None) -> float:
    """The score that this share of the last year's days exceeded. Until there are enough days, at least `split`'s."""
    scores, target = np.sort(day_scores[-SCORED_DAYS:]), adaptive_target(settings)
    share = target if quantile_risk is None else max(quantile_risk, target / 4)  # not a freak day's score
    rank = ceil((len(scores) + 1) * (1 - share) - 1e-9)
    if rank <= len(scores):
        return float(scores[max(rank, 1) - 1]) if len(scores) else 0.0
    return max(unimodal_radius(settings.risk / 2, settings.gamma1, settings.gamma2), float(scores.max(initial=0.0)))


def adaptive_target(settings: UncertaintySettings) -> float:
    """The share of days that may leave the band. The rest of the risk is for what goes wrong inside it."""
    return 0.8 * settings.risk


def adapted(settings: UncertaintySettings, quantile_risk: float, missed: bool) -> float:
    """One day's step of adaptive conformal inference (Gibbs and Candès, 2021)."""
    return quantile_risk + _ADAPTATION * (adaptive_target(settings) - missed)


def risk_at(settings: UncertaintySettings, day_scores: Array, kept_radius: float) -> float | None:
    """The inverse of `radius`."""
    if settings.bound == "none":
        return None
    if settings.bound == "calibrated" or (settings.bound == "adaptive" and len(day_scores) * settings.risk >= 1):
        return float((day_scores > kept_radius).sum() + 1) / (len(day_scores) + 1)
    low, high = 0.0, 1.0
    for _ in range(30):
        middle = (low + high) / 2
        fits = radius(settings.model_copy(update={"risk": middle}), np.zeros(0)) <= kept_radius
        low, high = (low, middle) if fits else (middle, high)
    return high


def radius(settings: UncertaintySettings, day_scores: Array, quantile_risk: float | None = None) -> float:
    """`day_scores` holds each past day's largest error, in spreads."""
    risk, gamma1, gamma2 = settings.risk, settings.gamma1, settings.gamma2
    match settings.bound:
        case "split" | "bonferroni" | "optimized-bonferroni":  # for those two, a floor: the scheduler counts the limits
            return unimodal_radius(risk / 2, gamma1, gamma2)
        case "outer":
            return unimodal_radius(risk, gamma1, gamma2)
        case "two-sided":
            return gauss_radius(risk, gamma2)
        case "normal":
            return NormalDist().inv_cdf(1 - risk / 2)
        case "moment":
            return moment_radius(risk / 2, gamma1, gamma2)
        case "calibrated":
            return conformal_radius(risk, day_scores)
        case "adaptive":
            return adaptive_radius(settings, day_scores, quantile_risk)
        case "none":
            return 0.0
