import pytest
from invented import rows

from sitecast.flows import preview


@pytest.fixture
def fast():
    """The `Run` of a wide frame, with the preset `fast`."""

    def run(wide, name="v", **given):
        settings = {"models": "fast", "workers": 1, "diagnostics": 0, "value": name} | given
        return preview(rows(wide, name), **settings)._run

    return run
