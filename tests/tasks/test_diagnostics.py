"""A run's diagnostics and its tests between models, through the pipeline's plain steps."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pipeline_fixtures import monthly
from scipy import signal, stats

from sitecast.analysis.residuals import TESTS
from sitecast.analysis.tails import chi_squared_p
from sitecast.tasks.evaluation.comparisons import lead_in_words


def steps(**sites):
    return pd.concat(
        pd.DataFrame({"site": site, "time": np.arange(1, len(y) + 1), "value": y})
        for site, y in sites.items()
    )


def test_the_residuals_and_their_tests_agree_with_statsmodels(issue):
    from statsmodels.stats.diagnostic import acorr_ljungbox
    from statsmodels.stats.stattools import durbin_watson

    y = 100 + np.random.default_rng(0).normal(size=200).cumsum()
    run = issue(steps(a=y), models="naive", horizon=3, windows=0)
    residuals = run.tables["residuals"].dropna()
    np.testing.assert_allclose(residuals["fitted"], y[:-1])
    assert residuals["time"].tolist() == list(range(2, 201))
    tests = run.tables["diagnostics"].set_index("test")
    assert tuple(tests.index) == TESTS
    theirs = acorr_ljungbox(np.diff(y), [10], boxpierce=True).iloc[0]
    ours = tests.loc[["ljung_box", "box_pierce"], ["statistic", "p_value"]]
    np.testing.assert_allclose(ours.to_numpy().ravel(), theirs)
    assert tests.loc["durbin_watson", "statistic"] == pytest.approx(durbin_watson(np.diff(y)))
    plots = run.tables["residual_plots"]
    assert set(plots["plot"]) == {"acf", "histogram", "qq"}
    assert plots.loc[plots["plot"] == "histogram", "y"].sum() == 199


def test_a_model_that_misses_the_season_fails_its_checks(issue):
    tests = issue(monthly("a", 120), models="naive", windows=0).tables["diagnostics"]
    assert tests.set_index("test").loc["ljung_box", "p_value"] < 0.001


def test_a_series_too_short_to_test_has_the_reason(issue):
    tests = issue(steps(a=[1.0, 3, 2, 4]), models="naive", horizon=1).tables["diagnostics"]
    assert tests["p_value"].isna().all() and tests["reason"].str.contains("needs").all()


def test_estimates_have_the_standard_errors_of_theory(issue):
    y = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=1000))
    run = issue(steps(a=y), models=[{"arima": {"order": [1, 0, 0]}}], horizon=2, windows=0)
    estimates = run.tables["estimates"].set_index("term")
    assert estimates.loc["ar1", "estimate"] == pytest.approx(0.6, abs=0.05)
    assert estimates.loc["ar1", "stderr"] == pytest.approx(np.sqrt(0.64 / 1000), rel=0.1)
    assert {"aic", "aicc", "bic"} <= set(estimates.index)


def test_a_clear_lead_is_significant_by_the_paired_t_test(issue):
    y = np.random.default_rng(0).normal(size=200) + 5 * np.arange(200)
    run = issue(
        steps(a=y), models="naive,drift", horizon=1, windows=40, metric="mae", selection="best"
    )
    board = run.tables["leaderboard"].set_index("model")
    backtests = run.tables["backtests"]
    errors = (backtests["point"] - backtests["actual"]).abs()
    pair = (errors[backtests["model"] == model] for model in ("naive", board.index[0]))
    # At one step ahead, the modified Diebold–Mariano test is Student's.
    assert board.loc["naive", "p_value"] == pytest.approx(stats.ttest_rel(*pair).pvalue)
    assert board.loc["naive", "lead"] == "significant"
    tests = run.tables["comparisons"].set_index(["model", "test"])
    assert tests.loc[("naive", "kspa"), "p_value"] < 0.001
    assert tests.loc[("drift", "direction_of_change"), "estimate"] == 1
    assert "no change" in tests.loc[("naive", "direction_of_change"), "reason"]


@pytest.mark.parametrize(
    ("windows", "words"), [(20, "is not significant"), (1, "cannot be tested")]
)
def test_the_leaderboard_says_when_a_lead_may_be_chance(issue, windows, words):
    y = 100 + np.random.default_rng(1).normal(size=300).cumsum()
    run = issue(steps(a=y), models="naive,drift", horizon=1, windows=windows)
    assert words in lead_in_words(run.tables["leaderboard"])


def test_diagnosing_a_naive_fit_imports_nothing_heavy():
    script = """
import sys, numpy as np
from sitecast.models import create
from sitecast.tasks.fitting.details import Request
from sitecast.tasks.fitting.fit import Fit, run_fit
from sitecast.tasks.panel.series import Series
from sitecast.tasks.panel.windows import Rules, Window
series = Series("a", "value", 0, np.random.default_rng(0).normal(size=100))
window = Window((series,), 99, Rules(3))
outcome = run_fit(Fit("naive", create("naive"), window, b"", Request(True, (0,), 10)))
assert np.isfinite(outcome.arrays["tests 0"]).all()
print(*{"scipy", "numba", "statsmodels", "sklearn", "arch"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


@pytest.mark.parametrize("df", [1, 2, 7, 24, 1001])
def test_the_chi_squared_tail_agrees_with_scipy(df):
    points = [0, 1e-9, df / 2, df, 1.5 * df + 30, np.inf]
    ours = [chi_squared_p(x, df) for x in points]
    np.testing.assert_allclose(ours, stats.chi2.sf(points, df), rtol=1e-9)


def test_diagnostics_stop_at_their_limit_and_say_so(issue):
    run = issue(monthly(), models="naive,var", diagnostics=2)
    assert set(run.tables["diagnostics"]["site"]) == {"a", "b"}
    assert "the first 2 of 3 series" in run.manifest.notes[-1]
    assert "diagnostics" not in issue(monthly(), models="naive", diagnostics=0).tables


def test_a_lone_model_is_fitted_once_and_its_answers_are_printed(cli, workspace, tmp_path):
    monthly("ab").to_csv(tmp_path / "data.csv", index=False)
    pipeline = "source: data.csv\nmodels: drift\nwindows: 0\nhorizon: 2\n"
    (tmp_path / "lone.yaml").write_text(pipeline)
    shown = cli("run", "lone.yaml")
    assert "Examining" not in shown.err and "2 fits, 0 of them from the cache" in shown.out
    assert "12 rows" in cli("export", "--table", "diagnostics").out

    questions = "thresholds: {above: 1}\nscenarios: {name: boom, events: {maximum: 10%}}\n"
    (tmp_path / "lone.yaml").write_text(pipeline + questions)
    shown = cli("run", "lone.yaml")
    assert "2 fits, 2 of them from the cache" in shown.out
    assert "value at b goes above 1 reaches 50% by 2005-01-01" in shown.out
    assert "boom: value at a is" in shown.out
