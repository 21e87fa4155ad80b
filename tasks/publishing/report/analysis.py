"""The report of an analysis, from the tables that `findings_tables` describes."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from sitecast.tasks.publishing.report import wording
from sitecast.tasks.publishing.report.columns import KEYS, BySeries, grain, pack
from sitecast.tasks.publishing.report.land import land_around
from sitecast.tasks.publishing.report.page import Point, write_page

# Rows beyond these limits are left out, to keep the file small enough to send. The page says so.
_MOST_ROWS = {
    "curves": 250_000,
    "correlograms": 100_000,
    "summary": 30_000,
    "gaps": 30_000,
    "scales": 30_000,
}
_MOST_TESTS = 40_000
_RESULT = ["test", "statistic", "p_value", "p_adjusted", "significant", "sentence", "note"]


def write_analysis_report(
    name: str, tables: Mapping[str, pd.DataFrame], notes: Sequence[str], path: Path
) -> None:
    """The report of what `sitecast analyze` found."""
    summary, findings = tables["summary"], tables["findings"]
    series = summary[summary["subset"] == "all"].merge(tables["sites"], "left", "site")
    by_series = BySeries(series)
    paired = findings["other_site"].notna()
    pairs = findings.loc[paired, [*KEYS, "other_site", "other_variable", "estimate", *_RESULT]]
    unit = grain(tables["curves"]["time"])
    data = {
        "grain": unit,
        "land": land_around(series),
        "series": pack(series),
        "tally": pack(_tally(findings)),
        "pairs": pack(pairs.dropna(subset="p_value")),
        "trends": by_series.pack(tables["trends"].drop(columns=["sentence", "first", "last"])),
        "tests": by_series.pack(
            findings.loc[~paired, [*KEYS, "subset", "family", *_RESULT]], _MOST_TESTS
        ),
        **{table: by_series.pack(tables[table], most) for table, most in _MOST_ROWS.items()},
    }
    times = tables["curves"].loc[tables["curves"]["subset"] == "all", "time"]
    span = " to ".join(wording.when(time, unit) for time in (times.min(), times.max()))
    headlines = [Point("", sentence) for sentence in tables["headlines"]["sentence"]]
    write_page(
        path,
        kind="analysis",
        name=name,
        scope=f"{wording.extent(series)} · {span}",
        findings=headlines or [Point("", "No result stands out. Every test is listed below.")],
        notes=notes,
        data=data,
    )


def _tally(findings: pd.DataFrame) -> pd.DataFrame:
    """How often each test ran and how often it found something, by subset."""
    groups = findings.groupby(["subset", "family", "test"], sort=False, observed=True)
    counts = groups.agg(
        asked=("test", "size"), tested=("p_value", "count"), significant=("significant", "sum")
    )
    return counts.reset_index()
