"""Puts a pipeline's thresholds and scenarios to its series, and pools the models' answers."""

from collections.abc import Collection
from dataclasses import dataclass, field

from sitecast.analysis import futures
from sitecast.conf.errors import InputError, suggest
from sitecast.conf.questions import BASELINE, Event, QuestionSettings
from sitecast.models.distributions import Array
from sitecast.tasks.explaining.answers import Asked, Future, answer
from sitecast.tasks.fitting.fit import Outcome
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.panel.panel import position_of
from sitecast.tasks.panel.spans import spans_of
from sitecast.tasks.panel.windows import Rules
from sitecast.tasks.store.delivery import Contents
from sitecast.tasks.store.history import Name


def check_questions(settings: QuestionSettings, contents: Contents, sites: Collection[str]) -> None:
    """Refuses a question about a site, variable, covariate or time that the data cannot have."""
    known = [variable for variable, role in contents.roles.items() if role == "known"]
    for span in (*settings.sums, *settings.means):
        spans_of(span, 0, 1, contents.frequency)
    for threshold in settings.thresholds:
        what = f"The threshold '{threshold.label}'"
        _check_names(what, "site", threshold.site, sites)
        _check_names(what, "variable", threshold.variable, contents.targets)
    for scenario in settings.scenarios:
        what = f"The scenario '{scenario.name}'"
        _check_names(what, "site", scenario.site, sites)
        _check_names(what, "variable", scenario.variable, contents.targets)
        for name in scenario.covariates:
            if name not in known:
                hint = suggest(name, known) if known else "List it under covariates: known."
                raise InputError(f"{what}: '{name}' is not a covariate that is known ahead. {hint}")
        for event in scenario.events:
            start, latest = _positions(event, contents.frequency)
            if start is not None and latest is not None and latest < start:
                raise InputError(f"{what}: an event's 'latest' is before its 'start'.")


def ask(settings: QuestionSettings, name: Name, origin: int, frequency: Frequency) -> Asked | None:
    """The questions about one series, if there are any. The baseline is the first future."""
    thresholds = tuple(one for one in settings.thresholds if one.covers(*name))
    others = [
        Future(
            one.name,
            tuple(one.covariates.items()),
            tuple(filter(None, (_in_steps(event, origin, frequency) for event in one.events))),
        )
        for one in settings.scenarios
        if one.covers(*name)
    ]
    if not thresholds and not others:
        return None
    return Asked(thresholds, (Future(BASELINE), *others))


@dataclass
class Answers:
    """The weighted mean of the answers about one series, over the models that gave one.

    published: its forecast, (horizon, 1 + 2 × levels).
    """

    name: Name
    origin: int
    asked: Asked
    published: Array
    limits: Array
    rules: Rules
    failure: str = ""
    _given: dict[tuple[str, int], list[tuple[float, Array]]] = field(default_factory=dict)

    def add(self, model: str, outcome: Outcome, member: int, weight: float) -> None:
        if outcome.status != "ok":
            self.failure = f"{model} failed ({outcome.reason})"
            return
        given = answer(self.asked, self.published, self.limits, outcome.arrays, member, self.rules)
        for kind, future, array in given:
            self._given.setdefault((kind, future), []).append((weight, array))

    def mean(self, kind: str, future: int) -> Array | None:
        """Of the arrays that `answers.answer` describes."""
        if not (given := self._given.get((kind, future))):
            return None
        first, total = given[0][1], sum(weight for weight, _ in given)
        # About the first, so that what the models agree on comes out exactly.
        return first + sum(weight / total * (array - first) for weight, array in given)

    def why_not(self, future: int) -> str:
        if self.asked.futures[future].covariates and not self.failure:
            return "no selected model uses its covariates"
        return self.failure or "the models' sample paths are not finite"


def _check_names(what: str, kind: str, wanted: list[str], present: Collection[str]) -> None:
    for name in wanted:
        if name not in present:
            raise InputError(f"{what}: there is no {kind} '{name}'. {suggest(name, present)}")


def _positions(event: Event, frequency: Frequency) -> list[int | None]:
    return [
        None if time is None else position_of(time, frequency, f"An event's '{name}'")
        for name, time in (("start", event.start), ("latest", event.latest))
    ]


def _in_steps(event: Event, origin: int, frequency: Frequency) -> futures.Contingency | None:
    """None once its time has passed: if it happened, the data shows it."""
    start, latest = _positions(event, frequency)
    first = 1 if start is None else start - origin
    last = first if latest is None else latest - origin
    if last < 1:
        return None
    initial, maximum, steady = event.impacts()
    return futures.Contingency(
        probability=event.probability,
        initial=initial,
        maximum=maximum,
        steady=steady,
        time_to_maximum=event.time_to_maximum,
        time_to_steady=event.time_to_steady or event.time_to_maximum,
        start=max(first, 1),
        latest=last,
        relative=event.relative,
    )
