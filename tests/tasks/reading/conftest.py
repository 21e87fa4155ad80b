import textwrap

import pytest

from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import read


@pytest.fixture
def load(tmp_path):
    """Reads text, bytes, a path or a frame, and checks that the pinned settings read the same."""

    def run(source, known=None, **settings):
        if isinstance(source, str) and "\n" in source:
            source = textwrap.dedent(source).lstrip("\n").encode()
        if isinstance(source, bytes):
            (tmp_path / "data.csv").write_bytes(source)
            source = tmp_path / "data.csv"
        source = source if hasattr(source, "index") else str(source)
        reading = read(source, ReadSettings(**settings), known)
        again = read(source, reading.pinned, known)
        assert again.observations.equals(reading.observations)
        assert again.frequency == reading.frequency
        return reading

    return run


@pytest.fixture
def cells(load):
    """The observations as a set of "site|variable|time|value"."""

    def run(source, known=None, **settings):
        reading = load(source, known, **settings)
        frame = reading.observations
        times = reading.frequency.labels(frame["time"])
        rows = zip(frame["site"], frame["variable"], times, frame["value"], strict=True)
        return {f"{site}|{variable}|{time}|{value:.10g}" for site, variable, time, value in rows}

    return run
