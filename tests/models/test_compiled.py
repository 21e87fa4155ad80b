"""The cache of compiled kernels, used from fresh processes."""

import os
import subprocess
import sys

import pytest

HEAD = "from sitecast.models.kernels.compiled import kernel\n"
CALL = "from outer import twice; print(twice({}), sum(twice.stats.cache_hits.values()))"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "inner.py").write_text(HEAD + "@kernel\ndef plus(x): return x + 1\n")
    outer = "from inner import plus\n@kernel\ndef twice(x): return 2 * plus(x)\n"
    (tmp_path / "outer.py").write_text(HEAD + outer)
    return tmp_path


def start(folder, argument="1", **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-W", "error", "-c", CALL.format(argument)]
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def answer(process):
    """The kernel's result, and whether it came from the cache."""
    value, hits = process.communicate()[0].split()
    return value, hits == "1"


def test_processes_compile_at_once_and_share_the_result(folder):
    first = [start(folder, argument) for argument in ("1", "1.5")]
    assert [answer(process)[0] for process in first] == ["4", "5.0"]
    assert [answer(start(folder, argument)) for argument in ("1", "1.5")] == [
        ("4", True),
        ("5.0", True),
    ]


def test_a_changed_callee_or_a_damaged_cache_compiles_again(folder):
    answer(start(folder))
    (folder / "inner.py").write_text(HEAD + "@kernel\ndef plus(x): return x + 10\n")
    assert answer(start(folder)) == ("22", False)
    for file in (folder / "__pycache__").glob("*.nb?"):
        file.write_bytes(b"cut short")
    assert answer(start(folder)) == ("22", False)
    assert answer(start(folder)) == ("22", True)


def test_cache_works_when_neither_the_install_nor_home_can_be_written(folder):
    # A file in a folder's place blocks root too, which permissions would not.
    blocked = folder / "__pycache__"
    blocked.touch()
    variables = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(folder)}
    assert answer(start(folder, **variables)) == ("4", False)
    assert answer(start(folder, **variables)) == ("4", True)
