"""Decompose, forecast each component, and add up: wavelets and empirical modes.

Both decompositions look on both sides of each value, so they are at their worst at the right
edge, just where a forecast starts. A pilot model's forecast therefore continues the training
window before it is decomposed, and the components are cut back to the window afterwards.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from sitecast.analysis.wavelets import (
    Filter,
    dwt,
    filter_width,
    max_levels,
    multiresolution,
    variance_by_scale,
)
from sitecast.models.base import Fitted, Model, Needs, Table, Training, Unsuitable
from sitecast.models.components.gaps import fill_gaps
from sitecast.models.components.seasons.adjustment import Seasons
from sitecast.models.components.seasons.validated import estimate_seasons
from sitecast.models.composite.wrapper import Single, about_zero, prefixed
from sitecast.models.distributions import Array, Forecast
from sitecast.models.registry import create
from sitecast.models.tables import Chart, Charted, rows_of

_SHORTEST = 12
_SIFTS = 10  # a fixed number keeps the modes of noisy copies comparable (Wu and Huang 2009)


def _base(default: str) -> Any:
    return Field(default, validate_default=True, description="The model of each component.")


class _Decomposition(Model):
    takes_gaps = True

    model: Single = _base("arima")
    pilot: Single = Field(
        "lag_regression",
        validate_default=True,
        description="The model that continues the series past its edge and gives the intervals.",
    )
    edge: Literal["forecast", "reflection"] = Field(
        "forecast", description="Continue the series by the pilot's forecast, or mirror it."
    )
    deseasonalize: bool = Field(True, description="Take out the seasonal pattern first.")

    @property
    def cost(self) -> float:  # type: ignore[override]
        return 4 * self.model.cost + self.pilot.cost + 0.01

    def needs(self, period: int) -> Needs:
        return Needs(
            length=max(_SHORTEST, self.model.needs(1).length, self.pilot.needs(1).length),
            varying=True,
        )

    @abstractmethod
    def _reach(self, length: int) -> int:
        """How many values past the edge bear on the components at the edge."""

    @abstractmethod
    def _split(self, y: Array, length: int, seed: int) -> dict[str, Array]:
        """Named components that add up to y, the trend last. The first `length` values are data."""

    @abstractmethod
    def _describe(self, components: dict[str, Array]) -> dict[str, Table]:
        """The tables of these components."""

    def _fit(self, data: Training) -> Fitted:
        y = fill_gaps(data.y, data.periods[0])
        seasons = estimate_seasons(y, data.periods if self.deseasonalize else ())
        adjusted = seasons.remove(y)
        data = replace(data, periods=(1.0,)) if self.deseasonalize else data
        pilot = self.pilot.train(replace(data, y=np.where(np.isnan(data.y), np.nan, adjusted)))
        if self.edge == "forecast":
            adjusted = np.concatenate([adjusted, pilot.forecast(self._reach(len(y))).point])
        components = self._split(adjusted, len(y), data.seed)
        parts, notes = {}, [f"pilot: {note}" for note in pilot.notes]
        for index, (name, values) in enumerate(components.items(), 1):
            model = self.model if index == len(components) else about_zero(self.model)
            part = replace(data, y=values[: len(y)])
            try:
                parts[name] = model.train(part)
            except Unsuitable as reason:
                if np.ptp(part.y) > 1e-9 * np.ptp(adjusted):
                    raise Unsuitable(f"{model.name} on the component {name}: {reason}") from None
                parts[name] = create("mean").train(part)
                notes.append(f"{name}: constant, so forecast by its mean")
            notes += [f"{name}: {note}" for note in parts[name].notes]
        series = {name: values[: len(y)] for name, values in components.items()}
        fitted = _Sum(self, series, parts, pilot, seasons)
        fitted.notes = [
            *notes,
            f"the residuals are the one-step errors of the pilot, {self.pilot.name}",
        ]
        return fitted


class Wavelet(_Decomposition):
    """Any model on each scale of a wavelet multiresolution analysis (MODWT)."""

    name = "wavelet"

    model: Single = _base("lag_regression")
    wavelet: Filter = Field("haar", description="The filter.")
    levels: int | None = Field(
        None, ge=1, le=16, description="The number of details. Default: up to 3, by length."
    )

    def needs(self, period: int) -> Needs:
        needs = super().needs(period)
        return replace(
            needs, length=max(needs.length, filter_width(self.wavelet, self.levels or 1))
        )

    def _levels(self, length: int) -> int:
        return self.levels or int(np.clip(max_levels(length // 4, self.wavelet), 1, 3))

    def _reach(self, length: int) -> int:
        return filter_width(self.wavelet, self._levels(length))

    def _split(self, y: Array, length: int, seed: int) -> dict[str, Array]:
        levels = self._levels(length)
        names = [*(f"d{level + 1}" for level in range(levels)), f"s{levels}"]
        return dict(
            zip(names, multiresolution(y, wavelet=self.wavelet, levels=levels), strict=True)
        )

    def _describe(self, components: dict[str, Array]) -> dict[str, Table]:
        y, levels = np.sum(list(components.values()), axis=0), len(components) - 1
        variances = variance_by_scale(y, wavelet=self.wavelet, levels=levels)
        scales = rows_of(
            component=list(components),
            shortest_period=2 ** np.arange(1, levels + 2),
            variance=variances,
            share=variances / (variances.sum() or 1),
        )
        coefficients = []
        for level, values in enumerate(dwt(y, wavelet=self.wavelet, levels=levels)[:-1], 1):
            middles = (np.arange(len(values)) + 0.5) * 2**level - len(y) + 0.5
            coefficients += rows_of(level=level, step=middles, value=values)
        return {
            "scales": Charted(scales, Chart("bars", "component", ("variance", "share"))),
            "wavelet_coefficients": Charted(
                coefficients, Chart("bars", "step", ("value",), panel="level")
            ),
        }


class WaveletArima(Wavelet):
    """ARIMA on each scale of a wavelet multiresolution analysis."""

    name = "wavelet_arima"
    model: Single = _base("arima")


class WaveletAnn(Wavelet):
    """A neural network on each scale of a wavelet multiresolution analysis."""

    name = "wavelet_ann"
    model: Single = _base("tdnn")


class EMD(_Decomposition):
    """Any model on each mode of an empirical mode decomposition."""

    name = "emd"

    modes: PositiveInt = Field(4, description="The most modes taken out before the residue.")

    def _reach(self, length: int) -> int:
        return min(length // 2, 2 ** (self.modes + 1))

    def _copies(self, y: Array, seed: int) -> Array:
        """(copies, time): the series whose modes are averaged."""
        return y[None]

    def _split(self, y: Array, length: int, seed: int) -> dict[str, Array]:
        import PyEMD

        # Sifting sees only local extremes, which a steep trend hides, and its thresholds are
        # absolute: so the line is set aside and the rest is scaled.
        steps = np.arange(len(y))
        rest = y - np.polynomial.Polynomial.fit(steps, y, 1)(steps)
        spread = rest.std()
        if spread <= 1e-9 * np.ptp(y) or np.ptp(y) == 0:
            return {"residue": y}
        count = min(self.modes, int(np.log2(length)) - 2)
        copies, modes = self._copies(rest / spread, seed), np.zeros((count, len(y)))
        for copy in copies:
            sifter = PyEMD.EMD(FIXE=_SIFTS)
            with np.errstate(all="ignore"):
                sifter.emd(copy, max_imf=count)
            found = sifter.get_imfs_and_residue()[0]
            modes[: len(found)] += found * spread / len(copies)
        named = {f"imf{k + 1}": mode for k, mode in enumerate(modes) if mode.any()}
        return {**named, "residue": y - modes.sum(axis=0)}

    def _describe(self, components: dict[str, Array]) -> dict[str, Table]:
        modes = np.array(list(components.values()))
        variances = modes.var(axis=1)
        crossings = np.count_nonzero(np.diff(modes > 0, axis=1), axis=1).astype(float)
        crossings[-1] = 0  # the residue is no oscillation
        rows = rows_of(
            component=list(components),
            mean_period=2 * modes.shape[1] / np.where(crossings > 0, crossings, np.nan),
            variance=variances,
            share=variances / (variances.sum() or 1),
        )
        return {"modes": Charted(rows, Chart("bars", "component", ("variance", "share")))}


class EmdTdnn(EMD):
    """A time-delay neural network on each mode of an empirical mode decomposition."""

    name = "emd_tdnn"
    model: Single = _base("tdnn")


class EEMD(EMD):
    """Any model on each mode of an ensemble empirical mode decomposition."""

    name = "eemd"

    pairs: PositiveInt = Field(
        10, description="Pairs of noisy copies. A pair's noise is opposite, so it cancels."
    )
    noise: PositiveFloat = Field(0.2, description="The noise's share of the standard deviation.")

    @property
    def cost(self) -> float:  # type: ignore[override]
        return super().cost + 0.02 * self.pairs

    def _copies(self, y: Array, seed: int) -> Array:
        noise = np.random.default_rng(seed).normal(0, self.noise, (self.pairs, len(y)))
        return y + np.concatenate([noise, -noise])


class EemdTdnn(EEMD):
    """A time-delay neural network on each mode of an ensemble empirical mode decomposition."""

    name = "eemd_tdnn"
    model: Single = _base("tdnn")


class _Sum(Fitted):
    """The components' forecasts added up, with the pilot's errors.

    Each component has seen its own future, so its residuals are far smaller than the errors of a
    real forecast. They can serve neither as this fit's residuals nor for its intervals.
    """

    def __init__(
        self,
        model: _Decomposition,
        series: dict[str, Array],
        parts: dict[str, Fitted],
        pilot: Fitted,
        seasons: Seasons,
    ) -> None:
        self._model, self._series, self._parts = model, series, parts
        self._pilot, self._seasons, self._length = pilot, seasons, len(pilot.residuals)
        self.residuals = pilot.residuals * seasons.at(np.arange(self._length, dtype=float))[0]
        self.params = {"components": ",".join(parts), "seasons": str(seasons)}
        for name, part in parts.items():
            self.params |= prefixed(name, part.params)

    def tables(self) -> dict[str, Table]:
        return self._model._describe(self._series)

    def _components(self) -> dict[str, Array]:
        if not self._seasons.cycles:
            return self._series
        adjusted = np.sum(list(self._series.values()), axis=0)
        return self._series | {"season": self._seasons.restore(adjusted) - adjusted}

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        total = np.sum([part.forecast(horizon).point for part in self._parts.values()], axis=0)
        pilot = self._pilot.forecast(horizon)
        low, high = pilot.quantile([0.025, 0.975])
        own = (high - low) / (2 * 1.959964)
        # The mean squared error about this point, if the pilot's distribution is right.
        sd = np.hypot(own * self._seasons.optimism, total - pilot.point)
        stretch = np.divide(sd, own, out=np.zeros(horizon), where=own > 0)
        return pilot.map(
            lambda y: self._seasons.restore(total + (y - pilot.point) * stretch, self._length)
        )
