"""A run or an analysis as the HTML that a notebook shows."""

from sitecast.conf.figures import OF_ANALYSIS
from sitecast.conf.secrets import redact
from sitecast.models.display import markup
from sitecast.tasks.evaluation.comparisons import lead_in_words
from sitecast.tasks.findings.tables import TABLES
from sitecast.tasks.publishing import digest
from sitecast.tasks.publishing.analyses import Stored
from sitecast.tasks.publishing.figures.kinds import run_kinds
from sitecast.tasks.store.runs import Run

_ANSWERS = 6


def run_card(run: Run, report: object) -> str:
    answers = []
    for table, sentences in digest.answers(run).items():
        answers.append(markup.bullets(sentences[:_ANSWERS]))
        if len(sentences) > _ANSWERS:
            answers.append(
                markup.aside(f".table('{table}') has {len(sentences) - _ANSWERS:,} more.")
            )
    return markup.card(
        digest.headline(run),
        _table(digest.first_values(run), ".forecast has {:,} more series."),
        _table(digest.leaders(run), ".leaderboard has {:,} more models."),
        markup.paragraph(lead_in_words(run.tables["leaderboard"]) or ""),
        *answers,
        markup.cautions(map(redact, [*digest.exceptions(run), *run.manifest.notes])),
        _further(run_kinds(run), list(run.tables), report),
    )


def analysis_card(stored: Stored) -> str:
    record, trends = stored.record(), stored.table("trends")
    return markup.card(
        digest.analysis_headline(stored.pipeline.name, stored.table("summary"), record.as_of),
        markup.bullets(stored.table("headlines")["sentence"]),
        _table(digest.trend_tally(trends)),
        markup.cautions(map(redact, [*digest.untested(trends), *record.notes])),
        _further(list(OF_ANALYSIS), list(TABLES), stored.report),
    )


def _table(excerpt: digest.Excerpt, more: str = "") -> str:
    if not excerpt.rows:
        return ""
    rows = ([v if isinstance(v, str) else digest.number(v) for v in row] for row in excerpt.rows)
    left = [i < excerpt.texts for i in range(len(excerpt.headings))]
    rest = markup.aside(more.format(excerpt.more) if excerpt.more else "")
    return markup.grid(excerpt.headings, rows, left) + rest


def _further(figures: list[str], tables: list[str], report: object) -> str:
    lines = [f".plot(kind): {', '.join(figures)}", f".table(name): {', '.join(tables)}"]
    lines += [f".report: {report}"] * bool(report)
    return markup.folded("Figures and tables", markup.bullets(lines))
