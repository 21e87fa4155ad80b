"""Self-contained HTML reports."""

from pathlib import Path

from sitecast.tasks.files import replacing
from sitecast.tasks.runs import Run


def write_report(run: Run, path: Path) -> None:
    """The report of one forecast."""
    with replacing(path) as file:
        file.write(run.tables["leaderboard"].to_html(index=False).encode())
