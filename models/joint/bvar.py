"""Bayesian vector autoregression, and its form for one series."""

from dataclasses import dataclass
from typing import Literal, Self, cast

import numpy as np
from pydantic import Field, model_validator

from sitecast.models.base import Fitted
from sitecast.models.distributions import Array, Forecast, NormalForecast
from sitecast.models.joint.equations import BlockFit, Equations, join
from sitecast.models.joint.panel import AnomalyPanel, PanelModel
from sitecast.models.joint.priors import MarginalLikelihood


@dataclass(kw_only=True)
class _Draws(Equations):
    """draws: (n, series, terms) from the posterior."""

    draws: Array

    def paths(self, x: Array) -> Array:
        """(n, horizon, series): the forecast of each draw, without shocks."""
        past = np.tile(self.panel.values[::-1][: len(self.lags)].ravel(), (len(self.draws), 1))
        own, paths = 1 + x.shape[2], []
        for row in x:
            value = self.draws[..., 0] + (self.draws[..., 1:own] * row).sum(axis=2)
            value += (self.draws[..., own:] @ past[..., None])[..., 0]
            value = np.clip(value, -1e100, 1e100)
            past = np.hstack([value, past[:, : -self.panel.width]])
            paths.append(value)
        return np.stack(paths, axis=1)


class _Fit(BlockFit):
    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        assert x is not None
        given = self._normal(horizon, x)
        pairs = zip(self.blocks, cast(list[_Draws], self.parts), strict=True)
        paths = join(self.blocks, [part.paths(x[:, block]) for block, part in pairs])
        # A few draws are explosive; clipping keeps them from setting the width.
        departures = paths - np.median(paths, axis=0)
        limit = 5 * np.median(np.abs(departures), axis=0)
        departures = np.clip(departures, -limit, limit)
        departures -= departures.mean(axis=0)

        def errors(n: int, rng: np.random.Generator) -> Array:
            return given._errors(n, rng) + departures[rng.integers(len(departures), size=n)]

        return NormalForecast(given.point, np.sqrt(given.sd**2 + departures.var(axis=0)), errors)


class _Bayesian(PanelModel):
    takes_covariates = True

    lags: int = Field(4, ge=1, description="The order.")
    prior: Literal["minnesota", "conjugate", "independent"] = Field(
        "minnesota", description="minnesota, or the conjugate or independent Normal-Wishart."
    )
    tightness: float | None = Field(
        None, gt=0, description="The prior s.d. of the own first lag; chosen if not given."
    )
    decay: float | None = Field(
        None, ge=0, description="The prior s.d. falls as lag ** -decay; chosen if not given."
    )
    persistence: float | None = Field(
        None,
        description="The prior mean of the own first lag; if not given, 1 for a persistent "
        "series and otherwise 0.",
    )
    draws: int = Field(100, ge=20, description="Draws from the posterior.")

    def _shortest(self, period: int) -> int:
        return self.lags + 12

    def _equations(self, panel: AnomalyPanel, cross_weight: float | None = 1) -> Equations:
        evidence = MarginalLikelihood(panel, self.lags, self.persistence)
        prior = evidence.choose(
            tightness=self.tightness, decay=self.decay, cross_weight=cross_weight
        )
        rng = np.random.default_rng(panel.seed)
        if self.prior == "independent":
            posterior = evidence.gibbs(prior, self.draws, rng)
        else:
            posterior = evidence.normal(prior, self.draws, rng, wishart=self.prior == "conjugate")
        params = {"lags": self.lags, "prior": self.prior, **prior._asdict()}
        if not self.joint:
            del params["cross_weight"]
            own = posterior.mean[0, -self.lags :].tolist()
            params |= {f"ar_{lag}": value for lag, value in enumerate(own, 1)}
        equations = _Draws.of(
            panel,
            np.zeros(panel.width, dtype=bool),
            posterior.mean,
            spent=posterior.spent / 2,  # the draws account for the other half of the penalty
            stderr=posterior.draws.std(axis=0),
            params=params,
            draws=posterior.draws,
        )
        equations.stabilize()
        return equations


class BVAR(_Bayesian):
    """Bayesian vector autoregression: a VAR shrunk towards each series' own past.

    A VAR of order `lags` in levels. Under Litterman's (1986) prior, the coefficient on lag j has
    the standard deviation

        tightness × j ** -decay, times cross_weight if it is another series'

    Those that are not given maximise the marginal likelihood.

    >>> import numpy as np
    >>> y = np.random.default_rng(0).normal(size=(100, 2))
    >>> BVAR(lags=2, tightness=0.2).fit(y).forecast(3).point.shape
    (3, 2)
    """

    name = "bvar"
    cost = 0.015

    cross_weight: float | None = Field(
        None, gt=0, description="The prior s.d. of other series against own; chosen if not given."
    )
    max_series: int = Field(12, ge=2, description="A wider group is split into neighbourhoods.")

    @model_validator(mode="after")
    def _conjugate_is_symmetric(self) -> Self:
        if self.prior == "conjugate" and self.cross_weight not in (None, 1):
            raise ValueError("the conjugate prior treats all series alike, so cross_weight is 1")
        return self

    def _fit_panel(self, panel: AnomalyPanel) -> Fitted:
        cross = 1.0 if self.prior == "conjugate" else self.cross_weight
        return _Fit.of(panel, self.max_series, lambda part: self._equations(part, cross))


class BAR(_Bayesian):
    """Bayesian autoregression, with distant lags shrunk towards zero.

    `bvar` for one series. Its `params` hold the posterior means ar_1, ar_2 and so on.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> BAR(lags=2).fit(y).forecast(3).point.shape
    (3,)
    """

    name = "bar"
    joint = False
    takes_gaps = True
    cost = 0.005

    def _fit_panel(self, panel: AnomalyPanel) -> Fitted:
        return _Fit.of(panel, 1, self._equations)
