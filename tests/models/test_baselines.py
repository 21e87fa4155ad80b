import numpy as np
import pytest

from sitecast.models import create
from sitecast.models.components.gaps import fill_gaps

Y = np.random.default_rng(0).normal(0.3, 1, 50).cumsum()


@pytest.mark.parametrize(
    ("name", "peer", "options"),
    [
        ("naive", "Naive", {}),
        ("seasonal_naive", "SeasonalNaive", {"season_length": 4}),
        ("drift", "RandomWalkWithDrift", {}),
        ("mean", "HistoricAverage", {}),
    ],
)
def test_agrees_with_statsforecast(name, peer, options):
    from statsforecast import models

    expected = getattr(models, peer)(**options).forecast(Y, 9, level=[80])
    forecast = create(name).fit(Y, period=4).forecast(9)
    np.testing.assert_allclose(forecast.point, expected["mean"], rtol=1e-6)
    width = expected["hi-80"] - expected["mean"]
    np.testing.assert_allclose(forecast.quantile(0.9) - forecast.point, width, rtol=0.02)
    np.testing.assert_allclose(forecast.sample(20000).std(axis=0), forecast.sd, rtol=0.03)


def test_forecast_starts_at_the_origin_when_the_last_values_are_missing():
    forecast = create("drift").fit([np.nan, 1, 2, 3, np.nan, np.nan]).forecast(2)
    np.testing.assert_allclose(forecast.point, [6, 7])


def test_gaps_are_filled_with_the_season():
    y = np.tile([1.0, 5, 9, 5], 10)
    holed = y.copy()
    holed[13:16] = np.nan
    np.testing.assert_allclose(fill_gaps(holed, 4), y, atol=0.1)


def test_misspelt_names_get_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'naive'"):
        create("niave")
