import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from sitecast.analysis.wavelets import (
    dwt,
    filter_width,
    max_levels,
    modwt,
    multiresolution,
    variance_by_scale,
)

Y = np.random.default_rng(0).normal(size=128).cumsum()


@pytest.mark.parametrize("ours, theirs", [("haar", "haar"), ("d4", "db2"), ("la8", "sym4")])
def test_multiresolution_matches_pywavelets(ours, theirs):
    expected = pywt.mra(Y, theirs, level=3, transform="swt")[::-1]
    parts = multiresolution(Y, wavelet=ours, levels=3, boundary="periodic")
    np.testing.assert_allclose(parts, expected, atol=1e-9)


def test_haar_coefficients_are_half_differences_and_trailing_means():
    w1, _, v2 = modwt(Y, levels=2)
    np.testing.assert_allclose(w1[1:], np.diff(Y) / 2, atol=1e-12)
    np.testing.assert_allclose(v2[3:], np.convolve(Y, np.ones(4) / 4, "valid"), atol=1e-12)


@given(st.integers(2, 128), st.sampled_from(["haar", "d4", "la8"]), st.integers(1, 5))
def test_any_length_keeps_its_energy_and_adds_up(length, wavelet, levels):
    y = Y[:length]
    assert (modwt(y, wavelet=wavelet, levels=levels) ** 2).sum() == pytest.approx(y @ y)
    parts = multiresolution(y, wavelet=wavelet, levels=levels)
    np.testing.assert_allclose(parts.sum(axis=0), y, atol=1e-9)


def test_reflection_keeps_the_start_out_of_the_end():
    assert multiresolution(np.arange(100.0), levels=3)[-1, -1] > 95


def test_the_deepest_filter_fits():
    assert (filter_width("la8", 3), max_levels(50, "la8"), max_levels(49, "la8")) == (50, 3, 2)


def test_gaps_are_refused():
    with pytest.raises(ValueError, match="no gaps"):
        modwt([1, np.nan, 2], levels=1)


def test_the_variances_of_white_noise_halve_from_scale_to_scale():
    y = np.random.default_rng(0).normal(size=4096)
    variances = variance_by_scale(y, wavelet="d4", levels=3)
    np.testing.assert_allclose(variances, [1 / 2, 1 / 4, 1 / 8, 1 / 8], rtol=0.1)
    assert variances.sum() == pytest.approx(y.var())


def test_the_decimated_transform_matches_pywavelets():
    expected = pywt.wavedec(Y, "db2", mode="periodization", level=3)[::-1]
    np.testing.assert_allclose(np.hstack(dwt(Y, wavelet="d4", levels=3)), np.hstack(expected))
