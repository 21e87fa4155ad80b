"""The figures of a fitted model. It knows no dates, so time is counted in periods from 0."""

from collections.abc import Mapping, Sequence

import numpy as np

from sitecast.analysis.residuals import Diagnostics
from sitecast.models.display import canvas, charts
from sitecast.models.display.canvas import RED, Figure
from sitecast.models.display.residuals import diagnostics
from sitecast.models.distributions import Array, Forecast
from sitecast.models.tables import Chart, rows_of

_LEVELS = (80, 95)


def fit_figure(
    title: str, names: Mapping[int, str], y: Array, residuals: Array, forecast: Forecast | None
) -> Figure:
    """names: of the columns to draw. y, residuals: (time, series)."""
    made, cells = canvas.panels(title, len(names))
    past = np.arange(len(y))
    for axes, (column, name) in zip(cells, names.items(), strict=True):
        canvas.head(axes, canvas.text(name, 30))
        canvas.line(axes, past, y[:, column], label="Observed")
        if np.isfinite(residuals[:, column]).any():
            fitted = y[:, column] - residuals[:, column]
            canvas.line(axes, past, fitted, RED, label="One-step fit", linewidth=0.8)
    if forecast is not None:
        steps = len(forecast.point)
        tails = [0.5 + side * level / 200 for level in _LEVELS for side in (-1, 1)]
        bounds = forecast.quantile(tails).reshape(len(_LEVELS), 2, steps, -1)
        for axes, column in zip(cells, names, strict=True):
            bands = {float(level): bounds[i, ..., column] for i, level in enumerate(_LEVELS)}
            point = forecast.point.reshape(steps, -1)[:, column]
            canvas.fan(axes, len(y) + np.arange(steps), point, bands)
    cells[-1].set_xlabel("Period")
    canvas.key(made)
    return made


def residual_figure(title: str, residuals: Array, found: Diagnostics) -> Figure:
    edges = np.array(found.histogram_edges)
    columns: dict[str, Sequence] = {
        "acf": (np.arange(1, len(found.acf) + 1), found.acf, found.acf_band),
        "histogram": ((edges[:-1] + edges[1:]) / 2, found.histogram_counts, np.diff(edges) / 2),
        "qq": (found.qq_normal, found.qq_sample),
    }
    plots = {name: np.array(np.broadcast_arrays(*plot)) for name, plot in columns.items()}
    p_value = next((one.p_value for one in found.tests if one.name == "ljung_box"), np.nan)
    return diagnostics(title, np.arange(len(residuals)), residuals, plots, p_value)


def component_figure(title: str, y: Array, components: Mapping[str, Array]) -> Figure:
    """The series above its components, each (time,)."""
    columns = {"observed": y, **components}
    rows = rows_of(**columns | {"period": np.arange(len(y))})
    return charts.draw(title, rows, Chart("stack", "period", tuple(columns)))
