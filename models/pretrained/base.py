"""What every pretrained model is: a batch of series in, quantiles out."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PositiveInt

from sitecast.models.base import Fitted, Model, Training, Unsuitable
from sitecast.models.components.dependence import Dependence
from sitecast.models.distributions import Array, Forecast, QuantileForecast
from sitecast.models.pretrained.weights import locate

_LONGEST, _SHORTEST = 2048, 512  # of an automatic context
_VALUES = 16_384  # in one pass, beyond which an automatic context is cut
_RESIDUALS = 48  # for a model that learns from them


@dataclass(frozen=True)
class Batch:
    """Related series up to one origin. NaN marks a gap, or a future that is not known.

    y: (time, series); every series has a value.
    x: covariates, (time, series, k); k is 0 unless the model sets `takes_covariates`.
    future: their values after the origin, (horizon, series, k).
    """

    y: Array
    x: Array
    future: Array
    periods: tuple[float, ...]

    @property
    def horizon(self) -> int:
        """The number of periods to forecast."""
        return len(self.future)


class Pretrained(Model):
    """A model that was trained elsewhere, and forecasts without fitting.

    A subclass gives `name`, a default `checkpoint` if it has weights, and `predict`. The rest is
    done for it: the download, cutting the data into batches, any quantile, and dependent paths.

    >>> class Recent(Pretrained):
    ...     '''The quantiles of the values that it is shown.'''
    ...     name = "recent"
    ...     def predict(self, batch):
    ...         levels = [0.1, 0.5, 0.9]
    ...         quantiles = np.nanquantile(batch.y, levels, axis=0)
    ...         return levels, np.repeat(quantiles[:, None], batch.horizon, axis=1)
    >>> Recent(context=3).fit([9, 4, 6, 5]).forecast(2).point
    array([5., 5.])
    """

    takes_gaps = True
    rows: ClassVar[int] = 128  # the most series and covariates in a batch

    checkpoint: str | None = Field(None, description="A folder, or owner/name on the hub.")
    context: PositiveInt | Literal["auto", "short"] = Field(
        _LONGEST, description="The latest values that it sees; auto and short go by the width."
    )
    together: bool = Field(True, description="Forecast a group's series together, or each alone.")
    residuals: int = Field(
        0, ge=0, description="The latest one-step errors to compute, at one forecast each."
    )

    @property
    def joint(self) -> bool:  # type: ignore[override]
        return self.together

    @abstractmethod
    def predict(self, batch: Batch) -> tuple[ArrayLike, Array]:
        """Rising levels between 0 and 1, and their quantiles (levels, horizon, series)."""

    def folder(self) -> Path:
        """Where the checkpoint's config.json and model.safetensors are."""
        if self.checkpoint is None:
            raise ValueError(f"The model {self.name} has no checkpoint.")
        return locate(self.checkpoint)

    def alone(self) -> Self:
        return self.model_copy(update={"together": False})

    def with_residuals(self) -> Self:
        return self.model_copy(update={"residuals": self.residuals or _RESIDUALS})

    def _fit(self, data: Training) -> Fitted:
        fitted = _Fit(self, data)
        for t in range(max(1, len(data.y) - self.residuals), len(data.y)):
            x, ahead = (None, None) if data.x is None else (data.x[:t], data.x[t : t + 1])
            if np.isfinite(data.y[t]).any() and np.isfinite(data.y[t - 1]).any():
                earlier = _Fit(self, replace(data, y=data.y[:t], x=x))
                fitted.residuals[t] = data.y[t] - earlier._forecast(1, ahead).point[0]
        return fitted


def checkpoints(model: Model) -> list[str]:
    """Those that a model needs, or the models inside it."""

    def inside(value: Any) -> Iterator[str]:
        if isinstance(value, Pretrained) and value.checkpoint:
            yield value.checkpoint
        if isinstance(value, Model):
            for _, option in value:
                yield from inside(option)

    return list(dict.fromkeys(inside(model)))


class _Fit(Fitted):
    """Holds the context. The work is done when a forecast is asked for."""

    def __init__(self, model: Pretrained, data: Training) -> None:
        y = data.y.reshape(len(data.y), -1)
        if data.x is not None and data.y.ndim == 2 and data.x.shape[1] != y.shape[1]:
            raise ValueError(f"y has {y.shape[1]} series; x has {data.x.shape[1]}.")
        x = np.empty((*y.shape, 0)) if data.x is None else data.x.reshape(*y.shape, -1)
        each = 1 + x.shape[2]
        context = model.context
        if isinstance(context, str):
            context = _context(y.shape[1] * each, data.periods) // (4 if context == "short" else 1)
        self._model, self._single = model, data.y.ndim == 1
        self._periods, self._lags = data.periods, data.lags
        self._y, self._x = y[-context:], x[-context:]
        seen = np.isfinite(self._y).any(axis=0)
        if not seen.any():
            raise Unsuitable(f"needs a value in the last {context} periods")
        self.skipped = {
            int(i): f"needs a value in the last {context} periods" for i in np.flatnonzero(~seen)
        }
        count = -(-int(seen.sum()) // max(model.rows // each, 1))
        self._batches = np.array_split(np.flatnonzero(seen), count)
        self.residuals = np.full(data.y.shape, np.nan)
        self.params = {"context": len(self._y), "batches": count}
        if model.checkpoint:
            self.params = {"checkpoint": model.checkpoint} | self.params
            if (folder := model.folder()).parent.name == "snapshots":
                self.params["revision"] = folder.name

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        length, width, k = self._x.shape
        if x is not None and x.size != horizon * width * k:
            raise ValueError(f"x must hold {k} covariates of {width} series, as in the fit.")
        future = np.empty((horizon, width, 0)) if x is None else x.reshape(horizon, width, k)
        covariates = _undelayed(np.concatenate([self._x, future]), self._lags, length)
        parts = []
        for columns in self._batches:
            y, own = self._y[:, columns], covariates[:, columns]
            first = int(np.isfinite(y).any(axis=1).argmax())
            batch = Batch(y[first:], own[first:length], own[length:], self._periods)
            levels, part = self._model.predict(batch)
            if np.shape(part) != (shape := (np.size(levels), horizon, len(columns))):
                raise ValueError(
                    f"predict must give quantiles shaped {shape}, not {np.shape(part)}."
                )
            parts.append(part)
        quantiles = np.full((np.size(levels), horizon, width), np.nan)
        quantiles[..., np.concatenate(self._batches)] = np.concatenate(parts, axis=2)
        forecast = QuantileForecast(levels, quantiles, Dependence(self._y, self._periods, horizon))
        return forecast.map(lambda values: values[..., 0]) if self._single else forecast


def _context(rows: int, periods: Sequence[float]) -> int:
    """A pass costs in proportion to its values, and many series stand in for a long past."""
    cycles = [int(2 * period) + 1 for period in periods if 2 * period < _LONGEST]
    return min(max(_VALUES // rows, _SHORTEST, *cycles), _LONGEST)


def _undelayed(x: Array, lags: Sequence[int], length: int) -> Array:
    """Covariates at their own times. One that came delayed is unknown from row `length` on."""
    for k, lag in enumerate(lags if x.shape[2] else ()):
        if lag:
            own = x[lag : length + lag, :, k].copy()
            x[:, :, k] = np.nan
            x[: len(own), :, k] = own
    return x
