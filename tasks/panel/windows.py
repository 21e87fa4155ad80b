"""What one fit may see. Every value reaches a model through here."""

import hashlib
from dataclasses import dataclass

import numpy as np

from sitecast.models import Sites, Training, Unsuitable
from sitecast.models.distributions import Array
from sitecast.tasks.panel.conversion import Conversion
from sitecast.tasks.panel.preparation import after_long_gap, outliers
from sitecast.tasks.panel.series import Series


@dataclass(frozen=True)
class Rules:
    """The settings that shape every fit of a run."""

    horizon: int
    periods: tuple[float, ...] = (1.0,)
    levels: tuple[float, ...] = (80.0, 95.0)
    history: int | None = None
    max_gap: int | None = None
    remove_outliers: bool = False
    seed: int = 0


@dataclass(frozen=True, eq=False, slots=True)
class Window:
    """One series up to an origin, or with `sites`, a group of them for a joint model.

    conversions: each member's way back from its treatment; empty if none has one.
    """

    members: tuple[Series, ...]
    origin: int
    rules: Rules
    sites: Sites | None = None
    conversions: tuple[Conversion | None, ...] = ()

    @property
    def start(self) -> int:
        start = min(series.start for series in self.members)
        history = self.rules.history
        return max(start, self.origin - history + 1) if history else start

    @property
    def size(self) -> int:
        """The number of cells."""
        return (self.origin - self.start + 1) * len(self.members)

    def digest(self) -> bytes:
        """Equal for windows that give a model the same data."""
        start = self.start
        digest = hashlib.sha256(repr((start, self.origin, self.sites is None)).encode())
        for series in self.members:
            digest.update(series.between(start, self.origin).tobytes())
            for name, column in self._covariates(series).items():
                digest.update(name.encode() + column.tobytes())
        for conversion in self.conversions:
            digest.update(conversion.digest() if conversion else b"-")
        if sites := self.sites:
            links = [(m.data, m.indices, m.indptr) for m in (m.tocsr() for m in sites.links)]
            arrays = [sites.coordinates, *sites.attributes.values(), *sum(links, ())]
            listed = [None if array is None else array.tolist() for array in arrays]
            digest.update(repr((list(sites.names), list(sites.attributes), listed)).encode())
        return digest.digest()

    def covariate_names(self) -> list[str]:
        """The columns of x: the covariates that every member has."""
        names = [[one.variable for one in (*s.known, *s.past)] for s in self.members]
        return [name for name in names[0] if all(name in others for others in names)]

    def covariate_legend(self) -> str:
        """What the models' terms x1, x2 and so on stand for."""
        past = {one.variable for one in self.members[0].past}
        lag = f", {self.rules.horizon} period{'s' * (self.rules.horizon > 1)} earlier"
        names = enumerate(self.covariate_names(), 1)
        return "; ".join(f"x{number} = {name}{lag * (name in past)}" for number, name in names)

    def training(self, *, covariates: bool) -> tuple[Training, Array | None]:
        """The training data, and the covariates of the horizon."""
        start, rules = self.start, self.rules
        y = np.stack([self._clean(s.between(start, self.origin)) for s in self.members], axis=1)
        x = future = None
        lags: tuple[int, ...] = ()
        if covariates and (names := self.covariate_names()):
            past = {one.variable for one in self.members[0].past}
            lags = tuple(rules.horizon * (name in past) for name in names)
            x, skip = self._design(names)
            y, x, future, start = y[skip:], x[skip : len(y)], x[len(y) :], start + skip
        if self.sites is None:
            y = y[:, 0].copy()
            x, future = (None if part is None else part[:, 0].copy() for part in (x, future))
        return Training(y, rules.periods, x, self.sites, start, rules.seed, lags), future

    def _clean(self, y: Array) -> Array:
        if self.rules.max_gap is not None:
            y = after_long_gap(y, self.rules.max_gap)
        if self.rules.remove_outliers:
            y = np.where(outliers(y, self.rules.periods[0]), np.nan, y)
        return y

    def _covariates(self, series: Series) -> dict[str, Array]:
        """Each over the window and the horizon. One that is past only lags by the horizon."""
        if not series.known and not series.past:
            return {}  # `start` looks at every member, which is slow to repeat in a large group
        start, origin, horizon = self.start, self.origin, self.rules.horizon
        known = {one.variable: one.between(start, origin + horizon) for one in series.known}
        return known | {one.variable: one.between(start - horizon, origin) for one in series.past}

    def _design(self, names: list[str]) -> tuple[Array, int]:
        """x (time + horizon, members, k) without gaps, and the rows before it starts."""
        steps = np.arange(self.origin - self.start + 1 + self.rules.horizon)
        x = np.empty((len(steps), len(self.members), len(names)))
        firsts = np.zeros(x.shape[1:], int)
        for i, series in enumerate(self.members):
            columns = self._covariates(series)
            for k, name in enumerate(names):
                known = np.flatnonzero(~np.isnan(columns[name]))
                if not len(known) or known[0] >= len(steps) - self.rules.horizon:
                    raise Unsuitable(f"the covariate '{name}' has no value beside the series")
                if known[-1] < steps[-1] and any(one.variable == name for one in series.known):
                    raise Unsuitable(f"the covariate '{name}' ends before the horizon does")
                x[:, i, k] = np.interp(steps, known, columns[name][known])
                firsts[i, k] = known[0]
        return x, int(firsts.max(axis=1).min())
