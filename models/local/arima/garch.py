"""ARCH and GARCH errors around an autoregressive mean."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sitecast.analysis.residuals import arch_lm, ljung_box
from sitecast.analysis.result import Untestable
from sitecast.models.base import Fitted, Model, Needs, Table, Training, Unsuitable
from sitecast.models.components import noise
from sitecast.models.components.estimation import Widened, coefficient_table, standard_errors
from sitecast.models.distributions import Array, Forecast, SampleForecast
from sitecast.models.local.arima.autoregression import FittedAR
from sitecast.models.registry import Inner
from sitecast.models.tables import rows_of

_FEWEST_ERRORS = 30


def _impulse_response(forecast: Forecast) -> Array:
    """A linear model's psi (horizon,): sizes from its variances, signs from its paths."""
    variances = np.ptp(forecast.quantile([0.25, 0.75]), axis=0) ** 2
    errors = forecast.sample(1000) - forecast.point
    sizes = np.sqrt(np.maximum(np.diff(variances, prepend=0), 0) / variances[0])
    return np.copysign(sizes, errors[:, 0] @ errors)


@dataclass
class _FittedGarch(Fitted):
    """weights: (2, lags), oldest first, of the squared errors and then of the variances.

    shocks, variances: (time,), from the first value that the mean forecasts.
    """

    mean: Fitted
    weights: Array
    shocks: Array
    variances: Array
    errors: dict[str, float]
    seed: int
    residuals: Array
    params: dict[str, Any]

    @property
    def stderr(self) -> dict[str, float]:
        return self.mean.stderr | self.errors

    def tables(self) -> dict[str, Table]:
        # The mean's likelihood ratios assume a constant variance.
        tables = {k: rows for k, rows in self.mean.tables().items() if k != "likelihood_ratio"}
        own = coefficient_table(self.params, self.stderr)
        return tables | {"coefficients": own, "standardised_residual_tests": self._tests()}

    def _tests(self) -> Table:
        """Whether the mean, and then the variance, have left any dependence."""
        z, rows = self._standardised(), []
        terms = sum(bool(re.fullmatch(r"s?(ar|ma)\d+", term)) for term in self.params)
        lags = max(min(10, len(z) // 5), terms + 3)
        checks = [
            ("residuals", partial(ljung_box, z, lags=lags, arma_terms=terms)),
            ("squares", partial(ljung_box, z**2, lags=lags)),
            ("squares", partial(arch_lm, z, lags=lags)),
        ]
        for of, check in checks:
            with suppress(Untestable):
                found = check()
                rows += rows_of(
                    test=found.name,
                    of=of,
                    lags=lags,
                    statistic=found.statistic,
                    p_value=found.p_value,
                )
        return rows

    def _components(self) -> dict[str, Array]:
        return {
            "conditional_variance": self.variances,
            "standardised_residual": self._standardised(),
        }

    def _standardised(self) -> Array:
        return self.shocks / np.sqrt(self.variances)

    def _shocks(self, n: int, horizon: int, rng: np.random.Generator) -> Array:
        nu, lags = self.params.get("nu"), self.weights.shape[1]
        shape = (horizon, n)
        shocks = rng.standard_t(nu, shape) * np.sqrt(1 - 2 / nu) if nu else rng.normal(size=shape)
        path = np.empty((2, lags + horizon, n))
        path[:, :lags] = np.array([self.shocks**2, self.variances])[:, -lags:, None]
        for step in range(horizon):
            recent = path[:, step : step + lags]
            variance = self.params["omega"] + np.tensordot(self.weights, recent, 2)
            shocks[step] *= np.sqrt(variance)
            path[:, lags + step] = shocks[step] ** 2, variance
        return shocks.T

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        mean = self.mean.forecast(horizon, x=x)
        given = mean.given if isinstance(mean, Widened) else mean
        response = np.fft.rfft(_impulse_response(given), 2 * horizon)

        def paths(n: int, rng: np.random.Generator) -> Array:
            shocks = np.fft.rfft(self._shocks(n, horizon, rng), 2 * horizon)
            values = mean.point + np.fft.irfft(shocks * response)[:, :horizon]
            return values + mean.estimation_errors(n, rng) if isinstance(mean, Widened) else values

        return SampleForecast(paths, point=mean.point, seed=self.seed, draws=4000)


def _joint_mean(result: Any, y: Array, order: int, scale: float) -> Fitted:
    """The autoregression in arch's result, which is of y less its mean, over `scale`."""
    found, k = np.asarray(result.params), order + 1
    phi, residuals = found[1:k], scale * np.asarray(result.resid)
    slopes = np.eye(k)  # of our terms, in arch's
    slopes[0] = np.append(scale, np.full(order, -y.mean()))
    covariance = slopes @ np.nan_to_num(np.asarray(result.param_cov)[:k, :k]) @ slopes.T
    terms = {"constant": float(y.mean() + slopes[0] @ found[:k]), **noise.coefficients(phi)}
    errors = standard_errors(list(terms), covariance)
    params = {"order": order, **terms, "sigma": float(np.sqrt(np.nanmean(residuals**2)))}
    return FittedAR(phi, y, errors, covariance, residuals, params)


class Garch(Model):
    """An AR or ARIMA mean, with intervals that follow the recent volatility.

        y[t] = mean[t] + e[t],  e[t] = √h[t] z[t]
        h[t] = omega + Σ alpha[i] e[t - i]² + Σ beta[j] h[t - j]

    `mean` models mean[t]. The sums have `arch_order` and `garch_order` terms, and z follows
    `distribution` with a variance of one. `estimation` says whether the two are fitted in turn.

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

    estimation: Literal["two_step", "joint"] = Field(
        "two_step",
        description="The mean and then the variance, or both by one likelihood, for which the "
        "mean is ar or mean.",
    )

    @model_validator(mode="after")
    def _check_estimation(self) -> Self:
        if self.estimation == "joint" and self.mean.name == "arima":
            raise ValueError("joint estimation needs mean: ar, or mean: mean")
        return self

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

    def _estimate(self, values: Array, mean: Literal["zero", "ar"] = "zero", lags: int = 0) -> Any:
        """The arch package's result, for values whose errors are of about unit size."""
        from arch import arch_model

        model = arch_model(
            values,
            mean=mean,
            lags=lags,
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
            if self.estimation == "joint":
                order = mean.params.get("order", 0)
                result = self._estimate((data.y - data.y.mean()) / scale, "ar", order)
                mean, first = _joint_mean(result, data.y, order, scale), order + 1
                errors = mean.residuals[order:]
            else:
                result, first = self._estimate(errors / scale), 0
            table = np.array([result.params, result.std_err])[:, first:]
        table[:, 0] *= scale**2
        names = [name.replace("[", "").rstrip("]") for name in result.params.index[first:]]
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
            errors,
            (scale * result.conditional_volatility[-len(errors) :]) ** 2,
            {name: float(se) for name, se in zip(names, table[1], strict=True) if np.isfinite(se)},
            data.seed,
            mean.residuals,
            mean.params | estimates | own,
        )
        fitted.notes = [*mean.notes]
        if result.convergence_flag:
            fitted.notes.append("the search for the variance's coefficients did not converge")
        return fitted
