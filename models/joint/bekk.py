"""A vector autoregression whose errors' covariance moves: multivariate GARCH in BEKK form."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, cast

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Table
from sitecast.models.components.persistence import TINY, column_mean
from sitecast.models.distributions import Array, Forecast, SampleForecast
from sitecast.models.joint.anomalies import Anomalies
from sitecast.models.joint.bekk_estimation import Likelihood, Matrices
from sitecast.models.joint.equations import BlockFit, Equations, join
from sitecast.models.joint.linear import noise_factor
from sitecast.models.joint.panel import AnomalyPanel
from sitecast.models.joint.var import VAR

_COVARIANCE_STEPS = 120  # the latest are tabled
_WIDEST_PAIRED = 12  # beyond this, a component for each series would grow with their square


@dataclass(kw_only=True)
class _Volatile(Equations):
    """The likelihood is of the shocks over `size` (series,).

    vectors: (n, entries), the chain or the one estimate. covariances: (time + 1, series, series).
    """

    likelihood: Likelihood
    vectors: Array
    size: Array
    covariances: Array

    def shocks(self, noises: Array) -> Iterator[Array]:
        """Each step's shocks (n, series), from uncorrelated noises (horizon, n, series)."""
        picks = np.linspace(0, len(self.vectors) - 1, min(len(self.vectors), 50)).astype(int)
        drawn = [self.likelihood.matrices(vector) for vector in self.vectors[picks]]
        turn = np.arange(noises.shape[1]) % len(drawn)
        c, a, b = np.array(drawn)[turn].swapaxes(0, 1)
        h = np.array([self.likelihood.covariances(m)[-1] for m in drawn])[turn]
        intercept = c @ c.swapaxes(1, 2) + 1e-8 * np.eye(len(self.size))
        for noise in noises:
            shock = np.einsum("nij,nj->ni", np.linalg.cholesky(h), noise)
            news = np.einsum("ni,nij->nj", shock, a)
            h = intercept + news[:, :, None] * news[:, None] + b.swapaxes(1, 2) @ h @ b
            yield shock * self.size

    def standardized(self) -> Array:
        """(time, series) shocks divided by their conditional covariance's root."""
        shocks = self.likelihood.shocks[..., None]
        return np.linalg.solve(np.linalg.cholesky(self.covariances[:-1]), shocks)[..., 0]

    def tables(self) -> dict[str, Table]:
        return super().tables() | {"bekk": self._entries(), "covariances": self._covariances()}

    def _entries(self) -> Table:
        names, units = self.panel.sites.names, self.size * self.panel.scale
        centre, vectors = self.vectors.mean(axis=0), self.vectors
        if len(vectors) == 1:  # the matrices are linear in the vector, so sigma points are exact
            root = np.linalg.cholesky(self.likelihood.covariance(centre)).T * np.sqrt(len(centre))
            vectors = centre + np.vstack([root, -root])
        ratio = units / units[:, None]
        rescale = np.array([units[:, None] * np.ones_like(ratio), ratio, ratio])
        values = np.array([self.likelihood.matrices(vector) for vector in vectors]) * rescale
        mean, stderr = values.mean(axis=0), values.std(axis=0)
        return [
            {"matrix": "CAB"[k], "row": names[i], "column": names[j]}
            | {"value": float(mean[k, i, j]), "stderr": float(stderr[k, i, j])}
            for k, i, j in np.argwhere(stderr > 0)
        ]

    def _covariances(self) -> Table:
        """Step 0 is the last time of the data, and step 1 the first ahead."""
        names, units = self.panel.sites.names, self.size * self.panel.scale
        latest = self.covariances[-_COVARIANCE_STEPS:] * np.outer(units, units)
        return [
            {"step": t + 2 - len(latest), "site": names[i], "other": names[j], "value": float(v)}
            for (t, i, j), v in np.ndenumerate(latest)
            if i <= j
        ]


