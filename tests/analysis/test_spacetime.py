import numpy as np
import pytest

from sitecast.analysis.result import Untestable
from sitecast.analysis.spacetime import portmanteau, stacf, stpacf, white_noise_bounds

RING = [(np.roll(np.eye(10), 1, axis=1) + np.roll(np.eye(10), -1, axis=1)) / 2]


def correlated_noise(rng, length=200):
    return rng.normal(size=(length, 10)) + 2 * rng.normal(size=(length, 1))


def test_tests_keep_their_size_when_sites_are_correlated():
    rng, rejected, outside = np.random.default_rng(0), [], []
    for _ in range(200):
        z = correlated_noise(rng)
        rejected.append(portmanteau(z, RING, 5).p_value < 0.05)
        values = np.array([stacf(z, RING, 5), stpacf(z, RING, 5)])
        outside.append(np.abs(values) > white_noise_bounds(z, RING, 5))
    assert 0.02 <= np.mean(rejected) <= 0.09
    np.testing.assert_allclose(np.mean(outside, axis=(0, 2)), 0.05, atol=0.02)


def test_a_space_time_autoregression_shows():
    z = np.random.default_rng(1).normal(size=(2000, 10))
    for t in range(1, len(z)):
        z[t] += 0.4 * RING[0] @ z[t - 1]
    np.testing.assert_allclose(stpacf(z, RING, 3), [[0, 0.4], [0, 0], [0, 0]], atol=0.03)
    assert portmanteau(z, RING, 5).p_value < 1e-10


def test_too_short():
    with pytest.raises(Untestable, match="needs 8 times"):
        stacf(np.ones((6, 10)), RING, 5)
