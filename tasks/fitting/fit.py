"""One fit: a model on a window, and what came of it."""

import hashlib
import json
import math
import time
import warnings
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from sitecast.models import Model, Unsuitable
from sitecast.models.distributions import Array, Forecast
from sitecast.tasks.fitting.details import Request, describe
from sitecast.tasks.fitting.plausibility import explodes
from sitecast.tasks.panel.conversion import converted
from sitecast.tasks.panel.windows import Window

Status = Literal["ok", "skipped", "failed"]
# The quantiles that are kept of every forecast, whatever intervals are published.
PROBABILITIES = (0.01, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.99)
EXPLODES = "the forecast runs far beyond all the data"


@dataclass(frozen=True, slots=True)
class Fit:
    """Work for a worker. With a `request`, it returns details too."""

    label: str
    model: Model
    window: Window
    key: bytes  # equal for fits that must give the same outcome
    request: Request | None = None


@dataclass(slots=True)
class Outcome:
    """What a fit gave.

    arrays["forecast"]: (members, horizon, 1 + 2 × levels): the point, then each level's bounds.
    arrays["quantiles"]: (members, horizon, PROBABILITIES).
    skipped: the members that a joint model left out, by their number as text, with the reasons.
    transient: it is not cached: the failure may be the machine's, or it holds bulky paths.
    cached: an earlier command made it.
    """

    status: Status
    reason: str = ""
    seconds: float = 0.0
    params: str = "{}"  # JSON
    notes: str = ""
    skipped: dict[str, str] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)  # JSON's types
    arrays: dict[str, Array] = field(default_factory=dict)
    transient: bool = False
    cached: bool = False


def fit_key(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()[:20]


def run_fit(fit: Fit) -> Outcome:
    """Never raises: an unsuitable series is skipped, and any error is a failed fit."""
    started = time.perf_counter()
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            outcome = _attempt(fit)
    except Unsuitable as reason:
        outcome = Outcome("skipped", str(reason))
    except Exception as error:
        transient = isinstance(error, MemoryError | OSError | ImportError)
        outcome = Outcome("failed", f"{type(error).__name__}: {error}"[:500], transient=transient)
    outcome.seconds = time.perf_counter() - started
    return outcome


def _attempt(fit: Fit) -> Outcome:
    window = fit.window
    training, future = window.training(covariates=fit.model.takes_covariates)
    fitted = fit.model.train(training)
    forecast = fitted.forecast(window.rules.horizon, x=future)
    values = _described(forecast, window.rules.levels)
    skipped = {str(member): why for member, why in getattr(fitted, "skipped", {}).items()}
    y, bounds = training.y.reshape(len(training.y), -1), values[..., : -len(PROBABILITIES)]
    wild = explodes(bounds, y, covariates=future is not None)
    if wild.any():
        wild &= np.isfinite(bounds).all(axis=(1, 2))
        if wild.all():
            return Outcome("failed", EXPLODES)
        skipped |= dict.fromkeys(map(str, np.flatnonzero(wild)), EXPLODES)
    if any(window.conversions):
        forecast = converted(forecast, window.conversions, window.rules.seed)
        values = _described(forecast, window.rules.levels)
    broken = ~np.isfinite(values[..., : -len(PROBABILITIES)]).all(axis=(1, 2))
    if broken.all() and len(skipped) < len(values):
        return Outcome("failed", "the forecast is not finite")
    values[broken] = np.nan
    legend = {} if training.x is None else {"covariates": window.covariate_legend()}
    params = _json(legend | fitted.params)
    outcome = Outcome("ok", params=params, notes="; ".join(fitted.notes), skipped=skipped)
    outcome.arrays["forecast"] = values[..., : -len(PROBABILITIES)]
    outcome.arrays["quantiles"] = values[..., -len(PROBABILITIES) :]
    if fit.request:
        outcome.details, arrays = describe(fit.request, window, training, fitted, forecast)
        outcome.arrays |= arrays
        outcome.transient = fit.request.drawing is not None
    return outcome


def _described(forecast: Forecast, levels: tuple[float, ...]) -> Array:
    """(members, horizon, k): the point, each level's bounds, and the quantiles that are kept."""
    bounds = [(100 + side * level) / 200 for level in levels for side in (-1, 1)]
    quantiles = forecast.quantile([*bounds, *PROBABILITIES])
    values = np.concatenate([forecast.point[None], quantiles], dtype=float)
    return np.ascontiguousarray(np.atleast_3d(values).T)


def _json(params: dict[str, Any]) -> str:
    plain = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in params.items()
    }
    return json.dumps(plain, default=lambda value: np.asarray(value).tolist())
