"""Vector error correction, by Johansen's reduced-rank regression."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from pydantic import Field

from sitecast.analysis.causality import (
    Deterministic,
    Johansen,
    deterministic_terms,
    engle_granger,
    johansen,
    lagged,
)
from sitecast.analysis.result import Untestable
from sitecast.models.base import Fitted, Table, Unsuitable
from sitecast.models.distributions import Array
from sitecast.models.joint.anomalies import Level, Transform
from sitecast.models.joint.equation_tables import goodness, significance
from sitecast.models.joint.equations import BlockFit, Equations, steadied
from sitecast.models.joint.panel import AnomalyPanel
from sitecast.models.joint.var import LaggedModel, least_squares

_DICKEY_FULLER = -2.57  # the 10% point with a constant (Fuller 1976)


@dataclass(kw_only=True)
class _Corrections(Equations):
    """Δy[t] = alpha beta' (y[t - 1], restricted term) + …, held as a VAR in levels.

    beta: (series + restricted terms, rank).
    slopes, slope_errors: (series, terms): alpha, the lagged differences, then the free constant
        and trend. freedom: the errors' degrees of freedom.
    """

    test: Johansen
    beta: Array
    slopes: Array
    slope_errors: Array
    freedom: int

    def tables(self) -> dict[str, Table]:
        panel = self.panel
        steps = np.diff(panel.values, axis=0, prepend=np.nan) * panel.scale
        terms = np.full(panel.width, self.slopes.shape[1])
        constant = bool(self._free_terms())
        return super().tables() | {
            "cointegration": self.test.rows(),
            "relations": self._relations(),
            "short_run": self._short_run(),
            "equations": goodness(
                panel.sites.names, steps, self.errors(), terms, constant=constant
            ),
            "engle_granger": self._pairs(),
        }

    def _may_wander(self) -> bool:
        return True

    def _free_terms(self) -> list[str]:
        _, outside = deterministic_terms(np.zeros(1), self.params["deterministic"])
        return ["constant", "trend"][: outside.shape[1]]

    def _short_run(self) -> Table:
        """Each series' change on the relations' last errors and on earlier changes."""
        names, scale = self.panel.sites.names, self.panel.scale
        terms = [(f"relation {r + 1}", 1, scale[r]) for r in range(self.beta.shape[1])]
        for lag in range(1, len(self.lags)):
            terms += [(f"Δ {name}", lag, size) for name, size in zip(names, scale, strict=True)]
        terms += [(name, 0, 1.0) for name in self._free_terms()]
        rows = []
        for i, j in np.ndindex(self.slopes.shape):
            term, lag, size = terms[j]
            value, stderr = (
                float(v[i, j] * scale[i] / size) for v in (self.slopes, self.slope_errors)
            )
            row = {
                "site": names[i],
                "term": term,
                "time_lag": lag,
                "value": value,
                "stderr": stderr,
            }
            rows.append(row | significance(value, stderr, self.freedom))
        return rows

    def _relations(self) -> Table:
        """In the units of the series, relation r having a coefficient of 1 on series r."""
        names, scale = self.panel.sites.names, self.panel.scale
        restricted = self.params["deterministic"].removeprefix("restricted_")
        rows = []
        for r, i in np.ndindex(self.beta.T.shape):
            term, size = (names[i], scale[i]) if i < len(names) else (restricted, 1)
            row = {
                "relation": r + 1,
                "term": term,
                "beta": float(self.beta[i, r] * scale[r] / size),
            }
            for key, values in (("alpha", self.slopes), ("alpha_stderr", self.slope_errors)):
                row[key] = float(values[i, r] * size / scale[r]) if i < len(names) else None
            rows.append(row)
        return rows

    def _pairs(self) -> Table:
        names, rows = self.panel.sites.names, []
        for i, j in combinations(range(len(names)), 2):
            with suppress(Untestable):
                test = engle_granger(self.panel.observed[:, [i, j]], lags=len(self.lags) - 1)
                row = {"site": names[i], "other": names[j]}
                rows.append(row | {"statistic": test.statistic, "p_value": test.p_value})
        return rows


class VECM(LaggedModel):
    """Vector error correction: series that wander, but together (cointegration).

        Δy[t] = alpha beta' y[t - 1] + Γ1 Δy[t - 1] + … + deterministic terms + e[t]

    The `rank` columns of beta are the long-run relations, and alpha is how fast each series
    returns to them (Johansen 1995). All the series share one transform.

    >>> import numpy as np
    >>> y = np.random.default_rng(0).normal(size=(100, 2))
    >>> price = y[:, 0].cumsum()
    >>> VECM().fit(np.column_stack([price, price + 5 + y[:, 1]])).params["rank"]
    1
    """

    name = "vecm"
    cost = 0.01
    one_transform = True

    transform: Transform = Field(
        "auto", description="Model the square root or logarithm; auto chooses one for the group."
    )
    rank: int | None = Field(
        None, ge=0, description="Cointegrating relations; tested if not given."
    )
    test: Literal["trace", "max_eigenvalue"] = Field(
        "trace", description="The Johansen test that chooses the rank, at 5%."
    )
    deterministic: Deterministic | None = Field(
        None,
        description="none, restricted_constant, constant, restricted_trend or trend; "
        "if not given, constant for series that drift and restricted_constant otherwise.",
    )
    max_series: int = Field(8, ge=2, description="A wider group is split into neighbourhoods.")

    def _level(self) -> Level:
        return "keep"

    def _fit_panel(self, panel: AnomalyPanel) -> Fitted:
        if self.rank is not None and self.rank > panel.width:
            raise Unsuitable(f"needs {self.rank} series for that rank, has {panel.width}")
        return BlockFit.of(panel, self.max_series, self._equations)

    def _equations(self, panel: AnomalyPanel) -> Equations:
        order = self._order(panel, np.zeros(panel.width, dtype=bool))
        case = self.deterministic or ("constant" if _drifts(panel) else "restricted_constant")
        y, notes = panel.observed, []
        complete = ~np.isnan(lagged(y, order + 1)).any(axis=1)
        if complete.sum() < 3 * (order + 1) * panel.width and not panel.known.all():
            y, notes = panel.values, ["the series overlap little, so filled values were tested too"]
        try:
            test = johansen(y, lags=order - 1, deterministic=case)
        except Untestable as reason:
            equations = least_squares(panel, np.ones(panel.width, dtype=bool), max(order - 1, 1))
            equations.params |= {"lags": order, "rank": 0, "deterministic": "constant"}
            equations.notes.append(f"no rank test ({reason}), so this is a VAR in differences")
            return equations
        rank = test.rank(self.test) if self.rank is None else min(self.rank, panel.width)
        if self.rank is None and rank == panel.width and not _weakest_reverts(y, test, order, case):
            rank -= 1
            notes.append("the test says full rank, but one combination does not clearly revert")
        if rank == 0:
            notes.append("rank 0: no cointegration, so this is a VAR in differences")
        if rank == panel.width:
            notes.append("full rank: the series are stationary, so this is a VAR in levels")
        equations = _estimate(panel, y, test, rank, order, case)
        equations.notes += notes
        equations.stabilize()
        return equations


def _drifts(panel: AnomalyPanel) -> bool:
    steps = np.diff(panel.values, axis=0)
    return bool(np.any(np.abs(steps.mean(axis=0)) * np.sqrt(len(steps)) > 2.5 * steps.std(axis=0)))


def _weakest_reverts(y: Array, test: Johansen, order: int, case: Deterministic) -> bool:
    """Dickey and Fuller's test at 10% of the weakest relation, with White's standard error.

    Johansen's last test also rejects for prices that grow ever faster, and ever more widely.
    """
    z = y @ test.vectors[: y.shape[1], -1:]
    z = (z - np.nanmean(z)) / np.nanstd(z)
    steps = z - lagged(z, 1)
    terms = np.hstack(deterministic_terms(np.linspace(0, 1, len(z)), case))
    table = np.column_stack([lagged(z, 1), lagged(steps, order - 1), terms, steps])
    table = table[~np.isnan(table).any(axis=1)]
    weights = np.linalg.pinv(table[:, :-1])
    slopes = weights @ table[:, -1]
    stderr = np.linalg.norm(weights[0] * (table[:, -1] - table[:, :-1] @ slopes))
    return bool(slopes[0] < _DICKEY_FULLER * stderr)


def _estimate(
    panel: AnomalyPanel, y: Array, test: Johansen, rank: int, order: int, case: Deterministic
) -> _Corrections:
    """Least squares given the cointegrating vectors, which is maximum likelihood."""
    width = panel.width
    beta = test.vectors[:, :rank] @ np.linalg.pinv(test.vectors[:rank, :rank])
    inside, outside = deterministic_terms(np.arange(len(y), dtype=float), case)
    steps = y - lagged(y, 1)
    errors = np.column_stack([lagged(y, 1), inside]) @ beta
    design = np.column_stack([errors, lagged(steps, order - 1), outside])
    rows = ~np.isnan(np.column_stack([design, steps])).any(axis=1)
    design, steps = design[rows], steps[rows]
    inverse = np.linalg.inv(steadied(design.T @ design)) if design.size else np.zeros((0, 0))
    slopes = (inverse @ design.T @ steps).T
    variance = ((steps - design @ slopes.T) ** 2).sum(axis=0) / (len(design) - design.shape[1])
    alpha, gamma, free = np.split(slopes, [rank, rank + (order - 1) * width], axis=1)
    impact = alpha @ beta.T
    # With gamma[0] = -(I + impact) and gamma[order] = 0, lag j is gamma[j] - gamma[j - 1].
    gammas = [-np.eye(width) - impact[:, :width]]
    gammas += [*gamma.reshape(width, order - 1, width).swapaxes(0, 1), np.zeros((width, width))]
    constant, trend = np.column_stack([free, impact[:, width:], np.zeros((width, 2))]).T[:2]
    return _Corrections(
        *(panel, np.zeros(width, dtype=bool), np.diff(gammas, axis=0), constant, trend),
        effects=np.zeros((width, 0)),
        spent=np.full(width, design.shape[1] + rank * (len(beta) - rank) / width),
        params={"lags": order, "rank": rank, "deterministic": case},
        test=test,
        beta=beta,
        slopes=slopes,
        slope_errors=np.sqrt(np.abs(np.outer(variance, inverse.diagonal()))),
        freedom=len(design) - design.shape[1],
    )
