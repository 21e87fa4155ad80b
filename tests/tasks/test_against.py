import numpy as np
import pytest
from pipeline_fixtures import monthly

from sitecast.conf.errors import InputError

GIVEN = {"models": "naive,seasonal_naive", "horizon": 3, "windows": 8}


def test_models_are_compared_with_the_chosen_one_at_each_horizon(issue):
    tables = issue(monthly("a", 120), against="naive", **GIVEN).tables
    rmse = tables["horizons"].pivot(index="horizon", columns="model", values="rmse")
    rows = tables["against"].query("model == 'seasonal_naive'")
    np.testing.assert_allclose(rows["relative_rmse"][:3], rmse["seasonal_naive"] / rmse["naive"])
    assert rows["horizon"].isna().tolist() == [False, False, False, True]
    assert rows[["dm_p", "kspa_p"]].notna().all(axis=None)
    with pytest.raises(InputError, match="'ets' is not among the models"):
        issue(monthly("a"), against="ets", **GIVEN)
