"""What the engine does with a pretrained model, and without its weights."""

import pytest
from pipeline_fixtures import monthly
from small_checkpoints import checkpoint

from sitecast.conf.errors import InputError
from sitecast.models.pretrained.weights import secure

BRIEF = {"horizon": 2, "windows": 1}


@pytest.fixture(autouse=True)
def as_by_default(monkeypatch):
    monkeypatch.delenv("SITECAST_PRETRAINED")


def test_it_serves_a_series_that_has_no_group(issue):
    run = issue(monthly("a"), models=[{"chronos": {"checkpoint": checkpoint()}}], **BRIEF)
    assert set(run.tables["fits"]["status"]) == {"ok"} and not run.manifest.notes


def test_missing_weights_are_a_note_or_an_error_as_the_setting_says(issue, tmp_path):
    absent = {"chronos": {"checkpoint": str(tmp_path), "label": "chronos"}}
    run = issue(monthly(), models=["drift", absent], **BRIEF)
    assert run.manifest.labels == ["drift"]
    assert "Left out chronos: the folder" in run.manifest.notes[0]
    with pytest.raises(InputError, match="pretrained is 'require', but the folder"):
        issue(monthly(), models=["drift", absent], pretrained="require", **BRIEF)
    with pytest.raises(InputError, match=r"No model is left.*'pretrained' is off"):
        issue(monthly(), models="chronos", pretrained="off", **BRIEF)


def test_the_default_has_both_views_of_the_checkpoint_and_testable_residuals(issue, monkeypatch):
    run = issue(monthly(), checkpoint=checkpoint(), **BRIEF)
    assert {"chronos", "chronos_adjusted", "boosted"} <= set(run.manifest.labels)
    assert "failed" not in set(run.tables["fits"]["status"])
    assert run.tables["diagnostics"].query("test == 'ljung_box'")["p_value"].notna().all()
    monkeypatch.setenv("SITECAST_PRETRAINED", "off")
    run = issue(monthly(), **BRIEF)
    assert "chronos" not in run.manifest.labels and not run.manifest.notes


def test_the_default_gives_the_real_weights_a_share(issue):
    if reason := secure("amazon/chronos-2"):
        pytest.skip(reason)
    data = monthly(length=66)
    run = issue(data[data["time"] < "2005"], horizon=6, windows=3, pretrained="require")
    weights = run.tables["leaderboard"].set_index("model")["weight"]
    assert weights[["chronos", "chronos_adjusted"]].sum() > 0.1
    both = run.tables["forecast"].astype({"site": str}).merge(data)
    assert len(both) == 18 and (both["point"] - both["value"]).abs().mean() < 2.5  # noise: 1.6
