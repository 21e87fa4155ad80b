"""A neighbourhood's equations, and the fit that several neighbourhoods make together."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import numpy as np

from sitecast.analysis.causality import lagged
from sitecast.models.base import Table, Unsuitable
from sitecast.models.components.persistence import Mask, column_mean, reverts_to_trend
from sitecast.models.components.regressors import covariate_names
from sitecast.models.distributions import Array
from sitecast.models.joint.equation_tables import causality, correlations, goodness, significance
from sitecast.models.joint.linear import (
    Lags,
    LinearFit,
    System,
    block_diagonal,
    integrate,
    largest_root,
    noise_factor,
)
from sitecast.models.joint.panel import AnomalyPanel, commonest
from sitecast.models.joint.weights import Index
from sitecast.models.tables import Chart, Charted

Criterion = Literal["aic", "bic", "hq"]

_RESPONSE_STEPS = 13
_MAX_RESPONSE_ROWS = 50_000


@dataclass
class Equations:
    """z[t] = constant + trend × t + Σ lags[j] z[t - j] + effects · x[t] + e[t]

    z and x are the panel's values and covariates, or their differences where `differenced`.
    lags: (order, series, series). constant, trend, spent: (series,). effects: (series, k).
    stderr: (series, terms), ordered as `regressors`.
    unshrunk: these are least-squares estimates of `spent` terms, so t and F tests apply.
    """

    panel: AnomalyPanel
    differenced: Mask
    lags: Array
    constant: Array
    trend: Array
    effects: Array
    spent: Array
    stderr: Array | None = None
    unshrunk: bool = False
    params: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, panel: AnomalyPanel, differenced: Mask, slopes: Array, **rest: Any) -> "Equations":
        """From coefficients (series, terms), ordered as `regressors`."""
        width, own = panel.width, 1 + panel.x.shape[2]
        lags = slopes[:, own:].reshape(width, -1, width).swapaxes(0, 1)
        return cls(
            panel, differenced, lags, slopes[:, 0], np.zeros(width), slopes[:, 1:own], **rest
        )

    def stabilize(self) -> None:
        """Records the largest root, and damps lags under which a forecast would explode."""
        root = largest_root(dict(enumerate(self.lags, 1)))
        self.params["largest_root"] = root
        if root > 1 + 1e-6:
            self.lags = self.lags / (root ** np.arange(1, len(self.lags) + 1))[:, None, None]
            self.constant = self.constant + np.nanmean(self.residuals(), axis=0)
            self.notes.append("the estimates were explosive, so they were damped to a unit root")

    def level_lags(self) -> Lags:
        """The lags of the values themselves."""
        lags = dict(enumerate(self.lags, 1))
        return (
            integrate(lags, 1, np.diag(1.0 * self.differenced)) if self.differenced.any() else lags
        )

    def drive(self, x: Array, first: int) -> Array:
        """(steps, series): all but the lags and the shock, from step `first` on."""
        before = self.panel.x[first - 1 : first] if first else x[:1]
        x = difference(np.concatenate([before, x]), self.differenced)[1:]
        steps = np.arange(first, first + len(x))[:, None]
        return self.constant + self.trend * steps + (x * self.effects).sum(axis=2)

    def residuals(self) -> Array:
        """(time, series), NaN at the start."""
        z = difference(self.panel.values, self.differenced)
        slopes = self.lags.swapaxes(1, 2).reshape(-1, self.panel.width)
        return z - self.drive(self.panel.x, 0) - lagged(z, len(self.lags)) @ slopes

    def tables(self) -> dict[str, Table]:
        """In the units of the series, after any transform."""
        panel, names = self.panel, self.panel.sites.names
        z, errors = difference(panel.observed, self.differenced), self.errors()
        tables = {
            "coefficients": self._coefficients(),
            "causality": causality(names, z, len(self.lags), integrated=self._may_wander()),
            "residual_correlations": correlations(names, errors, self.spent),
        }
        if self.unshrunk:
            tables["equations"] = goodness(names, z * panel.scale, errors, self.spent)
        return tables

    def errors(self) -> Array:
        """(time, series): the residuals of the fitted values, in the units of `tables`."""
        return np.where(self.panel.targets, self.residuals(), np.nan) * self.panel.scale

    def _coefficients(self) -> Table:
        names, scale = self.panel.sites.names, self.panel.scale
        terms = [("constant", 0, 1.0)]
        terms += [(name, 0, 1.0) for name in covariate_names(self.effects.shape[1])]
        for lag in range(1, len(self.lags) + 1):
            terms += [(name, lag, size) for name, size in zip(names, scale, strict=True)]
        slopes = np.column_stack([self.constant, self.effects, *self.lags])
        if self.trend.any():
            terms, slopes = [*terms, ("trend", 0, 1.0)], np.column_stack([slopes, self.trend])
        rows, freedom = [], np.isfinite(self.errors()).sum(axis=0) - self.spent
        for i, j in np.ndindex(slopes.shape):
            term, lag, size = terms[j]
            row: dict[str, Any] = {"site": names[i], "term": term, "time_lag": lag}
            row["value"] = float(slopes[i, j] * scale[i] / size)
            row["stderr"] = (
                None if self.stderr is None else float(self.stderr[i, j] * scale[i] / size)
            )
            if self.unshrunk:
                row |= significance(row["value"], row["stderr"], freedom[i])
            rows.append(row)
        return rows

    def _may_wander(self) -> bool:
        """Whether a series that is modelled in levels may have a unit root."""
        levels = self.panel.observed[:, ~self.differenced]
        return levels.size > 0 and not reverts_to_trend(levels - column_mean(levels)).all()


def difference(values: Array, which: Mask) -> Array:
    """values (time, series, ...) with some series differenced; those start with NaN."""
    result = values.copy()
    result[:, which] = np.diff(values[:, which], axis=0, prepend=np.nan)
    return result


def regressors(panel: AnomalyPanel, differenced: Mask, order: int) -> Iterator[tuple[Array, Array]]:
    """Each series' design (a constant, its covariates, then `lagged`) and its target."""
    z, x = difference(panel.values, differenced), difference(panel.x, differenced)
    past = lagged(z, order)
    usable = panel.targets & ~np.isnan(past).any(axis=1, keepdims=True)
    for i, rows in enumerate(usable.T):
        if rows.sum() < 3:
            raise Unsuitable(f"'{panel.sites.names[i]}' has too few values for {order} lags")
        yield np.column_stack([np.ones(rows.sum()), x[rows, i], past[rows]]), z[rows, i]


