"""The learning fit and the adaptive radius, against series whose law is known."""

import numpy as np
import pytest

from hcng.models.settings import UncertaintySettings
from hcng.models.uncertainty import risk
from hcng.models.uncertainty.forecasting import Misses
from hcng.models.uncertainty.learning import Learner

DAY = np.arange(24)
SETTINGS = UncertaintySettings(bound="adaptive")


def taught(days, actual_of, learner=None, seed=0):
    learner, random = learner or Learner(np.ones(1)), np.random.default_rng(seed)
    for _ in range(days):
        forecast = random.uniform(0.2, 0.6, (24, 1))
        learner.learn(forecast, actual_of(forecast, random.standard_normal((24, 1))))
    return learner


def test_the_centre_finds_a_gain_and_a_bias_by_hour_and_follows_their_drift():
    bias, level = 0.03 * np.sin(DAY / 4)[:, None], np.linspace(0.2, 0.6, 24)[:, None]
    learner = taught(120, lambda forecast, noise: 1.2 * forecast + bias + 0.01 * noise)
    np.testing.assert_allclose(learner.outlook(level, DAY).centre, 1.2 * level + bias, atol=0.008)
    learner = taught(180, lambda forecast, noise: 0.9 * forecast + 0.01 * noise, learner)
    np.testing.assert_allclose(learner.outlook(level, DAY).centre, 0.9 * level, atol=0.008)


def test_each_side_has_the_root_mean_square_of_its_own_errors():
    """A centred exponential: below zero its mean square is (1 - 2/e) / (1 - 1/e), and above zero it is 2."""
    random = np.random.default_rng(1)
    learner = taught(400, lambda forecast, _: forecast - 0.02 * (random.exponential(size=(24, 1)) - 1))
    outlook = learner.outlook(np.full((24, 1), 0.4), DAY)
    assert outlook.deficit.mean() == pytest.approx(0.02 * np.sqrt(2), rel=0.12)
    assert outlook.surplus.mean() == pytest.approx(0.02 * np.sqrt((1 - 2 / np.e) / (1 - 1 / np.e)), rel=0.12)


def test_the_spread_follows_the_level_of_the_forecast():
    learner = taught(300, lambda forecast, noise: forecast * (1 + 0.1 * noise))
    for level in (0.3, 0.5):
        assert learner.outlook(np.full((24, 1), level), DAY).deficit.mean() == pytest.approx(0.1 * level, rel=0.15)


@pytest.mark.parametrize("scores", ["steady", "drifting", "in spells"])
def test_the_adaptive_radius_misses_its_target_share_of_days_in_the_long_run(scores):
    days, random = 4000, np.random.default_rng(0)
    size = {"steady": 1.0, "drifting": np.linspace(1, 4, days), "in spells": 1 + np.arange(days) // 60 % 2}[scores]
    misses, missed = Misses(SETTINGS, np.zeros(0)), 0
    for score in random.rayleigh(size=days) * size:
        missed += score > risk.radius(SETTINGS, misses.scores, misses.quantile_risk)
        misses.add(score)
    assert missed / days == pytest.approx(0.8 * 0.05, abs=0.004)


@pytest.mark.parametrize("bound", ["split", "two-sided", "normal", "moment", "outer"])
def test_the_risk_at_a_bounds_radius_is_the_risk_that_gave_it(bound):
    settings = UncertaintySettings(bound=bound, risk=0.12)
    radius = risk.radius(settings, np.zeros(0))
    assert risk.risk_at(UncertaintySettings(bound=bound), np.zeros(0), radius) == pytest.approx(0.12, abs=1e-6)
