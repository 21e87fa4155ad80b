"""What a forecast or an analysis gives a Python caller."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from sitecast.conf.errors import InputError, suggest
from sitecast.tasks.explaining.followup import unpack_details
from sitecast.tasks.publishing.analyses import Stored
from sitecast.tasks.publishing.cards import analysis_card, run_card
from sitecast.tasks.publishing.figures.kinds import Names, Subject
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.runs import Run, report_path, run_folder

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Preview:
    """One forecast, with the evidence for it. `preview` makes it.

    Attributes:
        pipeline: The pipeline's name.
        as_of: The origin: the last period that the forecast knew.
        notes: What the user should know, such as a fallback or a doubt about the source.
        report: The HTML report, or None if none was asked for.

    Example:
        >>> result = preview("stations.csv", value="tmax")  # doctest: +SKIP
        >>> result.forecast, result.leaderboard, result.table("weights")  # doctest: +SKIP
    """

    def __init__(self, run: Run, report: Path | None) -> None:
        self._run = run
        self.pipeline: str = run.manifest.pipeline
        self.as_of: str = run.manifest.as_of
        self.notes: list[str] = run.manifest.notes
        self.report = report

    def __repr__(self) -> str:
        kind = type(self).__name__
        return f"<{kind} of {self.pipeline} as of {self.as_of}: {len(self.forecast):,} rows>"

    def _repr_html_(self) -> str:
        return run_card(self._run, self.report)

    @property
    def forecast(self) -> pd.DataFrame:
        """A row for each series and step."""
        return self.table("forecast")

    @property
    def leaderboard(self) -> pd.DataFrame:
        """A row for each model, the best first. The published forecast is "selected"."""
        return self.table("leaderboard")

    def table(self, name: str) -> pd.DataFrame:
        """Any table of the run, such as backtests, metrics, fits, series or weights."""
        return _plain(named_table(self._run, name))

    def plot(
        self,
        kind: str = "forecast",
        *,
        site: Names = None,
        variable: Names = None,
        model: str | None = None,
    ) -> "Figure":
        """A Matplotlib figure, to change and save. Its title says what it leaves out.

        Args:
            kind: "forecast", "backtests", "weights", "leaderboard", "horizons", "map" or
                "diagnostics"; or "component_series", or any other table of a model.
            site: One or several. Default: the first 12 series, or the first where a figure is
                about one.
            variable: Likewise.
            model: A candidate, in place of the published forecast.

        Example:
            >>> result.plot("backtests", site=["DUB", "VAL"]).savefig("a.pdf")  # doctest: +SKIP
        """
        from sitecast.tasks.publishing.figures.forecasts import run_figure

        return run_figure(self._run, kind, Subject(site, variable, model))


class Result(Preview):
    """One published forecast. `forecast` makes it.

    It has all that a `Preview` has, and always a report.

    Attributes:
        location: The store's folder of its tables.
        mlflow_run_id: Its parent run, or None if MLflow could not be written.

    Example:
        >>> result = forecast("stations.csv", value="tmax")  # doctest: +SKIP
        >>> pandas.read_parquet(f"{result.location}/backtests.parquet")  # doctest: +SKIP
    """

    report: Path

    def __init__(self, pipeline: Pipeline, run: Run, mlflow_run_id: str | None) -> None:
        super().__init__(run, report_path(pipeline.workspace, run.manifest))
        self.location: str = str(run_folder(pipeline, run.manifest.id))
        self.mlflow_run_id = mlflow_run_id


class AnalysisResult:
    """One published analysis. `analyze` makes it. Its attributes mean what those of `Result` do.

    Example:
        >>> analysis = analyze("stations.csv", value="tmax")  # doctest: +SKIP
        >>> analysis.headlines, analysis.trends  # doctest: +SKIP
    """

    def __init__(self, stored: Stored, mlflow_run_id: str | None) -> None:
        self._stored = stored
        record = stored.record()
        self.pipeline: str = stored.pipeline.name
        self.as_of: str = record.as_of
        self.notes: list[str] = record.notes
        self.report: Path = stored.report
        self.location: str = str(stored.folder)
        self.mlflow_run_id = mlflow_run_id

    def __repr__(self) -> str:
        return f"<AnalysisResult of {self.pipeline} as of {self.as_of}>"

    def _repr_html_(self) -> str:
        return analysis_card(self._stored)

    @property
    def headlines(self) -> list[str]:
        """The leading findings, in words."""
        return self.table("headlines")["sentence"].tolist()

    @property
    def trends(self) -> pd.DataFrame:
        """A row for each series and subset: all of it, its years, each season and each month."""
        return self.table("trends")

    @property
    def findings(self) -> pd.DataFrame:
        """A row for each test, with its statistic, p-value and sentence."""
        return self.table("findings")

    def table(self, name: str) -> pd.DataFrame:
        """Any table of the analysis, such as summary, gaps, curves or correlograms."""
        return _plain(self._stored.table(name))

    def plot(
        self,
        kind: str = "trends",
        *,
        site: Names = None,
        variable: Names = None,
        subset: str | None = None,
    ) -> "Figure":
        """A Matplotlib figure, to change and save. Its title says what it leaves out.

        Args:
            kind: "trends", "slopes" or "map"; or, of one series, "decomposition", "wavelets",
                "scales" or "correlograms".
            site: As for `Result.plot`.
            variable: Likewise.
            subset: "all", "year", a season or a month. Default: for the first three kinds the
                year, if most series have eight; otherwise all.

        Example:
            >>> analysis.plot("map", subset="July").savefig("july.svg")  # doctest: +SKIP
        """
        from sitecast.tasks.publishing.figures.analyses import analysis_figure

        return analysis_figure(self._stored, kind, Subject(site, variable, subset=subset))


def named_table(run: Run, name: str) -> pd.DataFrame:
    """One of a run's tables, or of its models' own."""
    if name in run.tables:
        return run.tables[name]
    own = unpack_details(run.tables["details"]) if "details" in run.tables else {}
    if name not in own:
        raise InputError(f"The run has no table '{name}'. {suggest(name, [*run.tables, *own])}")
    return own[name]


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(dict.fromkeys(table.select_dtypes("category").columns, object))
