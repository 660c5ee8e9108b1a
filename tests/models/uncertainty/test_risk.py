import numpy as np
import pytest
from scipy.optimize import linprog

from hcng.models import InputError
from hcng.models.settings import UncertaintySettings
from hcng.models.uncertainty import risk
from hcng.models.uncertainty.tally import share_interval


@pytest.mark.parametrize(
    ("bound", "expected"),
    [
        ("split", 4.42217),
        ("outer", 3.12433),
        ("normal", 1.95996),
        ("moment", 6.63325),
        ("none", 0),
        ("two-sided", 3.12694),
    ],
)
def test_radii_match_the_reference_values(bound, expected):
    assert risk.radius(UncertaintySettings(bound=bound), np.zeros(0)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("level", [0.025, 0.075, 0.1, 0.15])
def test_no_unimodal_law_beats_the_radius_and_one_attains_it(level):
    radius = risk.unimodal_radius(level, 0.1, 1.1)
    reach = np.linspace(-12, 12, 4801)  # every unimodal law mixes uniform laws between 0 and a reach
    tail = np.where(reach > radius, 1 - radius / np.maximum(reach, radius), 0)
    worst = linprog(-tail, [reach**2 / 3, reach / 2, -reach / 2], [1.1, 0.1**0.5, 0.1**0.5], [reach * 0 + 1], [1])
    assert -worst.fun == pytest.approx(level, rel=2e-3)


def test_the_conformal_radius_is_left_as_often_as_promised():
    days = np.random.default_rng(0).standard_t(3, (20_000, 60))
    left = [day[-1] > risk.conformal_radius(0.05, day[:-1]) for day in days]
    assert np.mean(left) == pytest.approx(0.05, abs=0.005)


def test_the_conformal_radius_refuses_too_few_days():
    assert risk.conformal_radius(0.05, np.arange(19.0)) == 18
    with pytest.raises(InputError, match="at least 19 past days"):
        risk.conformal_radius(0.05, np.arange(18.0))


def test_the_interval_of_a_share_is_the_exact_one():
    assert share_interval(0, 100) == pytest.approx((0, 1 - 0.025**0.01))
    assert share_interval(100, 100) == pytest.approx((0.025**0.01, 1))
    assert share_interval(5, 20) == pytest.approx((0.0866, 0.4910), abs=1e-4)
