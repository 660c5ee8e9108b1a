import numpy as np
import pytest
from scipy import stats

from hcng.models.uncertainty import error_laws, pv
from hcng.models.uncertainty.sites import Sites


@pytest.fixture
def draw(small):
    setting = error_laws.Setting(small.forecast(), small.settings.uncertainty, 3.12694, None)
    return lambda law, samples=60_000: error_laws.LAWS[law](setting, np.random.default_rng(1), samples)


@pytest.mark.parametrize("law", ["gaussian", "student"])
def test_errors_have_the_scenarios_correlations(draw, law):
    errors = draw(law)
    assert np.corrcoef(errors[:, 12, 0], errors[:, 12, 1])[0, 1] == pytest.approx(0.6, abs=0.02)
    assert np.corrcoef(errors[:, 10, 0], errors[:, 12, 0])[0, 1] == pytest.approx(0.49, abs=0.02)


@pytest.mark.parametrize("law", ["gaussian", "student", "skewed", "clouds"])
def test_laws_differ_in_shape_but_not_in_size(draw, law):
    errors = draw(law)
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.02)
    np.testing.assert_allclose(errors.std(axis=0), 1, atol=0.03)
    assert (stats.kurtosis(errors[:, 12, 0]) > 1.5) == (law != "gaussian")
    assert (stats.skew(errors[:, 12, 0]) < -1) == (law in ("skewed", "clouds"))


def test_the_worst_case_law_attains_gauss_inequality(draw, small):
    forecast = small.forecast()
    level = (draw("worst-case", 200_000)[:, 12] @ forecast.pv_sigma_mw[12]) / forecast.total_sigma_mw[12]
    assert np.mean(level**2) == pytest.approx(1.1, abs=0.03)
    assert np.mean(np.abs(level) > 3.12694) == pytest.approx(0.05, abs=0.002)


def test_available_power_stays_between_zero_and_capacity(draw, small):
    available = Sites(small, small.forecast()).outcome_mw(small.forecast(), 50 * draw("gaussian", 100))
    assert (available.min(), available.max()) == (0, 110)


def test_the_fit_recovers_spread_by_level_and_correlations(small):
    forecast = np.tile(small.profiles["pv"], 400)[:, None] * np.ones(2)
    noise = pv.correlate(small.forecast(9600), np.random.default_rng(0).standard_normal(forecast.shape))
    model = pv.fit_errors(forecast, forecast + (0.01 + 0.05 * forecast) * noise * (forecast > 0), np.ones(2))
    sigma = model.sigma(forecast[:24])[:, 0]
    np.testing.assert_allclose(sigma[6:19], 0.01 + 0.05 * forecast[6:19, 0], rtol=0.12)
    assert sigma[5] > 0 and sigma[19] > 0, "dawn and dusk need a floor"
    assert not sigma[:5].any()
    assert model.hour_correlation == pytest.approx(0.7, abs=0.03)
    assert model.site_correlation[0, 1] == pytest.approx(0.6, abs=0.04)
