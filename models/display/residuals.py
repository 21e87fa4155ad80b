"""The figure that says whether residuals look like noise."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from sitecast.models.display import canvas
from sitecast.models.display.canvas import BLUE, GREY, Figure


def diagnostics(
    title: str, times: NDArray, residuals: NDArray, plots: dict[str, NDArray], p_value: float
) -> Figure:
    """The residuals over time, their autocorrelation, their histogram and a Q–Q plot.

    plots: "acf" is (3, n) lags, correlations and the bound on those of noise; "histogram" the bins'
        middles, counts and half widths; "qq" starts with the normal and the sample quantiles.
    p_value: of the Ljung–Box test, or NaN.
    """
    made = canvas.blank(title, 4.4)
    layout = [["time"] * 3, ["acf", "histogram", "qq"]]
    charts: dict[str, Axes] = made.subplot_mosaic(layout)
    for axes in charts.values():
        canvas.styled(axes)
    charts["time"].axhline(0, color=GREY, linewidth=0.8)
    canvas.line(charts["time"], times, residuals, linewidth=0.8)
    verdict = f" (Ljung–Box p {'< 0.001' if p_value < 0.001 else f'= {p_value:.2g}'})"
    canvas.head(charts["time"], "One-step residuals" + ("" if np.isnan(p_value) else verdict))

    lags, correlations, bound = plots["acf"]
    charts["acf"].bar(lags, correlations, 0.6, color=BLUE)
    for level in (-bound[0], bound[0]):
        charts["acf"].axhline(level, color=GREY, linewidth=0.8, linestyle="--")
    canvas.along(charts["acf"], lags.astype(int))
    charts["acf"].set_xlabel("Lag")
    canvas.head(charts["acf"], "Autocorrelation")

    middles, counts, halves = plots["histogram"]
    charts["histogram"].bar(middles, counts, 1.85 * halves, color=BLUE)
    canvas.head(charts["histogram"], "Distribution")

    normal, sample = plots["qq"][:2]
    ends = np.array([normal.min(), normal.max()])
    charts["qq"].plot(ends, ends, color=GREY, linewidth=0.8)
    charts["qq"].plot(normal, sample, "o", color=BLUE, markersize=2.5)
    charts["qq"].set_xlabel("Normal quantile")
    canvas.head(charts["qq"], "Q–Q plot")
    return made
