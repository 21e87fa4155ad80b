"""The MLflow UI, as `sitecast ui` serves it, in a real browser."""

import signal

import psutil
import pytest
from pipeline_fixtures import monthly, wait_for
from strangers import assert_guarded

from sitecast.flows import forecast


@pytest.fixture
def result(workspace):
    return forecast(monthly("ab"), name="prices", models="naive,drift", horizon=3)


def test_a_fits_metrics_are_found_in_the_mlflow_ui(result, spawn, browser):
    ui = spawn("ui", "--mlflow-port", 0)
    label, url = ui.stdout.readline().split()
    assert label == "MLflow"
    page = browser.new_page(viewport={"width": 1500, "height": 1100})
    page.set_default_timeout(120_000)
    page.goto(url)
    search = page.get_by_placeholder("metrics.rmse")
    search.fill("tags.site = 'b' and tags.model = 'drift'")
    search.press("Enter")
    page.get_by_text("2 matching runs").wait_for()  # the fit, under its model
    model = page.get_by_role("row").filter(has=page.get_by_role("link", name="drift", exact=True))
    model.get_by_role("button").first.click()
    page.get_by_role("link", name="drift b value").click()

    metrics = result.table("metrics").set_index(["model", "site"])
    row = page.get_by_role("row").filter(has=page.get_by_role("link", name="mae", exact=True))
    assert float(row.inner_text().split()[1]) == pytest.approx(metrics.loc[("drift", "b"), "mae"])

    bare = url.partition("?")[0]
    assert "token" not in page.url
    assert_guarded(bare, "api/2.0/mlflow/experiments/create", url.split("token=")[1][:48])

    started = psutil.Process(ui.pid).children(recursive=True)
    ui.send_signal(signal.SIGINT)
    assert ui.wait() == 0
    wait_for(lambda: not any(map(alive, started)), 30)


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
