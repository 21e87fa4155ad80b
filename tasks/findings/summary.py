"""Judges all series' findings together, and picks those that should lead a report."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from statistics import fmean

from sitecast.analysis.discovery import adjust
from sitecast.conf.analysis import AnalysisSettings
from sitecast.tasks.findings.rows import Finding, Headline
from sitecast.tasks.findings.sentences import moved, number


def control_false_discoveries(findings: Sequence[Finding]) -> list[Finding]:
    """The findings, in order, with p-values adjusted across sites; their sentences follow.

    Those adjusted together share a test, a subset and a variable (for pairs, both variables).
    """
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for i, f in enumerate(findings):
        if f.p_value is not None:
            groups[f.test, f.subset, f.variable, f.other_variable].append(i)
    adjusted = list(findings)
    for members in groups.values():
        for i, p in zip(members, _adjusted(findings[i] for i in members), strict=True):
            adjusted[i] = replace(findings[i], p_adjusted=p, compared=len(members))
    return adjusted


def headlines(
    findings: Sequence[Finding], settings: AnalysisSettings, *, most: int = 8
) -> list[Headline]:
    """The leading results among findings that have been through `control_false_discoveries`.

    In order: each variable's overall trend and its named seasons', clear or not; abrupt shifts;
    the three months with a trend at most sites; and the closest pair of series.
    """
    tested = [f for f in findings if f.verdict is not None]
    overall, seasons, shifts, months = [], [], [], []
    for own in _grouped(tested, lambda f: f.variable):
        slopes = _by_subset(own, "sens_slope")
        if slopes:
            overall.append(_trends(slopes[_overall(slopes)]))
            months += _months(slopes, {"all", "year", *settings.seasons})
        seasons += [_trends(slopes[name]) for name in settings.seasons if name in slopes]
        if steps := _by_subset(own, "pettitt"):
            shifts += _shifts(steps[_overall(steps)])
    months.sort(key=lambda headline: -len(headline.findings))
    links = _notable(f for f in tested if f.test == "correlation")
    closest = [Headline(f"The closest pair: {f.sentence}", (f,)) for f in links[:1]]
    seasons.sort(key=lambda headline: not headline.findings)
    return [*overall, *seasons, *shifts, *months[:3], *closest][:most]


def _adjusted(findings: Iterable[Finding]) -> list[float]:
    return adjust([f.p_value or 0.0 for f in findings]).tolist()


def _grouped(findings: Iterable[Finding], key: Callable[[Finding], str]) -> list[list[Finding]]:
    groups = defaultdict(list)
    for finding in findings:
        groups[key(finding)].append(finding)
    return list(groups.values())


def _by_subset(findings: list[Finding], test: str) -> dict[str, list[Finding]]:
    groups = _grouped((f for f in findings if f.test == test), lambda f: f.subset)
    return {group[0].subset: group for group in groups}


def _overall(subsets: dict[str, list[Finding]]) -> str:
    """The year, unless most sites have too few complete ones."""
    if 2 * len(subsets.get("year", [])) > len(subsets.get("all", [])):
        return "year"
    return next(iter(subsets))


def _estimate(finding: Finding) -> float:
    return (finding.verdict and finding.verdict.estimate) or 0.0


def _notable(findings: Iterable[Finding]) -> list[Finding]:
    """Those fit for a headline, the largest estimate first."""
    sound = [f for f in findings if f.significant and f.verdict and f.verdict.notable]
    return sorted(sound, key=lambda f: -abs(_estimate(f)))


def _placed(finding: Finding) -> str:
    return finding.sentence if finding.site == "all" else f"{finding.site}: {finding.sentence}"


def _trends(sites: list[Finding]) -> Headline:
    clear = _notable(sites)
    subject = sites[0].subject
    if len(sites) == 1:
        return Headline(_placed(sites[0]), tuple(clear))
    if not clear:
        return Headline(f"{subject} shows no clear trend at any of {len(sites):,} sites.")
    clauses: list[str] = []
    for same in sorted(_grouped(clear, lambda f: moved(_estimate(f))), key=len, reverse=True):
        row = same[0].row()
        where = f"{len(same):,}" + ("" if clauses else f" of {len(sites):,} sites")
        leader = f"{'fastest at ' if len(same) > 1 else ''}{row['site']}"
        rate = f"{number(abs(row['estimate']))} {row['measure']}"
        clauses.append(f"{moved(row['estimate'])} at {where} ({leader}, by {rate})")
    return Headline(f"{subject} {' and '.join(clauses)}.", tuple(clear))


def _months(slopes: dict[str, list[Finding]], others: set[str]) -> list[Headline]:
    """The months in which a site has a trend that its overall one does not already tell.

    That is one in another direction, or one over three times as steep as the site's usual month.
    Picking the best of twelve months is a search too, so that trend must survive all of them.
    """
    told = {(f.site, _estimate(f) > 0) for f in _notable(slopes[_overall(slopes)])}
    tested = [f for name, sites in slopes.items() if name not in others for f in sites]
    strong = [f for f, p in zip(tested, _adjusted(tested), strict=True) if p <= f.level]
    usual = {
        own[0].site: fmean(abs(_estimate(f)) for f in own)
        for own in _grouped(tested, lambda f: f.site)
    }
    news = [
        f.subset
        for f in _notable(strong)
        if (f.site, _estimate(f) > 0) not in told or abs(_estimate(f)) > 3 * usual[f.site]
    ]
    return [_trends(slopes[name]) for name in dict.fromkeys(news)]


def _shifts(sites: list[Finding]) -> list[Headline]:
    clear = _notable(sites)
    if not clear:
        return []
    sentence = _placed(clear[0])
    if len(clear) > 1:
        sentence += (
            f" It is the largest of abrupt shifts at {len(clear):,} of {len(sites):,} sites."
        )
    return [Headline(sentence, tuple(clear))]
