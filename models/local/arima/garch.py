"""ARCH and GARCH errors around an autoregressive mean."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from sitecast.models.base import Fitted, Model, Needs, Table, Training, Unsuitable
from sitecast.models.distributions import Array, Forecast, SampleForecast
from sitecast.models.registry import Inner

_FEWEST_ERRORS = 30


def _impulse_response(forecast: Forecast) -> Array:
    """A linear model's psi (horizon,): sizes from its variances, signs from its paths."""
    variances = np.ptp(forecast.quantile([0.25, 0.75]), axis=0) ** 2
    errors = forecast.sample(1000) - forecast.point
    sizes = np.sqrt(np.maximum(np.diff(variances, prepend=0), 0) / variances[0])
    return np.copysign(sizes, errors[:, 0] @ errors)


@dataclass
class _FittedGarch(Fitted):
    """weights and past are (2, lags), oldest first: the squared errors, then the variances."""

    mean: Fitted
    weights: Array
    past: Array
    errors: dict[str, float]
    seed: int
    residuals: Array
    params: dict[str, Any]

    @property
    def stderr(self) -> dict[str, float]:
        return self.mean.stderr | self.errors

    def tables(self) -> dict[str, Table]:
        return self.mean.tables()

    def _shocks(self, n: int, horizon: int, rng: np.random.Generator) -> Array:
        nu, lags = self.params.get("nu"), self.past.shape[1]
        shape = (horizon, n)
        shocks = rng.standard_t(nu, shape) * np.sqrt(1 - 2 / nu) if nu else rng.normal(size=shape)
        path = np.empty((2, lags + horizon, n))
        path[:, :lags] = self.past[..., None]
        for step in range(horizon):
            recent = path[:, step : step + lags]
            variance = self.params["omega"] + np.tensordot(self.weights, recent, 2)
            shocks[step] *= np.sqrt(variance)
            path[:, lags + step] = shocks[step] ** 2, variance
        return shocks.T

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        mean = self.mean.forecast(horizon, x=x)
        response = np.fft.rfft(_impulse_response(mean), 2 * horizon)

        def paths(n: int, rng: np.random.Generator) -> Array:
            shocks = np.fft.rfft(self._shocks(n, horizon, rng), 2 * horizon)
            return mean.point + np.fft.irfft(shocks * response)[:, :horizon]

        return SampleForecast(paths, point=mean.point, seed=self.seed, draws=4000)


class Garch(Model):
    """An AR or ARIMA mean, with intervals that follow the recent volatility.

        y[t] = mean[t] + e[t],  e[t] = √h[t] z[t]
        h[t] = omega + Σ alpha[i] e[t - i]² + Σ beta[j] h[t - j]

    `mean` models mean[t]. The sums have `arch_order` and `garch_order` terms, and z follows
    `distribution` with a variance of one.

    >>> returns = np.random.default_rng(0).standard_t(5, size=300)
    >>> fitted = create("garch", mean="mean", garch_order=0).fit(returns)
    >>> list(fitted.params)[2:4]
    ['omega', 'alpha1']

    Source: Engle (1982); Bollerslev (1986). The arch package estimates it.
    """

    name = "garch"
    takes_covariates = True
    cost = 0.03

    mean: Inner = Field(
        "arima", validate_default=True, description="The model of the mean: ar, arima or mean."
    )
    arch_order: int = Field(1, ge=1, description="Past squared errors in the variance.")
    garch_order: int = Field(1, ge=0, description="Past variances in the variance; 0 for ARCH.")
    distribution: Literal["normal", "t"] = Field("normal", description="That of the errors.")

    @field_validator("mean")
    @classmethod
    def _linear(cls, mean: Model) -> Model:
        if mean.name not in ("ar", "arima", "mean") or getattr(mean, "box_cox", None) is not None:
            raise ValueError("the mean is ar, arima (without box_cox) or mean")
        return mean

    def needs(self, period: int) -> Needs:
        mean = self.mean.needs(period)
        least = _FEWEST_ERRORS + self.arch_order + self.garch_order
        return replace(mean, length=max(mean.length, least), varying=True)

    def _volatility(self, errors: Array) -> Any:
        """The arch package's result, for errors of about unit size."""
        from arch import arch_model

        model = arch_model(
            errors,
            mean="zero",
            p=self.arch_order,
            q=self.garch_order,
            dist=self.distribution,
            rescale=False,
        )
        return model.fit(disp="off", show_warning=False)

    def _fit(self, data: Training) -> Fitted:
        mean = self.mean.train(data)
        errors = mean.residuals[np.isfinite(mean.residuals)]
        lags = max(self.arch_order, self.garch_order)
        if len(errors) < _FEWEST_ERRORS // 2 + lags:
            raise Unsuitable(f"the model of the mean leaves only {len(errors)} errors")
        scale = float(np.sqrt(np.mean(errors**2)))
        if scale <= 1e-9 * np.abs(data.y).max():
            raise Unsuitable("the model of the mean leaves no errors")
        with warnings.catch_warnings(action="ignore"):
            result = self._volatility(errors / scale)
            table = np.array([result.params, result.std_err])
        table[:, 0] *= scale**2
        names = [name.replace("[", "").rstrip("]") for name in result.params.index]
        estimates = dict(zip(names, table[0].tolist(), strict=True))
        weights = np.array(
            [
                [max(estimates.get(f"{kind}{lag}", 0.0), 0.0) for lag in range(lags, 0, -1)]
                for kind in ("alpha", "beta")
            ]
        )
        own = {
            "persistence": float(weights.sum()),
            "volatility_aic": float(result.aic + 2 * len(errors) * np.log(scale)),
        }
        fitted = _FittedGarch(
            mean,
            weights,
            np.array([errors, scale * result.conditional_volatility])[:, -lags:] ** 2,
            {name: float(se) for name, se in zip(names, table[1], strict=True) if np.isfinite(se)},
            data.seed,
            mean.residuals,
            mean.params | estimates | own,
        )
        fitted.notes = [*mean.notes]
        if result.convergence_flag:
            fitted.notes.append("the search for the variance's coefficients did not converge")
        return fitted
