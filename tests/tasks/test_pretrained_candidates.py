"""What the engine does with a pretrained model, and without its weights."""

import pytest
from pipeline_fixtures import monthly
from small_checkpoints import checkpoint

from sitecast.conf.errors import InputError

BRIEF = {"horizon": 2, "windows": 1}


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
