"""Space-time ARMA, in Pfeifer and Deutsch's three stages: identify, estimate, diagnose."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from sitecast.analysis.result import Untestable
from sitecast.analysis.spacetime import portmanteau, stacf, stpacf, white_noise_bounds
from sitecast.models.base import Fitted, Table, Unsuitable
from sitecast.models.components.persistence import TINY, Mask, column_mean, has_unit_root
from sitecast.models.distributions import Array
from sitecast.models.joint.linear import LinearFit, System, integrate, largest_root, noise_factor
from sitecast.models.joint.panel import AnomalyPanel, PanelModel
from sitecast.models.joint.starma_estimation import Estimate, Problem, Terms, price
from sitecast.models.joint.starma_neighbours import learn_weights
from sitecast.models.joint.weights import Scheme, Weights, spatial_weights
from sitecast.models.sites import Sites

Order = tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt]
TermList = tuple[tuple[PositiveInt, NonNegativeInt], ...]


class STARMA(PanelModel):
    """Space-time ARMA: each site from its own past and its neighbours'."""

    name = "starma"
    cost = 0.02

    order: Order | None = Field(None, description="(p, d, q); chosen if not given.")
    seasonal_order: Order = Field(
        (0, 0, 0), description="(P, D, Q): further terms at multiples of the seasonal period."
    )
    spatial_order: int = Field(1, ge=0, description="Orders of neighbours at each time lag.")
    ar: TermList | None = Field(
        None, description="The exact AR terms as [time lag, space lag] pairs, in place of p."
    )
    ma: TermList | None = Field(None, description="The exact MA terms likewise, in place of q.")
    site_specific: bool | None = Field(
        None,
        description="Give each site its own AR coefficients, shrunk to the shared ones. "
        "Default: chosen, if the orders and weights are.",
    )
    weights: Literal["learned"] | Scheme = Field(
        "auto",
        description="learned, nearest, band, inverse_distance or correlation. auto takes a "
        "neighbour file, or learns them. With orders or neighbours set, it goes by coordinates, "
        "else by correlations.",
    )
    neighbours: int | None = Field(
        None, ge=1, description="Neighbours in each spatial order. Default: 3, unless learned."
    )
    radius: float | None = Field(None, gt=0, description="The width of a distance band, in km.")
    normalize: Literal["row", "column"] = Field("row", description="Which weights sum to 1.")

    @model_validator(mode="after")
    def _radius_has_a_use(self) -> Self:
        if self.radius and self.weights in ("nearest", "correlation", "learned"):
            raise ValueError("radius applies only to band and inverse_distance weights")
        return self

    def _shortest(self, period: int) -> int:
        p, d, q = self.order or (0, 0, 0)
        seasons, differences, moving = self.seasonal_order
        given = [lag for lag, _ in (*(self.ar or ()), *(self.ma or ()))]
        return 16 + max(p, q, seasons * period, moving * period, *given) + d + differences * period

    def _fit_panel(self, panel: AnomalyPanel) -> Fitted:
        period = max(1, round(panel.periods[0]))
        if period == 1 and any(self.seasonal_order):
            raise Unsuitable("needs a seasonal period")
        differences = self._differences(panel, period)
        z, counted = panel.values, panel.targets
        for lag in differences:
            z, counted = z[lag:] - z[:-lag], counted[lag:]
        observed = np.where(counted, z, np.nan)
        mean = column_mean(observed)
        if differences:  # one site's mean step is mostly noise
            mean = _drift(observed)
        z = np.ascontiguousarray(z - mean)
        weights = self._weights(panel.sites, z, counted)
        ar, ma, by_site = self._identify(z, counted, weights, period)
        problem = Problem(z, counted, weights.matrices, _reach(ar))
        shared = problem.fit(ar, ma)
        estimate = problem.by_site(shared) if by_site and shared.ar else shared
        return _fitted(panel, problem, weights, shared, estimate, differences, mean)

    @property
    def _chooses_orders(self) -> bool:
        return self.order is None and self.ar is None and self.ma is None

    def _weights(self, sites: Sites, z: Array, counted: Mask) -> Weights:
        asked = self.neighbours or self.radius or self.spatial_order != 1 or self.normalize != "row"
        free = self._chooses_orders and not asked and not len(sites.links)
        if self.weights == "learned" or (self.weights == "auto" and free):
            return learn_weights(sites, z, counted, max(self.order[0], 1) if self.order else 3)
        given = [order for _, order in (*(self.ar or ()), *(self.ma or ()))]
        return spatial_weights(
            sites,
            np.where(counted, z, np.nan),
            orders=max(1, self.spatial_order, *given),
            scheme=self.weights,
            neighbours=self.neighbours or 3,
            radius=self.radius,
            normalize=self.normalize,
        )

    def _differences(self, panel: AnomalyPanel, period: int) -> list[int]:
        seasonal = [period] * self.seasonal_order[1]
        if self.order is not None:
            return [1] * self.order[1] + seasonal
        if seasonal or self.ar is not None or self.ma is not None:
            return seasonal
        return [1] * bool(has_unit_root(panel.observed).mean() > 0.5)

    def _terms(self, p: int, q: int, period: int, weights: Weights) -> tuple[Terms, Terms]:
        orders = range((len(weights.delays) or self.spatial_order) + 1)

        def terms(given: Terms | None, plain: int, seasons: int) -> Terms:
            lags = [*(range(1, plain + 1) if given is None else ())]
            lags += range(period, seasons * period + 1, period)
            every = {(k + weights.delay(order) - 1, order) for k in lags for order in orders}
            if self.order and weights.delays:  # a delayed link stays within the given order
                every = {term for term in every if term[0] in lags}
            every |= set(given or ())
            linked = {0} | {k for k, matrix in enumerate(weights.matrices, 1) if matrix.nnz}
            return sorted(term for term in every if term[1] in linked)

        return terms(self.ar, p, self.seasonal_order[0]), terms(self.ma, q, self.seasonal_order[2])

    def _identify(
        self, z: Array, counted: Mask, weights: Weights, period: int
    ) -> tuple[Terms, Terms, bool]:
        """The terms, and whether each site has its own: as given, or by Hannan and Quinn."""
        if not self._chooses_orders:
            p, _, q = self.order or (0, 0, 0)
            return *self._terms(p, q, period, weights), bool(self.site_specific)
        orders = [(1, 0), (2, 0), (1, 1), (3, 0), (2, 1)][: max(1, len(z) // 15)]
        choices = [self._terms(p, q, period, weights) for p, q in orders]
        problem = Problem(z, counted, weights.matrices, max(_reach(ar) for ar, _ in choices))
        fits = [problem.fit(ar, ma, tolerance=1e-4) for ar, ma in choices]
        each = price(fits[0].shocks * problem.counted, problem.counted.sum())
        own = 2 * np.log(np.log(max(len(z), 16))) / problem.counted.sum()
        if self.site_specific or (self.site_specific is None and weights.delays):
            fits = fits * (not self.site_specific) + [problem.by_site(fit) for fit in fits]

        def criterion(fit: Estimate) -> float:
            return np.log(fit.mean_square + TINY) + each * len(fit.values) + own * fit.departures

        fits.sort(key=criterion)
        best = next((fit for fit in fits if max(_roots(problem, fit)) < 1), fits[0])
        return best.ar, best.ma, best.values.shape[1] > 1


def _reach(terms: Terms) -> int:
    return max((lag for lag, _ in terms), default=0)


def _drift(steps: Array) -> Array:
    """Each site's mean step, shrunk to zero by its noise."""
    mean = column_mean(steps)
    noise = column_mean((steps - mean) ** 2) / np.maximum(np.isfinite(steps).sum(axis=0), 1)
    return mean * np.maximum(0, 1 - 2 * noise / (mean**2 + TINY))


def _roots(problem: Problem, estimate: Estimate) -> tuple[float, float]:
    """The largest AR and MA roots: below 1 if stationary and invertible."""
    phi, theta = np.split(estimate.values, [len(estimate.ar)])
    ar, ma = problem.lags(estimate.ar, phi), problem.lags(estimate.ma, -theta)
    return largest_root(ar), largest_root(ma)


def _names(estimate: Estimate) -> list[str]:
    pairs = (("phi", estimate.ar), ("theta", estimate.ma))
    return [f"{name}_{lag}_{order}" for name, terms in pairs for lag, order in terms]


def _fitted(
    panel: AnomalyPanel,
    problem: Problem,
    weights: Weights,
    shared: Estimate,
    estimate: Estimate,
    differences: list[int],
    mean: Array,
) -> "_Fit":
    from scipy.sparse import eye_array

    ar, ma, notes = estimate.ar, estimate.ma, list(weights.notes)
    roots = _roots(problem, estimate)
    if not shared.converged:
        notes.append("the estimates did not converge")
    if max(roots) > 1:
        damping = [max(r, 1) ** lag for r, ts in zip(roots, (ar, ma), strict=True) for lag, _ in ts]
        values = estimate.values / np.array(damping)[:, None]
        estimate = replace(estimate, values=values, shocks=problem.shocks(ar, ma, values))
        fault = "stationary" if roots[0] > 1 else "invertible"
        notes.append(f"the estimates were not {fault}, so they were damped to a unit root")
    phi, theta = np.split(estimate.values, [len(ar)])
    lags = problem.lags(ar, phi)
    constant = mean - sum(matrix @ mean for matrix in lags.values())
    for lag in differences:
        lags = integrate(lags, lag, eye_array(panel.width, format="csr"))
    residuals = np.full(panel.values.shape, np.nan)
    residuals[sum(differences) :] = np.where(problem.counted, estimate.shocks, np.nan)
    spent = panel.spent + (len(estimate.values) + estimate.departures + weights.spent) / panel.width
    params: dict[str, Any] = {
        "p": _reach(ar),
        "d": differences.count(1),
        "q": _reach(ma),
        "weights": weights.source,
        **({"site_specific": True} if estimate.values.shape[1] > 1 else {}),
        **dict(zip(_names(shared), shared.values[:, 0].tolist(), strict=True)),
        "mean_square": estimate.mean_square,
        "largest_ar_root": roots[0],
        "largest_ma_root": roots[1],
    }
    system = System(lags, problem.lags(ma, theta))
    state = (panel.values, estimate.shocks, noise_factor(residuals, spent), panel.doubt)
    observed = np.where(panel.known[sum(differences) :], problem.z, np.nan)
    linear = (system, *state, residuals, params, notes)
    return _Fit(*linear, constant, panel.sites, weights, observed, shared, estimate)


@dataclass
class _Fit(LinearFit):
    constant: Array
    sites: Sites
    weights: Weights
    stationary: Array
    shared: Estimate
    estimate: Estimate

    @property
    def stderr(self) -> dict[str, float]:
        return dict(zip(_names(self.shared), self.shared.stderr[:, 0].tolist(), strict=True))

    def tables(self) -> dict[str, Table]:
        z, matrices = self.stationary, self.weights.matrices
        lags = min(12, len(z) // 4)
        bounds = white_noise_bounds(z, matrices, lags)
        tables = {
            "neighbours": self.weights.table(self.sites),
            "stacf": _correlogram(stacf(z, matrices, lags), bounds[0]),
            "stpacf": _correlogram(stpacf(z, matrices, lags), bounds[1]),
            "coefficients": self._coefficients(),
        }
        with suppress(Untestable):
            test = portmanteau(self.residuals, matrices, lags, parameters=len(self.shared.values))
            row = {**test.details, "statistic": test.statistic, "p_value": test.p_value}
            tables["portmanteau"] = [row]
        return tables

    def _coefficients(self) -> Table:
        fit, rows = self.estimate, []
        terms = [("ar", *term) for term in fit.ar] + [("ma", *term) for term in fit.ma]
        for (k, i), value in np.ndenumerate(fit.values):
            row: dict[str, Any] = {"site": self.sites.names[i]} if fit.values.shape[1] > 1 else {}
            row |= dict(zip(("term", "time_lag", "space_lag"), terms[k], strict=True))
            rows.append(row | {"value": float(value), "stderr": float(fit.stderr[k, i])})
        return rows

    def _drive(self, horizon: int, x: Array | None) -> Array:
        return np.tile(self.constant, (horizon, 1))


def _correlogram(values: Array, bounds: Array) -> Table:
    return [
        {"time_lag": s + 1, "space_lag": order, "value": float(v), "bound": float(bounds[s, order])}
        for (s, order), v in np.ndenumerate(values)
    ]
