"""Singular spectrum analysis of one series, or of several side by side (horizontal MSSA)."""

from typing import Any, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator

from sitecast.models.base import Fitted, Table, Unsuitable
from sitecast.models.components.persistence import TINY
from sitecast.models.distributions import Array, Forecast
from sitecast.models.joint.anomalies import Anomalies
from sitecast.models.joint.bootstrap import bootstrap, outcomes, spaced
from sitecast.models.joint.panel import AnomalyPanel, PanelModel
from sitecast.models.tables import Chart, Charted, rows_of

Method = Literal["recurrent", "vector"]

_WINDOWS = (3, 6, 12, 24, 48)
_RANKS = (1, 2, 3, 4, 6, 9, 13)
_TRIAL_STEPS = 6


class MSSA(PanelModel):
    """Multivariate singular spectrum analysis: trends and cycles that the series share.

    Every stretch of `window` values of every series is a column of one matrix. Its leading `rank`
    singular vectors give the signal, and the linear recurrence that continues it (Golyandina and
    Zhigljavsky 2013).

    >>> import numpy as np
    >>> y = np.random.default_rng(0).normal(size=(100, 2))
    >>> MSSA(window=10, rank=2).fit(y).forecast(3).point.shape
    (3, 2)
    """

    name = "mssa"
    cost = 0.02

    window: int | None = Field(None, ge=2, description="The window length; chosen if not given.")
    rank: int | None = Field(None, ge=1, description="Components kept; chosen if not given.")
    method: Method = Field("recurrent", description="The recurrent or the vector forecast.")

    @model_validator(mode="after")
    def _rank_fits_window(self) -> Self:
        if self.window and self.rank and self.rank >= self.window:
            raise ValueError("rank must be below window")
        return self

    def _shortest(self, period: int) -> int:
        return max(16, 2 * (self.window or 0), 2 * (self.rank or 0) + 2)

    def _fit_panel(self, panel: AnomalyPanel) -> Fitted:
        for window, rank in self._candidates(panel):
            shares, vectors = _decompose(panel.values, window)
            basis = vectors[:, :rank]
            if _can_forecast(basis) and ((self.window and self.rank) or _is_tame(basis, panel)):
                params: dict[str, Any] = {"window": window, "rank": rank, "method": self.method}
                params["explained"] = float(shares[:rank].sum())
                return _Fit(panel, basis, shares, self.method, params)
        raise Unsuitable("the leading components follow no stable recurrence")

    def _candidates(self, panel: AnomalyPanel) -> list[tuple[int, int]]:
        """Windows and ranks, the best first, by forecasts of the last 30% from the first 70%."""
        if self.window and self.rank:
            return [(self.window, self.rank)]
        length, period = len(panel.values), round(panel.periods[0])
        cut = int(0.7 * length)
        seasonal = () if self.seasonal or period > 100 else (2 * period, 4 * period)
        least = (self.rank or 1) + 1
        windows = {w for w in (*_WINDOWS, *seasonal) if least <= w <= cut // 2} or {least}
        scores = {}
        for window in [self.window] if self.window else sorted(windows):
            origins = spaced(max(cut, 2 * window - 2), length, max(10, 1500 // panel.width))
            past, actual = _past(panel, origins, window), outcomes(panel, origins, _TRIAL_STEPS)
            vectors = _decompose(panel.values[:cut], window)[1]
            for rank in [self.rank] if self.rank else [r for r in _RANKS if r < window]:
                if _can_forecast(vectors[:, :rank]):
                    errors = actual - _operator(vectors[:, :rank], self.method, _TRIAL_STEPS) @ past
                    scores[window, rank] = np.nansum(np.abs(errors))
        return sorted(scores, key=scores.__getitem__)


class SSA(MSSA):
    """Singular spectrum analysis: the series' leading trends and cycles, continued.

    `mssa` for one series. The fit's components are the reconstruction and each eigentriple's part.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> SSA(window=10, rank=4).fit(y).components()["reconstruction"].shape
    (60,)
    """

    name = "ssa"
    joint = False
    takes_gaps = True
    cost = 0.01


def _decompose(values: Array, window: int) -> tuple[Array, Array]:
    """The trajectory matrix's left singular vectors (window, window), after each one's share."""
    gram = np.zeros((window, window))
    for series in values.T:
        trajectory = sliding_window_view(series, window).copy()
        gram += trajectory.T @ trajectory
    eigenvalues, vectors = np.linalg.eigh(gram)
    eigenvalues = np.maximum(eigenvalues[::-1], 0)
    return eigenvalues / (eigenvalues.sum() + TINY), vectors[:, ::-1]


def _reconstruct(values: Array, vector: Array) -> Array:
    """(time, series): one eigentriple's matrix, averaged along its antidiagonals."""
    scores = sliding_window_view(values, len(vector), axis=0) @ vector
    counts = np.convolve(np.ones(len(scores)), np.ones(len(vector)))
    return np.column_stack([np.convolve(column, vector) / counts for column in scores.T])


def _can_forecast(basis: Array) -> bool:
    """The verticality condition, ν² < 1."""
    return bool(basis[-1] @ basis[-1] < 1 - 1e-6)


def _is_tame(basis: Array, panel: AnomalyPanel) -> bool:
    """Whether no component would grow more than e⁴-fold over the length of the data."""
    return bool(np.abs(np.linalg.eigvals(_shift(basis))).max() < 1 + 4 / len(panel.values))


def _shift(basis: Array) -> Array:
    """What moves a lagged vector's coordinates one step on."""
    return np.linalg.lstsq(basis[:-1], basis[1:])[0].astype(float)


def _operator(basis: Array, method: Method, horizon: int) -> Array:
    """(horizon, 2 × window - 2): both forecasts are linear in that many last values."""
    window = len(basis)
    span = 2 * window - 2
    rows = np.zeros((span + horizon, span))
    if method == "vector":
        shift, reader = _shift(basis), np.zeros(basis.shape[1])
        for row in basis:  # diagonal averaging, by Horner's rule
            reader = reader @ shift + row / window
        for step in range(horizon):
            reader = reader @ shift
            rows[span + step, -window:] = basis @ reader
        return rows[span:]
    projection = basis @ basis.T
    for first in range(window - 1):
        rows[first : first + window, first : first + window] += projection
    rows[window - 1 : span] /= np.arange(window - 1, 0, -1)[:, None]
    recurrence = projection[-1, :-1] / (1 - projection[-1, -1])
    for step in range(span, span + horizon):
        rows[step] = recurrence @ rows[step - window + 1 : step]
    return rows[span:]


def _past(panel: AnomalyPanel, origins: np.ndarray, window: int) -> Array:
    """(origins, 2 × window - 2, series): the values before each origin."""
    return panel.values[origins[:, None] + np.arange(2 - 2 * window, 0)]


class _Fit(Fitted):
    def __init__(
        self,
        panel: AnomalyPanel,
        basis: Array,
        shares: Array,
        method: Method,
        params: dict[str, Any],
    ) -> None:
        self._panel, self._basis, self._shares, self._method = panel, basis, shares, method
        self.params = params
        [weights] = _operator(basis, method, 1)
        windows = sliding_window_view(panel.values[:-1], len(weights), axis=0)
        self.residuals = np.full(panel.values.shape, np.nan)
        self.residuals[len(weights) :] = panel.values[len(weights) :] - windows @ weights

    def tables(self) -> dict[str, Table]:
        shares = self._shares[:50]
        rows = rows_of(component=np.arange(1, len(shares) + 1), share=shares)
        return {"components": Charted(rows, Chart("bars", "component", ("share",)))}

    def restored(self, anomalies: Anomalies) -> dict[str, Array]:
        """The reconstruction, in the data's own units; then the parts that add up to the series."""
        values = self._panel.values
        centre, size = anomalies.at(0, len(values))
        parts = [_reconstruct(values, vector) for vector in self._basis.T]
        signal = np.sum(parts, axis=0)
        return {
            "reconstruction": anomalies.restore(signal),
            **({"centre": centre} if centre.any() else {}),
            **{f"component_{k}": size * part for k, part in enumerate(parts, 1)},
            "remainder": size * (self._panel.observed - signal),
        }

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        panel, (window, rank) = self._panel, self._basis.shape
        operator = _operator(self._basis, self._method, horizon)
        origins = spaced(operator.shape[1], len(panel.values), 300)
        errors = outcomes(panel, origins, horizon) - operator @ _past(panel, origins, window)
        # These errors are in-sample, so they are widened for what was estimated.
        spent = panel.spent + rank * (1 + window / 3 / panel.width)
        errors *= np.sqrt(1 + 2 * spent / panel.known.sum(axis=0))
        return bootstrap(operator @ panel.values[-operator.shape[1] :], errors, panel)
