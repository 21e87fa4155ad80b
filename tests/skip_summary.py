"""Ends a run with a line for each reason that tests were skipped, and its cure."""

from collections import Counter

CURES = {
    "reference data": "it names a folder with reference/ and data/, by default ../shared",
    "Chromium": "apt-get install chromium",
    "PostgreSQL": "apt-get install postgresql",
    "deep extra": "make extras",
    "gpu extra": "make extras",
    "could not be fetched": "run once with a network, or set HF_HOME to a cache that has it",
}


def pytest_addoption(parser):
    parser.addoption("--list-extras", metavar="FILE", help="list the tests that need `make extras`")


def pytest_terminal_summary(terminalreporter, config):
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = {report.nodeid: report.longrepr[2].removeprefix("Skipped: ") for report in skipped}
    for reason, count in Counter(reasons.values()).most_common():
        cure = "".join(f" ({cure})" for words, cure in CURES.items() if words in reason)
        terminalreporter.write_line(f"Skipped {count}: {reason}{cure}", yellow=True)
    if name := config.getoption("--list-extras"):
        tests = [test for test, reason in reasons.items() if " extra is not installed" in reason]
        (config.rootpath / name).write_text("".join(f"{test}\n" for test in sorted(tests)))
