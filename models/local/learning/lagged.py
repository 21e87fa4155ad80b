"""Autoregression by any learner: what the machine learning and deep learning models share."""

import warnings
from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Protocol

import numpy as np
from pydantic import Field, PositiveInt

from sitecast.models.base import Fitted, Model, Needs, Table, Training, Unsuitable
from sitecast.models.components.seasons.adjustment import LONGEST_INDEXED
from sitecast.models.distributions import Array, Forecast
from sitecast.models.local.learning import explanation
from sitecast.models.local.learning.design import Design
from sitecast.models.local.learning.level import Trend
from sitecast.models.local.learning.paths import LagForecast, even_scores, steadied
from sitecast.models.local.learning.shocks import estimate_shocks
from sitecast.models.tables import Chart, Charted

FEWEST_ROWS = 6
_PRIOR_WEIGHT, _PRIOR_WEIGHT_SD = 0.4, 0.2


class Learner(Protocol):
    """A trained regression."""

    def predict(self, inputs: Array, /) -> Array:
        """(rows,) from (rows, inputs)."""


@dataclass
class Learned:
    """A learner, the share of its prediction that is used, and its errors on unseen rows.

    errors: (rows,). Where `unseen` is false, the learner had trained on the row.
    """

    learner: Learner
    weight: float
    bound: float
    errors: Array
    unseen: Array

    def predict(self, inputs: Array) -> Array:
        """The bound stops a recursion from exploding."""
        return self.weight * np.clip(self.learner.predict(inputs), -self.bound, self.bound)


