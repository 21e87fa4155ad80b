"""What a worker adds to a final fit whose model is shown to the user."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sitecast.analysis.residuals import TESTS, count_arma_terms, diagnose
from sitecast.models import Fitted, Training
from sitecast.models.distributions import Array, Forecast
from sitecast.models.tables import COMPONENTS, Chart, Charted, Table, rows_of
from sitecast.tasks.fitting.paths import Drawing, draw
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.windows import Window

CHARTS = "charts"  # the table that says how the others are drawn
_MOST_COMPONENT_ROWS = 100_000
_MOST_TESTED = 2000  # residuals: the latest, which bounds the cost of a long series


@dataclass(frozen=True)
class Request:
    """What is wanted beyond the forecast. Members are numbered as in the window.

    tables: the model's own tables and components, and its estimates.
    diagnosed: the members whose residuals are tested. The last `shown` of them come back, and
        as much of their components, unless these are wanted `whole`.
    frequency: what dates the components.
    """

    tables: bool = False
    diagnosed: tuple[int, ...] = ()
    shown: int = 0
    drawing: Drawing | None = None
    whole: bool = False
    frequency: Frequency | None = None

    def digest(self) -> bytes:
        """Part of the fit's key."""
        return repr(self).encode()


def describe(
    request: Request, window: Window, training: Training, fitted: Fitted, forecast: Forecast
) -> tuple[dict[str, Any], dict[str, Array]]:
    """Plain values and arrays, by name. A member's names end in its number."""
    details: dict[str, Any] = {}
    arrays: dict[str, Array] = {}
    if request.tables:
        try:
            details["estimates"] = list(_estimates(fitted))
            details["tables"] = _tables(request, window, fitted)
        except Exception as error:  # the diagnostics and answers do not depend on them
            details["tables"] = {"error": [{"reason": f"{type(error).__name__}: {error}"[:500]}]}
    standardised = fitted.standardised_residuals() if request.diagnosed else fitted.residuals
    for member in request.diagnosed:
        details[f"untested {member}"], found = _diagnose(
            training, fitted, standardised, member, request.shown
        )
        arrays |= {f"{name} {member}": values for name, values in found.items()}
    if request.drawing:
        arrays |= draw(request.drawing, window, fitted, forecast)
    plain = json.dumps(details, default=lambda value: np.asarray(value).tolist())
    return json.loads(plain), arrays


def _tables(request: Request, window: Window, fitted: Fitted) -> dict[str, Table]:
    tables = {**fitted.tables(), "in_sample_accuracy": fitted.in_sample_accuracy()}
    if request.diagnosed and (components := fitted.components()):
        tables[COMPONENTS] = _component_table(request, window, components)
    charts = [
        {"of": name, **asdict(table.chart)}
        for name, table in tables.items()
        if isinstance(table, Charted) and table
    ]
    return tables | {CHARTS: charts} if charts else tables


def _component_table(request: Request, window: Window, components: dict[str, Array]) -> Charted:
    """A row for each examined member and time, and a column for each component."""
    most = _MOST_COMPONENT_ROWS // len(request.diagnosed) if request.whole else request.shown
    latest = {name: v.reshape(len(v), -1)[-max(most, 1) :] for name, v in components.items()}
    steps = np.arange(1 - len(next(iter(latest.values()))), 1)
    times: dict[str, Any] = {"step": steps}
    if frequency := request.frequency:
        times = {"time": frequency.labels(frequency.times(window.origin + steps))} | times
    rows = []
    for member in request.diagnosed:
        owner = {}
        if window.sites is not None:
            owner = dict(zip(("site", "variable"), window.members[member].name, strict=True))
        own = {name: values[:, member] for name, values in latest.items()}
        known = np.isfinite(list(own.values())).any(axis=0)
        rows += rows_of(**owner, **{key: column[known] for key, column in (times | own).items()})
    return Charted(rows, Chart("stack", next(iter(times)), tuple(components)))


def _estimates(fitted: Fitted) -> Iterator[tuple[str, float, float | None]]:
    errors = fitted.stderr
    for term, value in fitted.params.items():
        if isinstance(value, float) and math.isfinite(value):
            yield term, value, errors.get(term)


def _diagnose(
    training: Training, fitted: Fitted, standardised: Array, member: int, shown: int
) -> tuple[dict[str, str], dict[str, Array]]:
    """Why tests could not run, and the numbers of the tables in `tasks.diagnostics`."""
    y, e, tested = (
        values.reshape(len(values), -1)[-_MOST_TESTED:, member]
        for values in (training.y, fitted.residuals, standardised)
    )
    arma_terms = count_arma_terms(fitted.params)
    found = diagnose(tested, period=training.periods[0], arma_terms=arma_terms)
    results = {one.name: (one.statistic, one.p_value) for one in found.tests}
    edges = np.array(found.histogram_edges)
    plots: list[tuple[Any, ...]] = [
        (np.arange(1, len(found.acf) + 1), found.acf, found.acf_band),
        ((edges[:-1] + edges[1:]) / 2, found.histogram_counts, np.diff(edges) / 2),
        (found.qq_normal, found.qq_sample, np.nan),
    ]
    points = [np.broadcast_arrays(kind, *plot) for kind, plot in enumerate(plots)]
    return found.skipped, {
        "tests": np.array([results.get(name, (np.nan, np.nan)) for name in TESTS]),
        "residuals": np.column_stack([y[-shown:], e[-shown:]]),
        "plots": np.concatenate(points, axis=1).T,
    }
