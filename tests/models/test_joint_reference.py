"""The joint models against R."""

import numpy as np
import pandas as pd
import pytest

from sitecast.analysis.causality import granger
from sitecast.models import Sites, create

RAW = {"seasonal": False, "transform": "none", "standardize": False}


@pytest.fixture(scope="module")
def wind(examples, r_results):
    names = r_results["starma"]["sites"]
    frame = pd.read_csv(examples / "irish_wind.csv", index_col="date").loc["1976":, names]
    places = pd.read_csv(examples / "irish_wind_sites.csv", index_col="site").loc[names]
    return frame - frame.mean(), Sites(names, places.to_numpy())


def column(fitted, table, name="value"):
    return np.array([row[name] for row in fitted.tables()[table]])


def test_starma_weights_and_correlograms(wind, r_results):
    (frame, sites), expected = wind, r_results["starma"]
    fitted = create("starma", order=(1, 0, 0), **RAW).fit(frame, sites=sites)
    links = pd.DataFrame(fitted.tables()["neighbours"]).pivot(
        index="site", columns="neighbour", values="weight"
    )
    matrix = links.reindex(index=sites.names, columns=sites.names).fillna(0)
    np.testing.assert_allclose(matrix, expected["w1"], atol=1e-6)
    for name in ("stacf", "stpacf"):
        reference = np.ravel(expected[f"{name}_time_lag_by_space_lag"])
        np.testing.assert_allclose(column(fitted, name)[:10], reference, atol=1e-6)
    np.testing.assert_allclose(column(fitted, "coefficients"), expected["star_1"]["phi"], atol=1e-4)


def test_starma_least_squares(wind, r_results):
    expected = r_results["starma"]["starma_1_1_least_squares"]
    fitted = create("starma", order=(1, 0, 1), **RAW).fit(wind[0], sites=wind[1])
    estimates = column(fitted, "coefficients")
    np.testing.assert_allclose(estimates, expected["phi"] + expected["theta"], atol=1e-4)
    assert fitted.params["mean_square"] == pytest.approx(expected["mean_square"], rel=1e-7)


@pytest.mark.parametrize("standardize", [False, True])
def test_var(wind, r_results, standardize):
    expected, y = r_results["var"], wind[0][["VAL", "BIR", "DUB"]]
    fitted = create("var", lags=2, **RAW | {"standardize": standardize}).fit(y)
    estimates = np.roll(column(fitted, "coefficients").reshape(3, 7), -1, axis=1)
    tolerance = 0.05 if standardize else 1e-6  # standardizing may remove a slight trend
    np.testing.assert_allclose(estimates, expected["coef_rows_are_equations"], atol=tolerance)
    if not standardize:
        np.testing.assert_allclose(fitted.forecast(3).point[:, 2], expected["forecast_DUB"])
        assert granger(y, 0, lags=2).statistic == pytest.approx(expected["granger_VAL_F"])


@pytest.mark.parametrize("standardize", [False, True])
def test_vecm(r_results, standardize):
    from statsmodels.datasets import danish_data

    expected, y = r_results["vecm"], danish_data.load().data[["lrm", "lry", "ibo", "ide"]]
    options = RAW | {"standardize": standardize, "deterministic": "restricted_constant"}
    fitted = create("vecm", lags=2, rank=1, **options).fit(y)
    np.testing.assert_allclose(column(fitted, "cointegration", "trace"), expected["trace"], 1e-6)
    np.testing.assert_allclose(column(fitted, "relations", "beta"), expected["beta_rank_1"], 1e-6)
    np.testing.assert_allclose(fitted.forecast(4).point[:, 0], expected["forecast_lrm_rank_1"])


@pytest.mark.parametrize("method", ["recurrent", "vector"])
def test_ssa(shared, r_results, method):
    frame = pd.read_csv(shared / "data" / "global_temperature_co2.csv")
    y = np.column_stack([frame["temperature"], np.log(frame["co2_mtc"])])
    options = RAW | {"window": 20, "rank": 3, "method": method}
    alone = create("ssa", **options).fit(y[:, 0]).forecast(5).point
    together = create("mssa", **options).fit(y).forecast(5).point[:, 0]
    np.testing.assert_allclose(alone, r_results["ssa"][f"ssa_{method}"])
    np.testing.assert_allclose(together, r_results["ssa"][f"hmssa_{method}"])