def steadied(gram: Array) -> Array:
    """A Gram matrix that can be factored even if some series are copies of others."""
    return gram + np.diag(1e-11 * gram.diagonal() + 1e-14 * np.median(gram.diagonal()) + 1e-200)


def choose_order(z: Array, known: Mask, most: int, criterion: Criterion) -> int:
    """The VAR order from 1 to `most` that minimises the criterion, all on the same rows."""
    width = z.shape[1]
    most = max(1, min(most, (int(np.median(known.sum(axis=0))) - 2) // (3 * width + 1)))
    table = np.column_stack([np.ones(len(z)), lagged(z, most), z])
    rows = ~np.isnan(table).any(axis=1)
    for wanted in (known.all(axis=1), known.mean(axis=1) >= 0.5):
        if np.sum(rows & wanted) >= 2 * table.shape[1]:
            rows &= wanted
            break
    count = int(rows.sum())
    # Dropping the factor's leading columns leaves the residuals' Gram matrix of each order.
    root = np.linalg.cholesky(steadied(table[rows].T @ table[rows]))[-width:]
    price = {"aic": 2, "bic": np.log(count), "hq": 2 * np.log(np.log(count))}[criterion]
    rests = [root[:, 1 + order * width :] for order in range(1, most + 1)]
    fits = np.array([np.linalg.slogdet(rest @ rest.T)[1] for rest in rests])
    return int(np.argmin(fits + price * width**2 * np.arange(most) / count)) + 1


AnyBlockFit = TypeVar("AnyBlockFit", bound="BlockFit")


@dataclass
class BlockFit(LinearFit):
    """Neighbourhoods with their own equations and one covariance of all their shocks."""

    blocks: Sequence[Index]
    parts: Sequence[Equations]

    @classmethod
    def of(
        cls: type[AnyBlockFit],
        panel: AnomalyPanel,
        width: int,
        fit: Callable[[AnomalyPanel], Equations],
    ) -> AnyBlockFit:
        """Fits each neighbourhood of at most `width` series."""
        blocks = panel.blocks(width)
        parts = [fit(panel.take(block)) for block in blocks]
        shocks = join(blocks, [part.residuals() for part in parts])
        spent = panel.spent - 1 + join(blocks, [part.spent for part in parts])
        factor = noise_factor(np.where(panel.targets, shocks, np.nan), spent)
        system = System(block_diagonal(blocks, [part.level_lags() for part in parts]))
        params = {key: commonest(part.params[key] for part in parts) for key in parts[0].params}
        params["largest_root"] = max(part.params["largest_root"] for part in parts)
        if panel.width > 1:
            params["neighbourhoods"] = len(blocks)
        notes = [
            note if count == len(parts) else f"in {count} of {len(parts)} neighbourhoods, {note}"
            for note, count in Counter(note for part in parts for note in part.notes).items()
        ]
        state = (panel.values, np.nan_to_num(shocks), factor, panel.doubt)
        return cls(system, *state, shocks, params, notes, blocks, parts)

    def tables(self) -> dict[str, Table]:
        tables: dict[str, Table] = {}
        few = _RESPONSE_STEPS * sum(len(b) ** 2 for b in self.blocks) <= _MAX_RESPONSE_ROWS
        for number, (block, part) in enumerate(zip(self.blocks, self.parts, strict=True), 1):
            own = part.tables() | {"impulse_responses": self._responses(block, part, cross=few)}
            label = {"neighbourhood": number} if len(self.parts) > 1 else {}
            for name, rows in own.items():
                tables.setdefault(name, []).extend(label | row for row in rows)
        chart = Chart("lines", "step", ("value",), by="response", panel="impulse")
        return tables | {"impulse_responses": Charted(tables["impulse_responses"], chart)}

    def _responses(self, block: Index, part: Equations, *, cross: bool) -> Table:
        """To a shock of one standard deviation, orthogonalised in the order of the columns."""
        impulse = np.linalg.cholesky(steadied(self.factor[block] @ self.factor[block].T))
        names, scale = part.panel.sites.names, part.panel.scale
        responses = System(part.level_lags()).responses(impulse.astype(float), _RESPONSE_STEPS)
        return [
            {"impulse": names[j], "response": names[i], "step": step, "value": float(v * scale[i])}
            for step, response in enumerate(responses)
            for (i, j), v in np.ndenumerate(response)
            if cross or i == j
        ]

    def _drive(self, horizon: int, x: Array | None) -> Array:
        assert x is not None
        pairs = zip(self.blocks, self.parts, strict=True)
        return join(self.blocks, [p.drive(x[:, b], len(self.history)) for b, p in pairs])


def join(blocks: Sequence[Index], pieces: Sequence[Array]) -> Array:
    """The neighbourhoods' arrays (..., series) as one, in the panel's order."""
    return np.concatenate(pieces, axis=-1)[..., np.argsort(np.concatenate(blocks))]