class _Fit(BlockFit):
    def restored(self, anomalies: Anomalies) -> dict[str, Array]:
        """Each series' conditional variance and, in a small group, its covariances."""
        length, width = self.history.shape
        size = np.broadcast_to(anomalies.at(0, length)[1], (length, width))
        found = {"variance": np.full((length, width), np.nan)}
        for block, part in zip(self.blocks, cast(list[_Volatile], self.parts), strict=True):
            moments = part.covariances[:-1]
            units = size[-len(moments) :, block] * part.size
            moments = moments * units[:, :, None] * units[:, None]
            found["variance"][-len(moments) :, block] = moments.diagonal(axis1=1, axis2=2)
            for k, name in enumerate(part.panel.sites.names if width <= _WIDEST_PAIRED else ()):
                paired = found[f"covariance_with_{name}"] = np.full((length, width), np.nan)
                paired[-len(moments) :, block] = moments[..., k]
                paired[:, block[k]] = np.nan
        return found

    def _standardised(self) -> Array:
        sd = np.full(self.residuals.shape, np.nan)
        for block, part in zip(self.blocks, cast(list[_Volatile], self.parts), strict=True):
            variances = part.covariances[:-1].diagonal(axis1=1, axis2=2)
            sd[-len(variances) :, block] = np.sqrt(variances) * part.size
        return self.residuals / sd

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        parts, point = cast(list[_Volatile], self.parts), self._point(horizon, x)
        standard = [part.standardized() for part in parts]
        shared = min(map(len, standard))
        # Whitening within each neighbourhood leaves only the correlation between them.
        white = [np.linalg.qr(values[-shared:])[0] * np.sqrt(shared) for values in standard]
        white = [
            w * np.sign((w * s[-shared:]).sum(axis=0)) for w, s in zip(white, standard, strict=True)
        ]
        factor = noise_factor(join(self.blocks, white), 0)

        def paths(n: int, rng: np.random.Generator) -> Array:
            noises = np.array([rng.standard_normal((n, factor.shape[1])) @ factor.T for _ in point])
            streams = [p.shocks(noises[..., b]) for b, p in zip(self.blocks, parts, strict=True)]
            shocks = (join(self.blocks, step).T for step in zip(*streams, strict=True))
            unseen = rng.standard_normal((len(self.doubt), n))
            return point + self._errors(shocks.__next__, horizon, unseen)

        return SampleForecast(paths, point=point, seed=parts[0].panel.seed)


class VARBEKK(VAR):
    """Vector autoregression with BEKK(1,1) errors: intervals that follow shared volatility.

        H[t] = C C' + A' e[t - 1] e[t - 1]' A + B' H[t - 1] B

    H is the covariance of the VAR's errors e (Engle and Kroner 1995). `form` says whether A and B
    are diagonal. The fit's components are the variances and covariances.

    >>> import numpy as np
    >>> y = np.random.default_rng(0).normal(size=(100, 2))
    >>> list(VARBEKK(lags=1).fit(y).components())
    ['variance', 'covariance_with_1', 'covariance_with_2']
    """

    name = "var_bekk"
    cost = 0.05

    max_series: int = Field(6, ge=2, description="A wider group is split into neighbourhoods.")
    form: Literal["diagonal", "full"] = Field(
        "diagonal", description="full lets one series' shocks raise another's variance."
    )
    method: Literal["likelihood", "metropolis"] = Field(
        "likelihood", description="Maximum likelihood, or Metropolis-Hastings from its estimate."
    )
    draws: int = Field(4000, ge=100, description="The length of the Metropolis-Hastings chain.")

    def _shortest(self, period: int) -> int:
        return super()._shortest(period) + 24

    def _fit_panel(self, panel: AnomalyPanel) -> Fitted:
        return _Fit.of(panel, self.max_series, self._equations)

    def _equations(self, panel: AnomalyPanel) -> Equations:
        mean, rng = super()._equations(panel), np.random.default_rng(panel.seed)
        shocks, size = _unit_shocks(mean, rng)
        likelihood = Likelihood(shocks, full=self.form == "full")
        vector, converged = likelihood.maximize()
        vectors = vector[None]
        if self.method == "metropolis":
            vectors, mean.params["acceptance"] = likelihood.sample(vector, self.draws, rng)
        elif not converged:
            mean.notes.append("the search for the BEKK estimates did not converge")
        matrices = likelihood.matrices(vectors.mean(axis=0))
        mean.params |= {"form": self.form, "method": self.method, **_strengths(matrices)}
        return _Volatile(
            **vars(mean),
            likelihood=likelihood,
            vectors=vectors,
            size=size,
            covariances=likelihood.covariances(matrices),
        )


def _unit_shocks(mean: Equations, rng: np.random.Generator) -> tuple[Array, Array]:
    """The shocks over their size, and the size (series,) of a forecast's first error."""
    residuals = mean.residuals()
    rows = np.isfinite(residuals).all(axis=1)
    shocks, known = residuals[rows], mean.panel.targets[rows]
    size = np.sqrt(column_mean(np.where(known, shocks**2, np.nan)) + TINY)
    shocks = shocks / size
    # Filled values are too smooth, and would read as a calm spell; noise makes up the difference.
    lacking = np.maximum(1 - column_mean(np.where(known, np.nan, shocks**2)), 0)
    shocks += ~known * np.sqrt(lacking) * rng.standard_normal(shocks.shape)
    spent = mean.spent + mean.panel.spent - 1
    return shocks, size * np.sqrt(1 + 2 * spent / known.sum(axis=0))


def _strengths(m: Matrices) -> dict[str, float]:
    arch, garch = (float(np.mean(matrix.diagonal() ** 2)) for matrix in (m.a, m.b))
    return {"arch": arch, "garch": garch, "persistence": m.persistence()}
