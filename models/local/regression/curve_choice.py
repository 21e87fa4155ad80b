"""The options of the trend-curve models, and the choice of whatever they leave open."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from sitecast.models.base import Model, Needs, Training, Unsuitable
from sitecast.models.components.curves import Curve, CurveFit, Season, Trend, fit_curve
from sitecast.models.components.estimation import inverse
from sitecast.models.components.fourier import Fourier, Wave
from sitecast.models.components.noise import burg, whiten
from sitecast.models.components.regressors import width
from sitecast.models.components.seasons.long import FEWEST_CYCLES
from sitecast.models.distributions import Array

_WHITE = np.zeros(0)
_MOST_HARMONICS = 12


class CurveModel(Model):
    """A trend and a season, with autoregressive noise."""

    takes_gaps = True
    takes_covariates = True

    trend: Literal["auto", Trend] = Field(
        "auto",
        description="auto bends the trend only if that forecast the later data far better than "
        "a line.",
    )
    season: Literal["auto", Season] = Field(
        "auto",
        description="harmonic covers every seasonal period, the other shapes the longest one; "
        "auto chooses by AICc.",
    )
    harmonics: int | None = Field(
        None, ge=1, description="Sine and cosine pairs for each period. Default: by AICc."
    )
    ar_order: int | None = Field(
        None, ge=0, description="The noise's autoregressive order; 0 for none. Default: by AICc."
    )
    time_unit: float = Field(
        1.0, gt=0, description="Periods in the unit of time of the trend's coefficients."
    )

    def needs(self, period: int) -> Needs:
        seasonal = self.season not in ("auto", "none")
        return Needs(length=5 + 2 * (self.ar_order or 0), seasonal=seasonal)

    def outline(self, data: Training) -> tuple[Curve, Array]:
        """The curve with its harmonics chosen, and a first estimate of the noise's coefficients."""
        curve = self._widest(data)
        n, k = int(np.isfinite(data.y).sum()), len(curve.names)
        if n < k + 2:
            raise Unsuitable(f"needs {k + 2} values, has {n}")
        phi = self._noise(fit_curve(curve, data.y, data.x, _WHITE), data)
        if curve.waves and self.harmonics is None:
            curve = _fewer_waves(curve, data, phi, keep=self.season == "harmonic")
        return curve, phi

    def choose(self, data: Training) -> CurveFit:
        """The least-squares fit of the form that the options and the data call for."""
        y, x = data.y, data.x
        curve, phi = self.outline(data)
        fit = fit_curve(curve, y, x, phi)
        if self.trend == "auto":
            fit = _choose_trend(fit, data)
        if self.season == "auto" and self.harmonics is None:
            fit = _choose_shape(fit, data)
        return fit_curve(fit.curve, y, x, self._noise(fit, data))

    def shortfalls(self, fit: CurveFit) -> list[str]:
        """Notes on what the options asked for and the data did not allow."""
        if len(fit.phi) < (self.ar_order or 0):
            return [f"the data supports noise of order {len(fit.phi)}, not {self.ar_order}"]
        return []

    def _widest(self, data: Training) -> Curve:
        """The form with every harmonic that might be kept."""
        curve = Curve(
            trend="linear" if self.trend == "auto" else self.trend,
            covariates=width(data.x),
            start=data.start,
            time_unit=self.time_unit,
        )
        periods = seen_periods(data)
        if self.season == "none" or (self.season == "auto" and not periods):
            return curve
        if not periods:
            needed = int(np.ceil(FEWEST_CYCLES * max(2, min(data.periods))))
            raise Unsuitable(f"needs {needed} values, has {len(data.y)}")
        if self.season not in ("auto", "harmonic"):
            return replace(curve, season=self.season, period=periods[-1])
        room = (int(np.isfinite(data.y).sum()) - len(curve.names)) // (3 * len(periods))
        most = self.harmonics or min(_MOST_HARMONICS, max(room, self.season == "harmonic"))
        return _with_waves(curve, Fourier.of(periods, most).waves)

    def _noise(self, fit: CurveFit, data: Training) -> Array:
        if self.ar_order is not None:
            return burg(fit.noise, self.ar_order, choose=False)
        n = int(np.isfinite(data.y).sum())
        if np.nanstd(fit.noise) <= _rounding(data.y):
            return _WHITE
        most = data.period + 1 if 10 <= data.period <= 24 else 10
        return burg(fit.noise, min(most, (n - len(fit.coefficients)) // 5), choose=True)


def seen_periods(data: Training) -> list[float]:
    """The seasonal periods that the data is long enough to show, shortest first."""
    return sorted(p for p in data.periods if 2 <= p <= len(data.y) / FEWEST_CYCLES)


def select_waves(
    waves: tuple[Wave, ...], score: Callable[[tuple[Wave, ...]], float]
) -> tuple[Wave, ...]:
    """Drops each period's highest harmonics, to the lowest score."""
    for period in dict(waves):
        counts = [0, *(cycles for length, cycles in waves if length == period)]
        options = [tuple(w for w in waves if w[0] != period or w[1] <= most) for most in counts]
        waves = min(options, key=score)
    return waves


def _with_waves(curve: Curve, waves: tuple[Wave, ...]) -> Curve:
    return replace(curve, waves=waves, season="harmonic" if waves else "none")


def _rounding(y: Array) -> float:
    """The size of an error that is only rounding."""
    return 1e-10 * float(np.nanmax(np.abs(y))) + 1e-100


def _aicc(squares: float, k: int, y: Array) -> float:
    n = int(np.isfinite(y).sum())
    return n * np.log(max(squares / n, _rounding(y) ** 2)) + 2 * k * n / max(n - k - 1, 0.1)


def _score(fit: CurveFit, y: Array) -> float:
    return _aicc(fit.squares, len(fit.coefficients) + len(fit.phi), y)


def _fewer_waves(curve: Curve, data: Training, phi: Array, *, keep: bool) -> Curve:
    """Drops each period's highest harmonics by AICc; with `keep`, never all of them."""
    fit = fit_curve(curve, data.y, data.x, phi)
    white = whiten(fit.slopes, np.isfinite(data.y), phi)
    gram = white.T @ white
    pull = gram @ fit.coefficients
    position = {name: column for column, name in enumerate(curve.names)}

    def score(waves: tuple[Wave, ...]) -> float:
        if keep and not waves:
            return np.inf
        kept = [position[name] for name in replace(curve, waves=waves).names]
        change = fit.coefficients.copy()
        change[kept] -= inverse(gram[np.ix_(kept, kept)]) @ pull[kept]
        return _aicc(fit.squares + float(change @ gram @ change), len(kept) + len(phi), data.y)

    return _with_waves(curve, select_waves(curve.waves, score))


def _choose_trend(line: CurveFit, data: Training) -> CurveFit:
    def fit(trend: Trend) -> CurveFit:
        return fit_curve(replace(line.curve, trend=trend), data.y, data.x, line.phi)

    best = min(fit("none"), line, key=lambda fit: _score(fit, data.y))
    n = int(np.isfinite(data.y).sum())
    if n < max(30, 4 * len(line.coefficients)):
        return best
    if _score(fit("quadratic"), data.y) > _score(best, data.y) - 4:
        return best
    # A bend that fits well can still extrapolate wildly, so it has to prove itself out of sample.
    straight, errors = (_holdout_errors(line, data, form) for form in ("linear", "quadratic"))
    if errors[-1] > straight[-1] / 3 or errors.sum() > straight.sum():
        return best
    trend: Trend = "quadratic"
    for wilder in ("exponential", "cubic"):
        trial = _holdout_errors(line, data, wilder)
        if np.all(trial < errors / 3):
            trend, errors = wilder, trial
    return fit(trend)


def _holdout_errors(line: CurveFit, data: Training, trend: Trend) -> Array:
    """The squared errors over the rest of the data, of curves fitted to its first part."""
    observed, errors = np.flatnonzero(np.isfinite(data.y)), []
    for share in (0.6, 0.75, 0.9):
        later = observed[int(share * len(observed)) :]
        before, after = (None, None) if data.x is None else (data.x[: later[0]], data.x[later])
        fit = fit_curve(replace(line.curve, trend=trend), data.y[: later[0]], before, line.phi)
        errors.append(np.mean((data.y[later] - fit.at(later.astype(float), after)) ** 2))
    return np.array(errors)


def _choose_shape(fit: CurveFit, data: Training) -> CurveFit:
    """A shape with few coefficients in place of many harmonics, if it is clearly better."""
    periods = dict(fit.curve.waves)
    if len(periods) != 1 or len(fit.curve.waves) < 3 or min(periods) <= 12:
        return fit
    shapes: tuple[Season, ...] = ("tilted_cosine", "triangular")
    curves = [replace(fit.curve, season=shape, period=min(periods), waves=()) for shape in shapes]
    fits = [fit_curve(curve, data.y, data.x, fit.phi) for curve in curves]
    best = min(fits, key=lambda shaped: _score(shaped, data.y))
    return best if _score(best, data.y) < _score(fit, data.y) - 2 else fit
