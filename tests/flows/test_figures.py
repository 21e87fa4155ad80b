"""A result's HTML and figures show its tables, and the command saves them."""

import json

import numpy as np
import pandas as pd
import pytest
from pipeline_fixtures import monthly

from sitecast.flows import InputError, analyze, preview
from sitecast.tasks.publishing.figures.kinds import run_kinds

ODD = "<script>$\\x$"
SITES = pd.DataFrame(
    {"site": [ODD, "b", "c"], "latitude": [53.4, 52.0, 54.2], "longitude": [-6.2, -10.2, -10.0]}
)


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    path = tmp_path_factory.mktemp("sites") / "sites.csv"
    SITES.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def result(sites):
    frame = monthly(SITES["site"]).drop(index=[110, 112])
    return preview(
        frame, sites=sites, models="naive,drift,ssa,var", horizon=4, windows=2, workers=1
    )


def rows(result, table, **equal):
    found = result.table(table)
    return found[(found[list(equal)] == pd.Series(equal)).all(axis=1)]


def test_fans_show_the_published_forecast_after_the_history(result):
    second, first = result.plot(site=["c", "b"]).axes
    assert (second.get_title("left"), first.get_title("left")) == ("c", "b")
    own = rows(result, "forecast", site="b")
    observed, point = first.lines
    np.testing.assert_array_equal(point.get_xdata(), own["time"])
    np.testing.assert_array_equal(point.get_ydata(), own["point"])
    for band, level in zip(first.collections, (95, 80), strict=True):
        bounds = own[[f"lower_{level}", f"upper_{level}"]]
        np.testing.assert_array_equal(
            np.unique(band.get_paths()[0].vertices[:, 1]), np.unique(bounds)
        )
    assert np.isnan(observed.get_ydata()).sum() == 2, "a gap is not bridged"
    assert sum(observed.get_markevery()) == 1, "the value between two gaps is a dot"
    drift = result.plot(site="b", model="drift").axes[0].lines[1].get_ydata()
    np.testing.assert_array_equal(
        drift, rows(result, "candidates", site="b", model="drift")["point"]
    )


def test_backtests_weights_and_the_map_show_their_tables(result):
    _, *origins = result.plot("backtests", site="c").axes[0].lines
    points = rows(result, "backtests", site="c", model="selected")["point"]
    assert len(origins) == 2
    np.testing.assert_array_equal(np.concatenate([one.get_ydata() for one in origins]), points)

    bars = result.plot("weights", site="c").axes[0].containers
    weights = rows(result, "weights", site="c").set_index("model")["weight"].to_dict()
    assert {bar.get_label(): bar[0].get_width() for bar in bars} == pytest.approx(weights)

    axes = result.plot("map").axes[0]
    means = result.forecast.groupby("site")["point"].mean()[SITES["site"]]
    np.testing.assert_allclose(axes.collections[0].get_array(), means)
    np.testing.assert_allclose(axes.collections[0].get_offsets(), SITES[["longitude", "latitude"]])
    land = axes.patches[0].get_path()
    assert land.contains_point((-8, 53)) and not land.contains_point((-10.5, 53))


def test_a_models_components_are_drawn_from_a_run(result):
    own = rows(result, "component_series", site="c", model="ssa")
    charts = result.plot("component_series", site="c", model="ssa").axes
    for axes in charts:
        name = axes.get_title("left").replace(" ", "_")
        np.testing.assert_allclose(axes.lines[0].get_ydata(), own[name])
    assert charts[0].lines[0].get_xdata()[-1] == np.datetime64(result.as_of)


def test_every_figure_that_a_run_offers_is_drawn(result):
    kinds = run_kinds(result._run)
    assert {"map", "diagnostics", "impulse_responses"} <= set(kinds)
    assert all(result.plot(kind).axes for kind in kinds)
    result.plot("weights").draw_without_rendering()  # a name is no formula


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"kind": "weight"}, "Did you mean 'weights'"),
        ({"site": "B"}, "Did you mean 'b'"),
        ({"model": "drif"}, "Did you mean 'drift'"),
        ({"kind": "impulse_responses", "model": "naive"}, "It has some of: var"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(result, arguments, words):
    with pytest.raises(InputError, match=words):
        result.plot(**arguments)


def test_a_run_of_steps_with_no_backtests_or_coordinates():
    frame = pd.DataFrame({"step": range(1, 31), "y": np.sin(np.arange(30))})
    result = preview(frame, time="step", models="naive", horizon=1, windows=0)
    assert result.plot().axes[0].lines[1].get_xdata().tolist() == [31]
    for kind, words in [("map", "coordinates"), ("backtests", "no back"), ("horizons", "no back")]:
        with pytest.raises(InputError, match=words):
            result.plot(kind)


def test_html_escapes_names_and_has_the_numbers(result):
    page = result._repr_html_()
    assert "<script" not in page and "&lt;script&gt;" in page
    assert f"{result.forecast['point'].iloc[0]:#.4g}" in page and "selected" in page


def test_an_analysis_and_a_stored_run_are_shown_and_saved(workspace, cli, sites, tmp_path):
    monthly(SITES["site"], 120).to_csv("prices.csv", index=False)
    analysis = analyze("prices.csv", sites=sites, analysis={"tests": "trend", "each_month": False})
    assert "<script" not in (page := analysis._repr_html_()) and "Rising" in page
    _, line = analysis.plot(site="b").axes[0].lines
    years = np.diff(line.get_xdata())[0] / np.timedelta64(1, "D") / 365.25
    assert np.diff(line.get_ydata())[0] / years == pytest.approx(0.2 * 12, rel=0.1)
    for kind in ("slopes", "map", "decomposition", "wavelets", "scales", "correlograms"):
        assert analysis.plot(kind).axes

    answer = json.loads(cli("run", "prices.csv", "--models", "naive", "--windows", 1, "--json").out)
    assert answer["location"].endswith(answer["id"]) and answer["mlflow_run_id"]
    cli("plot", "--site", "b", "--output", "fan.svg")
    assert ">value at b<" in (tmp_path / "fan.svg").read_text()
    cli("plot", "--kind", "slopes", "--output", "slopes.pdf")
    assert b"/Type3" not in (pdf := (tmp_path / "slopes.pdf").read_bytes()) and pdf[:4] == b"%PDF"
    assert ".pdf" in cli("plot", "--output", "fan.doc", status=2).err
    assert "No forecast was issued" in cli("plot", "--as-of", "2003-01", status=2).err
    assert cli("export", "--table", "series", "--output", "-").out.startswith("site,variable,")
    assert json.loads(cli("prune", "--older-than", 1, "--dry-run", "--json").out)["runs"] == {
        "prices": {"removed": 0, "kept": 1}
    }
