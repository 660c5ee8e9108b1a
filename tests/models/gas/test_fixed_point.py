import numpy as np

from hcng.models.gas.fixed_point import FixedPoint


def test_a_slow_and_a_swinging_part_settle_together():
    """No single pace does it in 60 rounds. The second sample starts at its solution."""
    slopes, solution = np.array([0.98, -9.0, 0.3]), np.array([0.1, 0.2, 0.05])
    x, search = np.array([solution + 0.01, solution]), FixedPoint(2)
    for _ in range(25):
        x = x + search.step(x, solution + slopes * (x - solution), 1.0)
    np.testing.assert_allclose(x, [solution, solution], atol=1e-9)
