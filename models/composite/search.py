"""Options chosen by a search on rolling origins inside the training data."""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from sitecast.models.base import Fitted, Needs, Table, Training, Unsuitable
from sitecast.models.composite import optimizers
from sitecast.models.composite.options import Range, is_whole, with_options
from sitecast.models.composite.wrapper import WrappedFit, Wrapper
from sitecast.models.distributions import Array
from sitecast.models.registry import Inner

_PROPOSALS_PER_TRIAL = 20  # a swarm that has closed in proposes the same options again and again


class Tuned(Wrapper):
    """Any model, with options searched on rolling origins inside the training data.

    `search` tries up to `budget` settings from `ranges`, and the best is fitted to all the data.
    The table `trials` lists them.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> model = Tuned(model="knn", ranges={"neighbors": {"choices": [1, 3]}}, search="grid")
    >>> len(model.fit(y).tables()["trials"])
    2
    """

    name = "tuned"

    model: Inner = Field("svr", validate_default=True, description="The model to tune.")
    ranges: dict[str, Range] = Field(
        {"c": {"min": 0.1, "max": 30, "log": True}, "gamma": {"min": 0.01, "max": 1, "log": True}},
        validate_default=True,
        min_length=1,
        description="For each option {min, max, log} or {choices}. Dots reach an inner model.",
    )
    search: Literal["grid", "random", "pso", "smo"] = Field(
        "random", description="A grid, random search, particle swarm or spider monkey optimisation."
    )
    budget: PositiveInt = Field(20, description="The most sets of options that are tried.")
    windows: PositiveInt = Field(3, description="The inner origins on which each is scored.")
    horizon: PositiveInt | None = Field(
        None, description="The steps scored from each origin. Default: a season, from 6 to 24."
    )

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if "model" in self.model_fields_set and "ranges" not in self.model_fields_set:
            raise ValueError("give the options to search under 'ranges'")
        for path, span in self.ranges.items():
            for value in span.choices or (span.min, span.max):
                if with_options(self.model, {path: value}).joint != self.joint:
                    raise ValueError(
                        f"'{path}' decides whether the model is joint: list its values"
                    )
        return self

    @property
    def cost(self) -> float:  # type: ignore[override]
        return self.model.cost * (self.budget * self.windows + 1)

    def needs(self, period: int) -> Needs:
        needs = self.model.needs(period)
        return replace(needs, length=needs.length + 2)

    def _fit(self, data: Training) -> Fitted:
        trials = sorted(self._trials(data), key=lambda trial: trial[1])
        reason = "no set of options in the ranges could be scored"
        for options, loss, row in trials:
            try:
                inner = with_options(self.model, options).train(data)
            except ValueError as error:
                reason = str(error)
                continue
            table = sorted((row for *_, row in trials), key=lambda row: row["trial"])
            fitted = _TunedFit(inner, {path: row[path] for path in options}, table)
            if np.isfinite(loss):
                fitted.params["inner_mase"] = loss
            else:
                fitted.notes = [
                    *inner.notes,
                    f"not tuned, as no trial could be scored: {row['status']}",
                ]
            return fitted
        raise Unsuitable(reason)

    def _trials(self, data: Training) -> Iterator[tuple[dict[str, Any], float, dict[str, Any]]]:
        """Each distinct set of options, with its loss and its row of the table."""
        whole = {path: is_whole(self.model, path, span) for path, span in self.ranges.items()}
        search = self._search([span.size(whole[p]) for p, span in self.ranges.items()], data.seed)
        losses: dict[str, float] = {}
        position = next(search)
        for proposal in count(1):
            spans = zip(self.ranges.items(), position, strict=True)
            options = {path: span.at(float(at), whole[path]) for (path, span), at in spans}
            key = repr(options)
            if key not in losses:
                loss, status = self._score(options, data)
                losses[key] = loss
                plain = {
                    k: v if isinstance(v, int | float | str) else json.dumps(v)
                    for k, v in options.items()
                }
                mase = loss if np.isfinite(loss) else None
                yield options, loss, {"trial": len(losses), **plain, "mase": mase, "status": status}
            if len(losses) == self.budget or proposal == _PROPOSALS_PER_TRIAL * self.budget:
                return
            try:
                position = search.send(losses[key])
            except StopIteration:
                return

    def _search(self, sizes: list[float], seed: int) -> optimizers.Search:
        if self.search == "grid" or np.prod(sizes) <= self.budget:
            return optimizers.grid(sizes, self.budget)
        searches = {
            "random": optimizers.random_search,
            "pso": optimizers.particle_swarm,
            "smo": optimizers.spider_monkey,
        }
        return searches[self.search](len(sizes), self.budget, np.random.default_rng(seed))

    def _score(self, options: dict[str, Any], data: Training) -> tuple[float, str]:
        """The MASE over the inner origins, and "ok" or why there is none."""
        errors = []
        try:
            model = with_options(self.model, options)
            for origin, stop in self._windows(data):
                past, future = (
                    (None, None) if data.x is None else (data.x[:origin], data.x[origin:stop])
                )
                fitted = model.train(replace(data, y=data.y[:origin], x=past))
                point = fitted.forecast(stop - origin, x=future).point
                actual = data.y[origin:stop].copy()
                actual[..., list(getattr(fitted, "skipped", ()))] = np.nan
                errors.append((np.abs(actual - point) / _scale(data))[~np.isnan(actual)])
        except (ValueError, ArithmeticError) as error:
            return np.inf, str(error)
        scored = np.concatenate(errors)
        if not (scored.size and np.isfinite(scored).all()):
            return np.inf, "no finite errors"
        return float(scored.mean()), "ok"

    def _windows(self, data: Training) -> list[tuple[int, int]]:
        """Origins and ends, side by side if they fit in the last third of the data."""
        length = len(data.y)
        room = max(min(length // 3, length - self.model.needs(data.period).length), 1)
        horizon = min(
            self.horizon or int(np.clip(data.period, 6, 24)),
            max(room // 2, 1) if not self.horizon else room,
        )
        first = length - min(room, horizon * self.windows)
        origins = np.unique(np.linspace(length - horizon, first, self.windows).round().astype(int))
        return [(int(origin), int(origin) + horizon) for origin in origins]


class _TunedFit(WrappedFit):
    def __init__(self, inner: Fitted, chosen: dict[str, Any], trials: Table) -> None:
        super().__init__(inner, chosen)
        self._trials = trials

    def tables(self) -> dict[str, Table]:
        return {**super().tables(), "trials": self._trials}


def _scale(data: Training) -> Array:
    """Each series' mean absolute seasonal difference; 1 where it has none."""
    lag = data.period if len(data.y) > data.period else 1
    changes = np.abs(data.y[lag:] - data.y[:-lag])
    mean = np.nansum(changes, axis=0) / np.maximum(np.isfinite(changes).sum(axis=0), 1)
    return np.where(mean > 0, mean, 1.0)
