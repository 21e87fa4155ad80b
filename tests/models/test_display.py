"""A fitted model's HTML and figures, and the drawing of any table that one may offer."""

import io
import subprocess
import sys

import numpy as np
import pytest
from statsmodels.tsa.stattools import acf

from sitecast.models import Sites, create
from sitecast.models.display.charts import draw
from sitecast.models.tables import Chart, rows_of

TIME = np.arange(96)
Y = 20 + 0.1 * TIME + 3 * np.sin(TIME * np.pi / 6) + np.random.default_rng(0).normal(size=96)
NAMES = ["<b>a</b>", r"$\x$", "_c"]


def texts(figure):
    return [one.get_text() for one in figure.findobj(lambda one: hasattr(one, "get_fontsize"))]


@pytest.fixture(scope="module")
def joint():
    y = Y[:, None] + np.random.default_rng(1).normal(size=(96, 3))
    return create("var").fit(y, 12, sites=Sites(NAMES))


def test_a_fit_is_drawn_with_its_data_and_its_forecasts_quantiles():
    y = np.append(Y, [np.nan, np.nan])
    fitted = create("theta").fit(y, 12)
    [axes] = fitted.plot(horizon=5).axes
    observed, one_step, point = axes.lines
    np.testing.assert_array_equal(observed.get_ydata(), y)
    np.testing.assert_allclose(one_step.get_ydata(), y - fitted.residuals)
    assert point.get_xdata().tolist() == [98, 99, 100, 101, 102]
    widest = axes.collections[0].get_paths()[0].vertices[:, 1]
    bounds = fitted.forecast(5).quantile([0.025, 0.975])
    np.testing.assert_allclose(np.unique(widest), np.unique(bounds))


def test_diagnostics_show_the_residuals_autocorrelation():
    fitted = create("naive").fit(Y)
    heights = [bar.get_height() for bar in fitted.plot("diagnostics").axes[1].patches]
    np.testing.assert_allclose(heights, acf(np.diff(Y), nlags=len(heights))[1:], atol=1e-9)
    with pytest.raises(ValueError, match="cannot be drawn"):
        create("naive").fit(Y[:4]).plot("diagnostics")


def test_components_and_every_table_are_drawn(joint):
    fitted = create("ssa").fit(Y, 12)
    drawn = {axes.get_title("left"): axes.lines[0] for axes in fitted.plot("component_series").axes}
    assert fitted.components()
    for name, values in fitted.components().items():
        np.testing.assert_allclose(drawn[name.replace("_", " ")].get_ydata(), values)
    for name, rows in joint.tables().items():
        assert not rows or joint.plot(name).axes
    with pytest.raises(ValueError, match=r"Choose from: fit, diagnostics, .*impulse_responses"):
        joint.plot("impulses")


def test_a_joint_fits_series_is_chosen_by_name_or_number(joint):
    assert len(joint.plot().axes) == 3
    assert [axes.get_title("left") for axes in joint.plot(series=2).axes] == ["_c"]
    assert len(joint.plot("impulse_responses", series="_c").axes) == 1
    with pytest.raises(ValueError, match="from 0 to 2"):
        joint.plot(series=3)


def test_names_stay_text(joint):
    page = joint._repr_html_()
    assert "&lt;b&gt;a&lt;/b&gt;" in page and "<b>" not in page
    figure = joint.plot("impulse_responses", series=1)
    figure.savefig(io.BytesIO(), format="svg")  # a formula that is wrong would raise
    assert [one.get_text().strip() for one in figure.legends[0].texts][2] == "_c"


def test_a_figure_says_what_it_leaves_out():
    rows = rows_of(part=np.arange(14).repeat(2), x=[1, 2] * 14, y=np.arange(28.0))
    figure = draw("many", rows, Chart("lines", "x", ("y",), panel="part"))
    assert len(figure.axes) == 12 and figure.get_suptitle() == "many (12 of 14 charts)"
    nodes = np.arange(127)
    rows = rows_of(node=nodes, parent=[None, *((nodes[1:] - 1) // 2).tolist()], rule="r", n=nodes)
    figure = draw("deep", rows, Chart("tree", "rule", ("n",)))
    assert figure.get_suptitle() == "deep (63 of 127 nodes)"
    assert len({one.get_position() for one in figure.axes[0].texts}) == 63


def test_bars_have_their_bound_and_a_table_with_no_chart_is_typeset():
    rows = rows_of(lag=[1, 2], acf=[0.5, np.nan], band=0.2)
    [axes] = draw("acf", rows, Chart("bars", "lag", ("acf",), bound="band")).axes
    assert sorted(line.get_ydata()[0] for line in axes.lines) == [-0.2, 0.2]
    assert {"lag", "acf", "0.5", "0.2"} <= set(texts(draw("plain", rows, None)))


def test_matplotlib_is_imported_only_to_plot():
    code = (
        "import sys, sitecast.flows; from sitecast.models import create; "
        "create('naive').fit([1, 2, 3])._repr_html_(); sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
