"""The tables of an analysis. A subset is "all", "year", a named season or a month.

headlines: sentence, the most important first, and `sites`, how many it found something at.
trends: a row for each series and subset, with its Sen's slope and Pettitt's test.
    site, variable, subset, first, last, n, mean.
    slope, lower, upper: in `measure`, such as "mm a year". Null if it cannot be tested.
    p_value, p_adjusted, significant: of that slope.
    shift: the first period after a significant shift in level, or null.
    sentence.
findings: a row for each test of each subset, and of each pair. See `findings_rows.COLUMNS`.
summary: site, variable, subset, first, last, n, missing, gaps, longest_gap, mean, sd, cv, min,
    q1, median, q3, max, skewness, kurtosis.
gaps: site, variable, subset, first, last, length.
curves: site, variable, subset, time, value, trend, seasonal, remainder, wavelet_trend (Haar),
    wavelet_trend_d4.
scales: site, variable, subset, component (d1, d2, …, then the trend), shortest_period, and the
    variance by the haar and d4 wavelets.
correlograms: site, variable, subset, lag, acf, pacf, band (the bound on 95% of those of noise).
sites: site, with latitude and longitude if there is a sites file.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sitecast.conf.analysis import AnalysisSettings
from sitecast.models.sites import Sites
from sitecast.tasks.findings.rows import COLUMNS, Description, Finding
from sitecast.tasks.findings.summary import control_false_discoveries, headlines

TABLES = (
    "headlines",
    "trends",
    "findings",
    "summary",
    "gaps",
    "curves",
    "correlograms",
    "sites",
    "scales",
)
_KEYS = ["site", "variable", "subset"]
_NUMBERS = ("statistic", "p_value", "p_adjusted", "estimate", "lower", "upper")
_TEXTS = ("other_site", "other_variable", "measure", "change_time", "reason")


def analysis_tables(
    findings: Sequence[Finding],
    descriptions: Sequence[Description],
    sites: Sites,
    settings: AnalysisSettings,
) -> dict[str, pd.DataFrame]:
    """The `TABLES`, with false discoveries controlled across sites. `descriptions` is not empty."""
    findings = control_false_discoveries(findings)
    leading = headlines(findings, settings)
    tests = pd.DataFrame([one.row() for one in findings], columns=list(COLUMNS))
    types = dict.fromkeys(_NUMBERS, float) | dict.fromkeys(_TEXTS, object)
    tests = tests.astype(types | {"n": int, "significant": bool})
    summary = pd.DataFrame([one.summary for one in descriptions])
    summary = summary.astype(dict.fromkeys(summary.loc[:, "mean":], float))
    gaps = [
        {key: one.summary[key] for key in _KEYS} | gap for one in descriptions for gap in one.gaps
    ]
    places = pd.DataFrame({"site": list(sites.names)})
    if sites.coordinates is not None:
        places[["latitude", "longitude"]] = sites.coordinates
    return {
        "headlines": pd.DataFrame(
            [(one.sentence, len({f.site for f in one.findings})) for one in leading],
            columns=["sentence", "sites"],
        ),
        "trends": _trends(tests, summary),
        "findings": tests,
        "summary": summary,
        "gaps": pd.DataFrame(gaps, columns=[*_KEYS, "first", "last", "length"]),
        "curves": _stacked(summary, [one.curves for one in descriptions]),
        "correlograms": _stacked(summary, [_correlogram(one) for one in descriptions]),
        "sites": places,
        "scales": _stacked(summary, [_scales(one) for one in descriptions]),
    }


def _trends(tests: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    slopes = tests[tests["test"] == "sens_slope"].rename(columns={"estimate": "slope"})
    shifts = tests[(tests["test"] == "pettitt") & tests["significant"]]
    table = slopes.drop(columns="change_time")
    table = table.merge(summary[[*_KEYS, "first", "last", "mean"]], "left", _KEYS)
    table = table.merge(shifts[_KEYS].assign(shift=shifts["change_time"]), "left", _KEYS)
    described = ["first", "last", "n", "mean", "slope", "lower", "upper", "measure"]
    return table[[*_KEYS, *described, "p_value", "p_adjusted", "significant", "shift", "sentence"]]


def _correlogram(one: Description) -> dict[str, Any]:
    lags = len(one.acf)
    return {
        "lag": np.arange(1, lags + 1),
        "acf": one.acf,
        "pacf": one.pacf,
        "band": np.full(lags, one.band),
    }


def _scales(one: Description) -> dict[str, Any]:
    haar, d4 = one.scales
    levels = np.arange(1, len(haar) + 1)
    names = np.array([f"d{j}" if j < len(levels) else "trend" for j in levels], dtype=object)
    return {"component": names, "shortest_period": 2**levels, "haar": haar, "d4": d4}


def _stacked(summary: pd.DataFrame, parts: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """One table of each subset's columns, under its keys."""
    names = list(parts[0])
    owner = np.repeat(np.arange(len(parts)), [len(part[names[0]]) for part in parts])
    keys = {key: pd.Categorical(summary[key], summary[key].unique()).take(owner) for key in _KEYS}
    return pd.DataFrame(keys | {name: np.concatenate([p[name] for p in parts]) for name in names})
