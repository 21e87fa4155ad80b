"""The first promise: a program written against a release keeps working."""

import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
RELEASED = set((HERE / "surface.txt").read_text().splitlines())


@pytest.fixture(scope="module")
def present():
    return set(runpy.run_path(str(HERE / "surface.py"))["surface"]())


def test_nothing_that_was_released_is_gone(present):
    assert {line for line in RELEASED - present if not line.startswith("required ")} == set()


def test_nothing_that_was_released_asks_for_more(present):
    """A new command, model or function may require what it likes."""
    owners = {line.removeprefix("name ") for line in RELEASED}
    owners |= {f"option {line[6:]}" for line in RELEASED if line.startswith("model ")}

    def owner(line):
        demand = line.removeprefix("required ")
        if demand.startswith(("setting ", "option ")):
            return demand.rpartition(".")[0] or "command run"
        return demand.rpartition(" " if " " in demand else ".")[0]

    demands = {line for line in present - RELEASED if line.startswith("required ")}
    assert {line for line in demands if owner(line) in owners} == set()
