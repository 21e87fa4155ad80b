"""Puts each test's result into plain words."""

from collections.abc import Callable

import numpy as np

from sitecast.analysis.result import Inference
from sitecast.analysis.trend import persistence
from sitecast.analysis.wavelet_trend import wavelet_trend
from sitecast.tasks.findings.rows import Verdict
from sitecast.tasks.findings.subsets import Subset

Wording = Callable[[Inference, Subset], Verdict]

PERSISTENT = 2  # values worth one independent value, beyond which tests that assume 1 mislead
_PLAIN_Z = 5  # a rise or fall that anyone sees on a chart


def number(value: float, digits: int = 2) -> str:
    """A number with this many significant digits, or all of its whole digits, and no exponent."""
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}".replace("-", "−")
    text = np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")
    return text.replace("-", "−")


def amount(value: float, unit: str, digits: int = 2) -> str:
    return f"{number(value, digits)} {unit}".rstrip()


def moved(change: float) -> str:
    return "rose" if change > 0 else "fell"


def either(significant: str, otherwise: str) -> Wording:
    """A wording whose two sentences follow the subject and need no figures."""
    return lambda _, s: Verdict(
        if_significant=f"{s.subject} {significant}", otherwise=f"{s.subject} {otherwise}"
    )


def tendency(result: Inference, s: Subset) -> Verdict:
    """For the Mann–Kendall tests."""
    tau = result.details.get("tau")
    return Verdict(
        if_significant=f"{s.subject} tended to {'rise' if result.statistic > 0 else 'fall'} "
        + _span(s),
        otherwise=f"{s.subject} shows no clear trend {_span(s)}",
        estimate=tau,
        measure=None if tau is None else "Kendall's tau",
    )


def slope(result: Inference, s: Subset) -> Verdict:
    periods, word = s.pace
    rate, lower, upper = (result.details[key] * periods for key in ("slope", "lower", "upper"))
    plain = tendency(result, s)
    significant = f"{s.subject} {moved(rate)} by {amount(abs(rate), s.unit)} a {word} {_span(s)}"
    otherwise = plain.otherwise
    inflation = result.details["inflation"]
    if rate and inflation > 4 and abs(result.statistic) * inflation**0.5 > _PLAIN_Z:
        otherwise = f"{significant}, but its swings last so long that this may be chance"
    return Verdict(
        # Where most values are equal, as in a dry month, so are most pairs: the median is zero.
        if_significant=significant
        if rate
        else f"{plain.if_significant}, but mostly did not change",
        otherwise=otherwise,
        estimate=rate,
        lower=lower,
        upper=upper,
        measure=f"{s.unit} a {word}".lstrip(),
        notable=rate != 0,
    )


def halves(result: Inference, s: Subset) -> Verdict:
    """For innovative trend analysis."""
    periods, word = s.pace
    low, high = result.details["low"], result.details["high"]
    return Verdict(
        if_significant=f"{s.subject} was {'higher' if result.statistic > 0 else 'lower'} in the "
        f"second half of the record: its low values {_by(low, s)} and its high values "
        + _by(high, s),
        otherwise=f"{s.subject} does not clearly differ between the two halves of the record",
        estimate=result.details["slope"] * periods,
        measure=f"{s.unit} a {word}".lstrip(),
    )


def slow_movement(_: Inference, s: Subset) -> Verdict:
    """For the wavelet test."""
    smooth = wavelet_trend(s.adjusted)
    change = float(smooth[-1] - smooth[0])
    return Verdict(
        if_significant=f"{s.subject} has slow movements beyond its noise, and its smoothed level "
        f"{_by(change, s)} {_span(s)}",
        otherwise=f"{s.subject} has no clear slow movement beyond its noise",
        estimate=change,
        measure=f"{s.unit} over the record".lstrip(),
    )


def phases(result: Inference, s: Subset) -> Verdict:
    often = "more" if result.details["phases"] > result.details["expected"] else "less"
    return either(
        f"changes direction {often} often than random values would",
        "changes direction about as often as random values would",
    )(result, s)


def succession(result: Inference, s: Subset) -> Verdict:
    follow = "high" if result.statistic > 0 else "low"
    return either(
        f"is not random: a high value tends to be followed by a {follow} one",
        "shows no clear link between one value and the next",
    )(result, s)


def shift(result: Inference, s: Subset) -> Verdict:
    at, before, after = (result.details[key] for key in ("position", "before", "after"))
    steps = np.flatnonzero(~np.isnan(s.adjusted))
    values = s.adjusted[steps]
    about_step = values - np.where(steps < at, before, after)
    about_line = values - np.polynomial.Polynomial.fit(steps, values, 1)(steps)
    abrupt = bool(about_step.var() < about_line.var())
    digits = _digits_to_tell(before, after)
    return Verdict(
        if_significant=f"{s.subject} shifted around {s.when(at)}, from an average of "
        f"{amount(before, s.unit, digits)} to {amount(after, s.unit, digits)}"
        + ("" if abrupt else ", though a steady trend fits as well"),
        otherwise=f"{s.subject} shows no clear shift in its level",
        estimate=after - before,
        measure=f"{s.unit} after less before".lstrip(),
        change_time=s.time(at),
        notable=abrupt and persistence(about_step) < PERSISTENT,
    )


def breaks(result: Inference, s: Subset) -> Verdict:
    positions, means = result.details["positions"], result.details["means"]
    moves = [
        f"{_by(change, s)} around {s.when(at)}"
        for at, change in zip(positions, np.diff(means), strict=True)
    ]
    return Verdict(
        if_significant=f"{s.subject} {_listed(moves)}"
        if moves
        else f"{s.subject} varies in level, but no break is large enough to date",
        otherwise=f"{s.subject} shows no clear break in its level",
        estimate=float(len(positions)),
        measure="breaks",
        change_time=", ".join(map(s.time, positions)) or None,
    )


def memory(neutral: float, measure: str) -> Wording:
    """For an estimate that equals `neutral` in a series without long memory."""

    def wording(result: Inference, s: Subset) -> Verdict:
        kind = (
            "has long spells above and below its average"
            if result.statistic > neutral
            else "reverses its swings sooner than random values would"
        )
        return Verdict(
            if_significant=f"{s.subject} {kind}",
            otherwise=f"{s.subject} shows no clear long memory",
            estimate=result.statistic,
            lower=result.details["lower"],
            upper=result.details["upper"],
            measure=measure,
        )

    return wording


def changed_cycle(result: Inference, s: Subset) -> Verdict:
    at = result.details["position"]
    return Verdict(
        if_significant=f"{s.subject} changed the level or shape of its seasonal cycle around "
        + s.when(at),
        otherwise=f"{s.subject} shows no clear change in its seasonal cycle",
        change_time=s.time(at),
    )


def _span(s: Subset) -> str:
    return f"between {s.when(0)} and {s.when(len(s.values) - 1)}"


def _by(change: float, s: Subset) -> str:
    return f"{moved(change)} by {amount(abs(change), s.unit)}" if change else "did not move"


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _digits_to_tell(a: float, b: float) -> int:
    """Enough significant digits to show the difference between two numbers."""
    if a == b:
        return 3
    return int(np.clip(np.log10(max(abs(a), abs(b)) / abs(a - b)) + 2, 3, 10))
