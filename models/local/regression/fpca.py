"""Functional principal components: each cycle is a curve, and its scores are forecast."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Model, Needs, Table, Training, Unsuitable
from sitecast.models.components import noise
from sitecast.models.components.estimation import inverse
from sitecast.models.distributions import Array, Forecast, NormalForecast, SampleForecast
from sitecast.models.local.regression.cycles import Basis, principal_components, smooth
from sitecast.models.registry import Inner
from sitecast.models.tables import Chart, Charted, rows_of

_FEWEST_CYCLES = 4
_SHORTEST_CYCLE = 4


@dataclass(frozen=True)
class _Curves:
    """The mean curve and the components, on the calendar. `shapes` is (1 + k, basis)."""

    period: float
    basis: Basis
    shapes: Array

    def at(self, positions: Array) -> tuple[Array, Array]:
        """The mean (time,) and the components (time, k)."""
        values = self.basis(_phase(positions, self.period)) @ self.shapes.T
        return values[:, 0], values[:, 1:]


def _cycle(positions: Array, period: float) -> Array:
    return ((positions + 0.5) // period).astype(int)


def _phase(positions: Array, period: float) -> Array:
    return (positions + 0.5) % period / period


@dataclass
class _FittedFPCA(Fitted):
    """The scores are forecast from the last whole cycle, and then told of the values since.

    begun: those values.
    past_scores: (cycle, k). parts: the terms whose sum is y over the whole cycles.
    remainder: the end of what the components left of the whole cycles.
    """

    curves: _Curves
    scores: list[Fitted]
    shares: Array
    past_scores: Array
    parts: dict[str, Array]
    begun: Array
    remainder: Array
    phi: Array
    origin: int
    seed: int
    residuals: Array
    params: dict[str, Any]

    def tables(self) -> dict[str, Table]:
        rows = [
            {"component": k + 1, "share": float(share), "model": str(fit.params.get("order", ""))}
            for k, (share, fit) in enumerate(zip(self.shares, self.scores, strict=True))
        ]
        steps = np.arange(round(self.curves.period))
        mean, shapes = self.curves.at(steps.astype(float))
        names = [f"component_{k + 1}" for k in range(len(rows))]
        curves = rows_of(season=steps + 1, mean=mean, **dict(zip(names, shapes.T, strict=True)))
        cycles = np.arange(1, len(self.past_scores) + 1)
        scores = rows_of(cycle=cycles, **dict(zip(names, self.past_scores.T, strict=True)))
        return {
            "components": rows,
            "component_curves": Charted(curves, Chart("stack", "season", ("mean", *names))),
            "component_scores": Charted(scores, Chart("stack", "cycle", tuple(names))),
        }

    def _components(self) -> dict[str, Array]:
        unfinished = np.full(len(self.begun), np.nan)
        return {name: np.append(values, unfinished) for name, values in self.parts.items()}

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        seen, sigma = len(self.begun), self.params["sigma"]
        positions = np.arange(self.origin - seen, self.origin + horizon, dtype=float)
        cycle = _cycle(positions, self.curves.period)
        cycle -= cycle[0]
        mean, components = self.curves.at(positions)
        mean += noise.extend(self.remainder, self.phi, len(positions))
        forecasts = [fit.forecast(cycle[-1] + 1) for fit in self.scores]
        psi = noise.impulse_response(self.phi, len(positions))
        shocks = NormalForecast.linear(np.zeros(len(psi)), psi, sigma)

        def values(scores: Array) -> Array:
            """(n, time) from scores (k, n, cycle)."""
            return mean + sum(s[:, cycle] * c for s, c in zip(scores, components.T, strict=True))

        def draw_scores(n: int, rng: np.random.Generator) -> Array:
            return np.array([forecast._sample(n, rng) for forecast in forecasts])

        gain = self._gain(draw_scores(500, np.random.default_rng(self.seed)), cycle, components)

        def told(unseen: Array) -> Array:
            """Moves paths (n, time) by how far their beginning is from what was observed."""
            return unseen[:, seen:] + (self.begun - unseen[:, :seen]) @ gain

        def paths(n: int, rng: np.random.Generator) -> Array:
            return told(values(draw_scores(n, rng)) + shocks._sample(n, rng))

        point = told(values(np.array([forecast.point[None] for forecast in forecasts])))[0]
        return SampleForecast(paths, point=point, seed=self.seed)

    def _gain(self, scores: Array, cycle: Array, components: Array) -> Array:
        """(seen, horizon): the regression of the coming values on those of the cycle so far."""
        seen, total = len(self.begun), len(cycle)
        centred = scores - scores.mean(axis=1, keepdims=True)
        with_first = np.mean(centred * centred[..., :1], axis=1)  # (k, cycle)
        covariance = components[:seen] @ (with_first[:, cycle] * components.T)
        psi = self.params["sigma"] * noise.impulse_response(self.phi, total)
        carry = np.triu(psi[np.arange(total) - np.arange(seen)[:, None]])
        covariance += carry[:, :seen].T @ carry
        return inverse(covariance[:, :seen]) @ covariance[:, seen:] if seen else covariance


class FPCA(Model):
    """Each cycle as a smooth curve, with its principal component scores forecast.

        y[cycle, phase] = mean(phase) + Σ score[cycle, k] component_k(phase) + z

    The curves are smoothed on `basis_size` functions of `basis`, with a roughness `penalty`. `base`
    forecasts the scores of the first `components`, and z is autoregressive.

    >>> y = np.outer(np.arange(1, 9), [1, 3, 4, 3, 2, 1]).ravel()
    >>> create("fpca", base="drift").fit(y, period=6).forecast(3).point.round()
    array([ 9., 27., 36.])

    Source: Ramsay and Silverman (2005); Hyndman and Ullah (2007).
    """

    name = "fpca"
    cost = 0.01

    basis: Literal["bspline", "fourier"] = Field(
        "bspline", description="fourier suits curves that end where they begin."
    )
    basis_size: int | None = Field(
        None, ge=4, description="The number of basis functions. Default: the period, up to 35."
    )
    penalty: float | None = Field(
        None, ge=0, description="The weight of roughness. Default: by cross-validation."
    )
    components: int | None = Field(
        None, ge=1, description="Default: enough for 95% of the variance, up to 6."
    )
    base: Inner = Field(
        "arima", validate_default=True, description="The model of each series of scores."
    )

    def needs(self, period: int) -> Needs:
        return Needs(length=_FEWEST_CYCLES * period, seasonal=True, varying=True)

    def _whole_cycles(self, data: Training) -> tuple[float, list[np.ndarray]]:
        """The longest period with enough cycles, and the times in each whole one."""
        t = np.arange(len(data.y))
        for period in sorted(data.periods, reverse=True):
            cycle = _cycle(data.start + np.arange(-1.0, len(t) + 1), period)
            cycles = np.split(t, np.flatnonzero(np.diff(cycle)))[1:-1]
            if period >= _SHORTEST_CYCLE and len(cycles) >= _FEWEST_CYCLES:
                return period, cycles
        raise Unsuitable(f"needs {_FEWEST_CYCLES} whole cycles of {_SHORTEST_CYCLE} or more values")

    def _fit(self, data: Training) -> Fitted:
        period, cycles = self._whole_cycles(data)
        basis = Basis(self.basis, self.basis_size or min(int(period), 35))
        # Smoothing the deviations keeps a sharp seasonal peak in the mean curve.
        whole = np.concatenate(cycles)
        design = basis(_phase(data.start + whole, period))
        typical = np.linalg.lstsq(design, data.y[whole], rcond=1e-6)[0]
        phases = [_phase(data.start + t, period) for t in cycles]
        deviations = [
            (at, data.y[t] - basis(at) @ typical) for at, t in zip(phases, cycles, strict=True)
        ]
        coefficients, penalty = smooth(deviations, basis, self.penalty)
        scores, shapes, shares = principal_components(coefficients, basis)
        wanted = self.components or min(int(np.searchsorted(shares.cumsum(), 0.95)) + 1, 6)
        k = min(wanted, len(cycles) - 1, basis.size)
        curves = _Curves(
            period, basis, np.vstack([typical + coefficients.mean(axis=0), shapes[:k]])
        )
        try:
            fits = [self.base.train(Training(s.copy(), seed=data.seed)) for s in scores.T[:k]]
        except Unsuitable as reason:
            raise Unsuitable(
                f"on the scores of {len(cycles)} cycles, {self.base.name} {reason}"
            ) from None

        mean, components = curves.at(data.start + whole)
        row = np.repeat(np.arange(len(cycles)), [len(t) for t in cycles])
        remainder = data.y[whole] - mean - np.sum(components * scores[row, :k], axis=1)
        phi = noise.burg(remainder, 2, choose=True)
        surprises = np.column_stack([fit.residuals for fit in fits])
        residuals = np.full(len(data.y), np.nan)
        residuals[whole] = remainder + np.sum(components * surprises[row], axis=1)
        # Each curve and the mean took degrees of freedom from the remainder.
        freedom = max(len(whole) - k * len(cycles) - basis.size, len(whole) / 4)
        sigma = np.sqrt(np.sum(noise.one_step_errors(remainder, phi) ** 2) / freedom)
        params = {
            "period": period,
            "components": k,
            "explained": float(shares[:k].sum()),
            "penalty": penalty,
            **noise.coefficients(phi),
            "sigma": float(sigma),
        }
        fitted = _FittedFPCA(
            curves=curves,
            scores=fits,
            shares=shares[:k],
            past_scores=scores[:, :k],
            parts={
                "mean_curve": mean,
                **{f"component_{j + 1}": components[:, j] * scores[row, j] for j in range(k)},
                "remainder": remainder,
            },
            begun=data.y[whole[-1] + 1 :],
            remainder=remainder[-2:],
            phi=phi,
            origin=data.start + len(data.y),
            seed=data.seed,
            residuals=residuals,
            params=params,
        )
        fitted.notes = sorted({note for fit in fits for note in fit.notes})
        if self.components and k < self.components:
            fitted.notes.append(f"the data has only {k} components")
        return fitted
