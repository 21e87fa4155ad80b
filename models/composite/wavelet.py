"""Forecasts by the scales of a wavelet multiresolution analysis."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from sitecast.analysis.wavelets import (
    Filter,
    dwt,
    filter_width,
    max_levels,
    multiresolution,
    variance_by_scale,
)
from sitecast.models.base import Needs, Table
from sitecast.models.composite.decomposition import Decomposition, part_model
from sitecast.models.composite.wrapper import Single
from sitecast.models.distributions import Array
from sitecast.models.tables import Chart, Charted, rows_of


class Wavelet(Decomposition):
    """Any model on each scale of a wavelet multiresolution analysis (MODWT).

        y[t] = d1[t] + … + dJ[t] + sJ[t]

    Detail dj holds the cycles of 2^j to 2^(j + 1) periods, and J is `levels` (Percival and Walden
    2000). Each is forecast by `model`. The residuals and intervals are those of `pilot`.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> list(Wavelet(wavelet="d4", levels=2).fit(y).components())
    ['d1', 'd2', 's2']
    """

    name = "wavelet"

    model: Single = part_model("lag_regression")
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
    model: Single = part_model("arima")


class WaveletAnn(Wavelet):
    """A neural network on each scale of a wavelet multiresolution analysis."""

    name = "wavelet_ann"
    model: Single = part_model("tdnn")
