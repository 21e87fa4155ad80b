"""Saves a figure of a stored forecast or analysis."""

from pathlib import Path

from sitecast.conf.errors import InputError
from sitecast.conf.figures import OF_ANALYSIS, OF_RUN
from sitecast.conf.settings import Settings
from sitecast.flows.progress import Progress
from sitecast.flows.reviewing import latest_analysis, run_at, stored_pipeline
from sitecast.tasks.publishing.figures.files import check_figure, save_figure
from sitecast.tasks.publishing.figures.kinds import Subject
from sitecast.tasks.store import runs


def save_stored_figure(
    settings: Settings,
    kind: str | None,
    subject: Subject,
    analysis: bool,
    output: Path | None,
    progress: Progress,
) -> Path:
    """A kind that only an analysis has, or a subset, means the latest analysis."""
    analysis = analysis or bool(subject.subset) or (kind in OF_ANALYSIS and kind not in OF_RUN)
    kind = kind or (OF_ANALYSIS if analysis else OF_RUN)[0]
    if analysis and subject.model:
        raise InputError("An analysis has no models: leave out --model.")
    output = output or Path(f"{Path(kind).name}.png")
    check_figure(output)
    pipeline = stored_pipeline(settings)
    if analysis:
        from sitecast.tasks.publishing.figures.analyses import analysis_figure

        figure = analysis_figure(latest_analysis(pipeline, settings), kind, subject)
    else:
        from sitecast.tasks.publishing.figures.forecasts import run_figure

        figure = run_figure(runs.load(pipeline, run_at(pipeline, settings.as_of)), kind, subject)
    if note := save_figure(figure, output):
        progress.note(note)
    return output
