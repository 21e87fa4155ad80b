"""Describes one subset of a series: its statistics, gaps, curves, scales and correlograms."""

import numpy as np

from sitecast.analysis import correlograms
from sitecast.analysis.result import Array, Untestable
from sitecast.analysis.wavelet_trend import scale_variances, wavelet_trend
from sitecast.tasks.findings.rows import Description, GridSeries
from sitecast.tasks.findings.subsets import Subset


def describe(series: GridSeries, subset: Subset) -> Description:
    """Of a subset that has values."""
    y = subset.values
    values = y[~np.isnan(y)]
    edges = np.flatnonzero(np.diff(np.isnan(y))).reshape(-1, 2) + 1
    lengths = (edges[:, 1] - edges[:, 0]).tolist()
    times = subset.frequency.times(subset.start + np.arange(len(y)))
    firsts, lasts = (subset.frequency.labels(times[at]).tolist() for at in (edges - [0, 1]).T)
    summary = {"site": series.site, "variable": series.variable, "subset": subset.name}
    summary |= {"first": subset.time(0), "last": subset.time(len(y) - 1)}
    gaps = {"missing": sum(lengths), "gaps": len(lengths), "longest_gap": max(lengths, default=0)}
    statistics = _statistics(values)
    lags = correlograms.usual_lags(subset.n, max(subset.periods, default=1))
    varies = statistics["skewness"] is not None
    try:
        haar, d4 = wavelet_trend(subset.adjusted), wavelet_trend(subset.adjusted, "d4")
        scales = np.array(
            [scale_variances(subset.adjusted), scale_variances(subset.adjusted, "d4")]
        )
    except Untestable:
        haar, d4, scales = np.full(len(y), np.nan), np.full(len(y), np.nan), np.empty((2, 0))
    smooths = {"wavelet_trend": haar, "wavelet_trend_d4": d4}
    return Description(
        summary={**summary, "n": subset.n, **gaps, **statistics},
        gaps=[
            {"first": first, "last": last, "length": length}
            for first, last, length in zip(firsts, lasts, lengths, strict=True)
        ],
        curves={"time": times, "value": y, **vars(subset.parts), **smooths},
        scales=scales,
        acf=correlograms.acf(y, lags).tolist() if varies else [],
        pacf=correlograms.pacf(y, lags).tolist() if varies else [],
        band=correlograms.noise_band(subset.n),
    )


def _statistics(values: Array) -> dict[str, float | None]:
    """Kurtosis is in excess of the normal's. The coefficient of variation needs no negatives."""
    quantiles = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
    mean, varies = float(values.mean()), quantiles[0] < quantiles[-1]
    sd = float(values.std(ddof=1)) if varies else 0.0
    z = (values - mean) / values.std() if varies else values
    return {
        "mean": mean,
        "sd": sd if len(values) > 1 else None,
        "cv": sd / mean if quantiles[0] >= 0 and mean else None,
        **dict(zip(("min", "q1", "median", "q3", "max"), quantiles, strict=True)),
        "skewness": float(np.mean(z**3)) if varies else None,
        "kurtosis": float(np.mean(z**4) - 3) if varies else None,
    }
