"""All that a fitted model offers, as HTML or as the figure that is asked for."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sitecast.analysis.residuals import count_arma_terms, diagnose
from sitecast.models.display import markup
from sitecast.models.distributions import Array, Forecast
from sitecast.models.tables import COMPONENTS, Table, overview

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS = 40


class Fit(Protocol):
    """What is used of a `Fitted`, whose module imports this one."""

    params: dict[str, Any]
    residuals: Array
    notes: Sequence[str]
    _name: str
    _trained_on: Any

    @property
    def stderr(self) -> dict[str, float]: ...
    def forecast(self, horizon: int, *, x: ArrayLike | None = None) -> Forecast: ...
    def standardised_residuals(self) -> Array: ...
    def in_sample_accuracy(self) -> Table: ...
    def tables(self) -> dict[str, Table]: ...
    def components(self) -> dict[str, Array]: ...


def html(fit: Fit) -> str:
    errors, tables, components = fit.stderr, _tables(fit), fit.components()
    estimates = [
        {"term": term, "estimate": value} | ({"s.e.": errors[term]} if term in errors else {})
        for term, value in fit.params.items()
    ]
    shown = tables | ({COMPONENTS: overview(components)} if components else {})
    return markup.card(
        fit._name,
        markup.table(estimates, _ROWS),
        markup.cautions(fit.notes),
        *(markup.folded(name, markup.table(rows, _ROWS)) for name, rows in shown.items()),
        markup.aside(f".plot(kind) draws: {', '.join(_kinds(tables, components))}."),
    )


def plot(
    fit: Fit, kind: str, series: int | str | None, horizon: int, x: ArrayLike | None
) -> "Figure":
    """`Fitted.plot` describes the arguments."""
    from sitecast.models.display import canvas, charts, fits

    data = fit._trained_on
    y = data.y.reshape(len(data.y), -1)
    residuals = fit.residuals.reshape(y.shape)
    names = _names(data, series)
    if kind == "fit":
        shown = dict(list(names.items())[: canvas.MOST_PANELS])
        title = canvas.first_of(fit._name, len(shown), len(names), "series")
        forecast = fit.forecast(horizon, x=x) if horizon else None
        return fits.fit_figure(title, shown, y, residuals, forecast)
    column, name = next(iter(names.items()))
    owner = f"{fit._name}, {name}" if name else fit._name
    if kind == "diagnostics":
        standard = fit.standardised_residuals().reshape(y.shape)[:, column]
        found = diagnose(standard, period=data.periods[0], arma_terms=count_arma_terms(fit.params))
        if not found.acf:
            raise ValueError(f"The residuals cannot be drawn: {found.skipped['ljung_box']}.")
        return fits.residual_figure(f"{owner}: diagnostics", residuals[:, column], found)
    tables = {} if kind == COMPONENTS else _tables(fit)
    if kind in tables:
        title = f"{fit._name}: {kind.replace('_', ' ')}"
        rows, chart = tables[kind], getattr(tables[kind], "chart", None)
        return charts.draw(
            title, rows if series is None else charts.about([name], rows, chart), chart
        )
    components = fit.components()
    if kind in (COMPONENTS, "components") and components:
        own = {part: values.reshape(y.shape)[:, column] for part, values in components.items()}
        return fits.component_figure(f"{owner}: components", y[:, column], own)
    kinds = ", ".join(_kinds(tables or _tables(fit), components))
    raise ValueError(f"This fit of {fit._name} has no figure '{kind}'. Choose from: {kinds}.")


def _tables(fit: Fit) -> dict[str, Table]:
    tables = {**fit.tables(), "in_sample_accuracy": fit.in_sample_accuracy()}
    return {name: rows for name, rows in tables.items() if rows}


def _kinds(tables: dict[str, Table], components: dict[str, Array]) -> list[str]:
    return ["fit", "diagnostics", *[COMPONENTS] * bool(components), *tables]


def _names(data: Any, series: int | str | None) -> dict[int, str]:
    """Of the columns that are asked for. A lone series needs no name."""
    names = [""]
    if np.ndim(data.y) == 2:
        numbered = [f"series {i}" for i in range(data.y.shape[1])]
        names = list(data.sites.names) if data.sites else numbered
    chosen = {i: name for i, name in enumerate(names) if series in (None, i, name)}
    if not chosen:
        raise ValueError(
            f"There is no series {series!r}. Give its name, or a column from 0 to {len(names) - 1}."
        )
    return chosen
