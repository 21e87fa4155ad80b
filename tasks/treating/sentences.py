"""Says in one line what each rule did."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from sitecast.conf.treatment import TreatmentSettings
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.treating.block import Finding

_NAMED = 8  # series in one line

# By kind: how one finding is named, the line, the line if it is not applied, and the rule.
_WORDS = {
    "doubted": (
        "{site} ({value:.6g} at {start})",
        "Set aside a last value of {variable}, too far from its past and the other sites: {some}.",
        "A last value of {variable} is far from its past and the other sites, but is used: {some}.",
        "doubts",
    ),
    "incomplete": (
        "{start}",
        "Set aside {variable} for {some} at {sites}: the period looks incomplete.",
        "{variable} for {some} looks incomplete at {sites}, but is used.",
        "doubts",
    ),
    "shock": (
        "{site} ({span})",
        "Left a passing shock in {variable} out of the fitting: {some}.",
        "A passing shock in {variable} is in the fitting, and may widen the intervals: {some}.",
        "shocks",
    ),
    "shift": (
        "{site} ({value:+.4g} at {start})",
        "Moved {variable} before a shift to the level after it, for the fitting: {some}.",
        "A shift in the level of {variable} may widen the intervals: {some}.",
        "shocks",
    ),
    "late": (
        "{site} ({span})",
        "Filled the last periods of {variable} from the sites that have reported: {some}.",
        "",
        "late_sites",
    ),
    "short": (
        "{site}",
        "Borrowed the season and spread of {variable} from similar sites for: {some}.",
        "",
        "short_sites",
    ),
    "ceiling": (
        "{value:.6g}",
        "{variable} stops at {some} at {sites}, and so does its forecast.",
        "",
        "bounds",
    ),
    "zeros": (
        "",
        "{variable} is forecast as zero at the times when it has always been, at {sites}.",
        "",
        "zeros",
    ),
    "running": (
        "",
        "{variable} is taken for a running total: its increments are forecast.",
        "",
        "running_totals",
    ),
    "restarting": (
        "",
        "{variable} is taken for a running total that starts again by the calendar: its "
        "increments are forecast.",
        "",
        "running_totals",
    ),
    "angle": (
        "",
        "{variable} is taken for a direction, and forecast on the circle. An interval may run "
        "past the circle's ends.",
        "",
        "angles",
    ),
    "clock": ("", "The seasons of {variable} follow the local clock as it changes.", "", "clock"),
    "excluded": ("{span}", "Left {variable} for {some} out of the fitting, at {sites}.", "", ""),
    "holidays": (
        "",
        "The forecast of {variable} allows for holidays at {sites}.",
        "The holidays show no effect on {variable} at {sites}.",
        "",
    ),
}
DOUBTS = ("doubted", "incomplete")


@dataclass
class Tally:
    """The findings of one kind in one variable: how many sites, and the first few in words."""

    sites: int = 0
    first: str = ""
    items: dict[str, None] = field(default_factory=dict)
    more: bool = False


Tallies = dict[tuple[str, bool, str], Tally]  # by kind, whether it was applied, and variable


def tallies_of(found: Iterable[Finding], frequency: Frequency) -> Tallies:
    groups = defaultdict(list)
    for one in found:
        groups[one.kind, bool(one.applied), one.name[1]].append(one)
    tallies = {}
    for key, some in groups.items():
        items = list(dict.fromkeys(_item(one, frequency) for one in some[: 20 * _NAMED]))
        sites = len({one.name for one in some})
        more = len(items) > _NAMED
        tallies[key] = Tally(sites, some[0].name[0], dict.fromkeys(items[:_NAMED]), more)
    return tallies


def sentences(partitions: Sequence[Tallies], settings: TreatmentSettings) -> list[str]:
    total: Tallies = {}
    for tallies in partitions:
        for key, tally in tallies.items():
            own = total.setdefault(key, Tally(first=tally.first))
            own.sites, own.items = own.sites + tally.sites, own.items | tally.items
            own.more |= tally.more or len(own.items) > _NAMED
    lines = []
    for key in sorted(total, key=lambda key: list(_WORDS).index(key[0])):
        (kind, applied, variable), tally = key, total[key]
        _, done, undone, rule = _WORDS[kind]
        sites = f"{tally.sites:,} sites" if tally.sites > 1 else _site(tally.first)
        some = ", ".join(list(tally.items)[:_NAMED]) + f" and more, at {sites}" * tally.more
        line = (done if applied else undone).format(
            variable=f"'{variable}'", some=some, sites=sites
        )
        told = {"running_totals": settings.running_total, "angles": settings.angle}.get(rule, ())
        if rule and applied and variable not in told and not (rule == "clock" and settings.clock):
            line += f" (--infer no_{rule} turns this off.)"
        elif rule and not applied:
            line += " (--exclude leaves periods out.)"
        lines.append(line)
    return lines


def _site(name: str) -> str:
    return "its one site" if name == "all" else name


def _item(one: Finding, frequency: Frequency) -> str:
    start, end = ("" if at is None else frequency.label(at) for at in (one.start, one.end))
    span = start if start == end else f"{start} to {end}"
    text = _WORDS[one.kind][0].format(site=one.name[0], value=one.value, start=start, span=span)
    return text[5:-1] if one.name[0] == "all" and text.startswith("all (") else text