class LagModel(Model):
    """A regression of the next value on earlier values, the calendar and covariates.

        y[t] = level[t] + weight × f(y[t - lag] - level[t], season[t], x[t]) + e[t]

    y is seasonally adjusted first, and a subclass supplies the learner f. Forecasts are the mean
    and quantiles of simulated paths, whose errors are as large as those on held-out rows. The
    fit's tables include `permutation_importance` and `partial_dependence`.

    The fields below are the options of every learner.
    """

    takes_gaps = True
    takes_covariates = True

    lags: PositiveInt | Annotated[tuple[PositiveInt, ...], Field(min_length=1)] | None = Field(
        None, description="How many past values are inputs, or a list of which. Default: by length."
    )
    strategy: Literal["recursive", "direct"] = Field(
        "recursive", description="Feed forecasts back in, or train one learner for each step."
    )
    trend: Trend = Field(
        "auto",
        description="Measure values from a smoothed level, the last value (difference) or the "
        "mean (none).",
    )
    deseasonalize: bool = Field(True, description="Take out the seasonal pattern before learning.")
    calendar: bool = Field(True, description="Give the position in the season as an input.")
    shrink: bool = Field(True, description="Weight the learner by its skill on held-out rows.")

    def needs(self, period: int) -> Needs:
        longest = max(self.lags) if isinstance(self.lags, tuple) else self.lags or 2
        return Needs(length=longest + FEWEST_ROWS, varying=True)

    @abstractmethod
    def _train_and_test(
        self, inputs: Array, target: Array, lags: int, seed: int
    ) -> tuple[Learner, Array]:
        """The learner, and each row's prediction by one that has not seen it (or NaN).

        inputs: (rows, inputs), of which the first `lags` are lags. target: (rows,).
        """

    def learn(self, inputs: Array, target: Array, lags: int, seed: int) -> Learned:
        """Trains the learner and measures how far to trust it."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # iteration limits are deliberate
            learner, held_out = self._train_and_test(inputs, target, lags, seed % 2**31)
        unseen = ~np.isnan(held_out)
        if not unseen.all():
            held_out[~unseen] = learner.predict(inputs[~unseen])
        weight = _skill(held_out[unseen], target[unseen]) if self.shrink else 1.0
        bound = 3 * float(np.abs(target).max())
        errors = target - weight * np.clip(held_out, -bound, bound)
        return Learned(learner, weight, bound, errors, unseen)

    def choose_lags(self, length: int, periods: tuple[float, ...]) -> list[int]:
        """The lags given, or else the latest few and those of short seasons."""
        if isinstance(self.lags, tuple):
            return sorted(set(self.lags))
        recent = range(1, (self.lags or int(np.clip(length // 12, 2, 8))) + 1)
        longest = 0 if self.lags else min(LONGEST_INDEXED, length // 3)
        return sorted({*recent, *(round(period) for period in periods if period <= longest)})

    def design(self, data: Training, lags: list[int]) -> Design:
        """The table of one series, which starts and ends with an observation."""
        usable = int(np.isfinite(data.y[max(lags) :]).sum())
        if usable < FEWEST_ROWS:
            raise Unsuitable(
                f"needs {FEWEST_ROWS} values after the first {max(lags)}, has {usable}"
            )
        return Design(
            data, lags, trend=self.trend, adjust=self.deseasonalize, calendar=self.calendar
        )

    def _fit(self, data: Training) -> Fitted:
        design = self.design(data, self.choose_lags(int(np.isfinite(data.y).sum()), data.periods))
        return LagFit(Learners(self, [design], data.seed), 0)


def _skill(predicted: Array, target: Array) -> float:
    """The slope of the target on held-out predictions, under a normal prior, within [0, 1]."""
    power = float(predicted @ predicted)
    slope = predicted @ target / max(power, 1e-12)
    noise = max(float(np.mean((target - slope * predicted) ** 2)), 1e-12)
    prior = noise / _PRIOR_WEIGHT_SD**2
    return float(np.clip((power * slope + prior * _PRIOR_WEIGHT) / (power + prior), 0, 1))


class Learners:
    """The learner of each step ahead, trained on one or more series when it is first needed."""

    def __init__(self, model: LagModel, designs: list[Design], seed: int) -> None:
        self.model, self.designs, self.seed = model, designs, seed
        self._trained: dict[int, Learned] = {}

    def reach(self, ahead: int) -> bool:
        """Whether there are rows enough to learn this many steps beyond the next."""
        return sum(len(design.rows(ahead)) for design in self.designs) >= FEWEST_ROWS

    def __getitem__(self, ahead: int) -> Learned:
        if ahead not in self._trained:
            tables = [design.table(ahead) for design in self.designs]
            inputs, target = map(np.concatenate, zip(*tables, strict=True))
            lags = len(self.designs[0].lags)
            self._trained[ahead] = self.model.learn(inputs, target, lags, self.seed)
        return self._trained[ahead]


class LagFit(Fitted):
    """The fit to one of the learners' series."""

    def __init__(self, learners: Learners, series: int) -> None:
        self._learners = learners
        self._design = design = learners.designs[series]
        learned, rows = learners[0], design.rows()
        first = sum(len(other.rows()) for other in learners.designs[:series])
        own = slice(first, first + len(rows))
        self._shocks = estimate_shocks(learned.errors[own], learned.unseen[own], design)
        self.residuals = np.full(len(design), np.nan)
        self.residuals[rows] = learned.errors[own] * design.unit * design.seasons.at(rows)[0]
        self.params: dict[str, Any] = {
            "lags": ",".join(map(str, design.lags)),
            "seasons": str(design.seasons),
            "trend": design.level.kind,
            "alpha": design.level.alpha,
            "slope": design.level.slope * design.unit,
            "weight": learned.weight,
            "sigma": self._shocks.sigma * design.unit,
        }
        if hasattr(learned.learner, "rounds"):
            self.params["rounds"] = learned.learner.rounds
        if learned.weight == 0:
            self.notes = ["the learner had no skill on held-out rows, so it has no weight"]

    def tables(self) -> dict[str, Table]:
        design, learner = self._design, self._learners[0].learner
        tables: dict[str, Table] = {}
        if (shares := getattr(learner, "feature_importances_", None)) is not None:
            ranked = sorted(zip(design.names, shares, strict=True), key=lambda pair: -pair[1])
            rows = [{"feature": k, "importance": float(v)} for k, v in ranked]
            tables["importances"] = Charted(rows, Chart("bars", "feature", ("importance",)))
        inputs, target = design.table()
        if (cut := 3 * len(target) // 4) >= FEWEST_ROWS:
            # On the rows that it trained on, a learner would seem to need the noise it memorised.
            model, seed = self._learners.model, self._learners.seed
            earlier = model.learn(inputs[:cut], target[:cut], len(design.lags), seed).learner
            tables["permutation_importance"] = explanation.permutation_importance(
                earlier.predict, inputs[cut:], target[cut:], design.features, seed
            )
        tables["partial_dependence"] = explanation.partial_dependence(learner.predict, design)
        if hasattr(learner, "tree_"):
            tables["tree"] = explanation.tree_nodes(learner.tree_, design)
        if hasattr(learner, "losses"):
            tables["learning_curve"] = explanation.learning_curve(learner.losses, design)
        return tables

    def _forecast(self, horizon: int, x: Array | None) -> Forecast:
        even = even_scores(horizon + 1, self._learners.seed)
        paths = self.simulate(even, x)
        point = centre = paths.mean(axis=0)
        if self._learners.model.strategy == "direct":
            point = self._direct(x, centre)

        def draw(scores: Array) -> Array:
            return self.simulate(scores, x) + (point - centre)

        return LagForecast(point, steadied(paths, even) + (point - centre), draw)

    def simulate(self, scores: Array, x: Array | None) -> Array:
        """Paths (n, horizon) from standard normal scores (n, horizon + 1)."""
        design, learned = self._design, self._learners[0]
        shocks = self._shocks.draw(scores, design)
        known = design.known(shocks.shape[1], x)[len(design) :]
        back = int(design.lags.max())
        values = np.hstack([np.tile(design.values[-back:], (len(shocks), 1)), shocks])
        level = np.full(len(shocks), design.levels[-1])
        for step, now in enumerate(range(back, values.shape[1])):
            if learned.weight:
                departures = design.departures(values[:, now - design.lags], level)
                values[:, now] += learned.predict(design.inputs(departures, known[step]))
            change = design.level.slope + design.level.alpha * values[:, now]
            values[:, now] += level
            level = level + change
        return design.restore(values[:, back:])

    def _direct(self, x: Array | None, recursive: Array) -> Array:
        design = self._design
        known = design.known(len(recursive), x)[len(design) :]
        steps = [ahead for ahead in range(len(known)) if self._learners.reach(ahead)]
        departures = design.departures(design.values[None, -design.lags], design.levels[-1:])
        values = design.levels[-1] + design.level.slope * np.arange(len(known))
        for ahead in steps:
            inputs = design.inputs(departures, known[ahead])
            values[ahead] += self._learners[ahead].predict(inputs)[0]
        note = "too few rows to learn the later steps directly: they are recursive"
        if len(steps) < len(known) and note not in self.notes:
            self.notes = [*self.notes, note]
        return np.where(np.isin(np.arange(len(known)), steps), design.restore(values), recursive)
