"""The flags that commands share. Each overrides the setting of the same name."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from sitecast.cli.completion import MetricName, ModelList, ModelName, StrategyName
from sitecast.conf.errors import InputError


def _check_source(_: type, source: str | None) -> None:
    if source and source.startswith("-") and source != "-":
        raise InputError(f"Unknown option: {source}. For a file of that name, write ./{source}.")


def _check_output(_: type, output: Path | None) -> None:
    if str(output).startswith("--"):
        raise InputError(f"--output needs a file, or - for standard output, before {output}.")


# A lone hyphen is standard input or output. A source arrives as text, since a Path would spoil a
# URL: the Path in its type makes a shell offer files.
Source = Annotated[str | Path, Parameter(allow_leading_hyphen=True, validator=_check_source)]
Output = Annotated[Path | None, Parameter(allow_leading_hyphen=True, validator=_check_output)]
Switch = Annotated[bool | None, Parameter(negative=())]
Json = Annotated[bool, Parameter(negative=(), help="Print one JSON document, for scripts.")]


@dataclass(frozen=True, kw_only=True)
class _Flags:
    def overrides(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


@Parameter(name="*", group="Workspace")
@dataclass(frozen=True, kw_only=True)
class PlaceFlags(_Flags):
    """Where things are kept.

    Parameters
    ----------
    workspace
        The folder for the store, reports, Prefect and MLflow. Default: ./sitecast-workspace
    name
        The pipeline's name. Default: the source's.
    """

    workspace: Path | None = None
    name: str | None = None


@Parameter(name="*", group="Data")
@dataclass(frozen=True, kw_only=True)
class DataFlags(_Flags):
    """Which data is used, and by how many workers.

    Parameters
    ----------
    sites
        A CSV file of site, latitude and longitude.
    period
        The seasonal period, or 1 for none. Repeat it for several. Default: by frequency.
    history
        Use only the last N periods.
    replace
        Withdraw stored values that the source no longer has.
    workers
        Worker processes. Default: one for each core.
    """

    sites: Path | None = None
    period: Annotated[list[float] | None, Parameter(negative=())] = None
    history: int | None = None
    replace: Switch = None
    workers: int | None = None


@Parameter(name="*", group="Selection")
@dataclass(frozen=True, kw_only=True)
class SelectionFlags(_Flags):
    """How the published forecast is chosen.

    Parameters
    ----------
    metric
        mase (the default), mae, mse, rmse, mape, smape, relative_rmse or pinball.
    selection
        weighted (the default), best, overall, horizon, mean or median.
    against
        A model's label: every other is tested against it at each horizon.
    """

    metric: MetricName = None
    selection: StrategyName = None
    against: ModelName = None


@Parameter(name="*", group="Forecast")
@dataclass(frozen=True, kw_only=True)
class ForecastFlags(_Flags):
    """What is forecast, and how it is tested.

    Parameters
    ----------
    horizon
        Periods to forecast. Default: by frequency.
    models
        Names with commas between, or a preset: fast, auto (the default) or all.
    pretrained
        auto: use pretrained models if their weights can be had. require: stop if not. off.
    checkpoint
        The weights of the presets' pretrained model: a folder, or a name on the hub.
    time_budget
        Seconds of fitting on one core, to which a preset cuts its models.
    windows
        Backtest origins.
    step
        Periods between backtest origins.
    levels
        The intervals, such as 50,90. Default: 80,95
    groups
        What joint models see together: sites, variables, all, or a column of the sites file.
    hierarchy
        A column of the sites file whose totals are forecast too. Repeat it, the widest first.
    origin
        latest: forecast every series from the same period. own: each from its last value.
    seed
        The seed of every model that draws.
    """

    horizon: int | None = None
    models: ModelList = None
    pretrained: str | None = None
    checkpoint: str | None = None
    time_budget: float | None = None
    windows: int | None = None
    step: int | None = None
    levels: str | None = None
    groups: Annotated[list[str] | None, Parameter(negative=())] = None
    hierarchy: Annotated[list[str] | None, Parameter(negative=())] = None
    origin: str | None = None
    seed: int | None = None

    def overrides(self) -> dict[str, Any]:
        return super().overrides() | {"levels": self.levels.split(",") if self.levels else None}


Several = Annotated[list[str] | None, Parameter(negative=())]
Bound = Annotated[list[str] | None, Parameter(negative=(), allow_leading_hyphen=True)]


@Parameter(name="*", group="The series")
@dataclass(frozen=True, kw_only=True)
class SeriesFlags(_Flags):
    """What the values are, and which totals of them are wanted.

    Parameters
    ----------
    holidays
        A calendar such as DE or DE-BY. Either part may be a column of the sites file. Repeatable.
    holiday_dates
        A holiday of your own: 2024-11-29, 12-24 for every year, or NAME=DATE. Repeatable.
    days_before
        Days before a holiday that may differ. Default: 7, or 1 for periods under a day.
    days_after
        Days after a holiday that may differ. Default: 3, or 1 for periods under a day.
    lower
        The least value: a number, a column of the sites file, or none. VARIABLE= or SITE= before
        it says whose. Repeatable.
    upper
        The greatest value, given as --lower is.
    exclude
        Periods to leave out of the fitting: 2020-03..2021-06, or SITE=2020-03. Repeatable.
    running_total
        A variable whose increments are forecast. Repeatable.
    angle
        A variable that is a direction. Repeatable.
    clock
        The time zone whose clock the seasons follow. Default: that of the data.
    infer
        auto (the default), all, off, some rules, or no_RULE to drop one. The rules are bounds,
        zeros, running_totals, angles, clock, doubts, shocks, late_sites and short_sites.
    sums
        A span to total: quarter, year, ..year for the rest of it, Jun-Sep, or 2025-06..2025-09.
        Repeatable.
    means
        A span to average, given as --sums is.
    new_sites
        A site with no history, to forecast from its neighbours. Repeatable.
    """

    holidays: Several = None
    holiday_dates: Several = None
    days_before: int | None = None
    days_after: int | None = None
    lower: Bound = None
    upper: Bound = None
    exclude: Several = None
    running_total: Several = None
    angle: Several = None
    clock: str | None = None
    infer: Several = None
    sums: Several = None
    means: Several = None
    new_sites: Several = None


def check_json(json: bool, output: Path | None) -> None:
    if json and str(output) == "-":
        raise InputError("--json and --output - both want standard output. Leave out one of them.")


def settings_from(source: str | Path | None, *flags: Any, **given: Any) -> Any:
    """The `Settings` of a source under groups of flags, any of which may be None."""
    from sitecast.conf.loading import load

    for group in filter(None, flags):
        given |= group.overrides()
    return load(source, given)
