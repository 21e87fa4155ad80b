"""Forecasts by the modes of an empirical mode decomposition."""

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from sitecast.models.base import Table
from sitecast.models.composite.decomposition import Decomposition, part_model
from sitecast.models.composite.wrapper import Single
from sitecast.models.distributions import Array
from sitecast.models.tables import Chart, Charted, rows_of

_SIFTS = 10  # a fixed number keeps the modes of noisy copies comparable (Wu and Huang 2009)


class EMD(Decomposition):
    """Any model on each mode of an empirical mode decomposition.

    Sifting takes up to `modes` oscillations out of the series, the fastest first, and leaves a
    residue (Huang et al. 1998). Each is forecast by `model`. The residuals and intervals are those
    of `pilot`.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> list(EMD(model="naive", modes=1).fit(y).components())
    ['imf1', 'residue']
    """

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
    model: Single = part_model("tdnn")


class EEMD(EMD):
    """Any model on each mode of an ensemble empirical mode decomposition.

    As `emd`, with the modes averaged over `pairs` of noisy copies of the series, which keeps one
    time scale in one mode (Wu and Huang 2009).

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> EEMD(model="naive", pairs=2).fit(y).forecast(3).point.shape
    (3,)
    """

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
    model: Single = part_model("tdnn")
