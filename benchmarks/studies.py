"""The source studies: the pipelines in conf/studies, beside the published figures.

python -m benchmarks.studies [coal temperature mauna_loa autoregression starma]

A study's data and models come from its pipeline file. They are fitted here at the study's own
origins, which reach further back than a backtest does. SITECAST_REFERENCE_DATA names the folder
that holds the files, under data/.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from sitecast.conf.loading import load
from sitecast.flows.job import Job
from sitecast.flows.progress import Progress
from sitecast.models import Fitted, Model, Sites, create
from sitecast.models.composite.options import with_options
from sitecast.models.composite.tuning import expand
from sitecast.models.distributions import Array
from sitecast.tasks.panel.panel import Panel, panel_at, position_of
from sitecast.tasks.panel.sites import load_sites

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("SITECAST_REFERENCE_DATA", ROOT.parent / "shared")).resolve() / "data"

# Raha (2025), tables 6.1, 6.2 and 6.4: the AIC, then the RMSE alone and with 7, 11 and 12 lags.
RAHA = {
    (3, 1, 1): (1924.07, 95.41, 55.3, 22.5, 19.1),
    (3, 1, 2): (1922.96, 94.44, 57.2, 23.0, 20.4),
    (3, 1, 3): (1924.82, 94.40, 54.8, 22.8, 19.5),
    (3, 1, 11): (1922.98, 88.92, 54.9, 22.6, 19.3),
    (3, 1, 12): (1924.87, 88.88, 55.0, 22.3, 19.0),
    (7, 1, 1): (1924.92, 93.19, 56.0, 21.5, 18.5),
    (7, 1, 2): (1922.15, 91.73, 56.8, 23.3, 20.7),
    (7, 1, 3): (1924.16, 91.72, 54.9, 23.5, 18.7),
}
# Table 6.5: ARIMA(3,1,2), and ARIMA(3,1,3) with 12 lags.
RAHA_FORECASTS = {2021: (873.70, 897.44), 2030: (453.31, 379.35), 2040: (288.85, 256.42)}
# Hassani et al. (2018), table 7: the RMSE at 1, 5 and 10 years, and its mean over 1 to 10.
HASSANI = {
    "RW": (10.66, 14.61, 16.92, 14.31),
    "AR": (10.68, 17.55, 23.89, 17.77),
    "ARIMA": (10.21, 14.88, 19.43, 15.10),
    "ETS": (10.00, 13.28, 16.87, 13.53),
    "NN": (12.25, 17.51, 27.29, 18.68),
    "ARFIMA": (10.76, 17.14, 23.21, 17.42),
    "BATS": (10.28, 15.34, 18.76, 15.14),
    "BAR1": (10.70, 18.14, 25.45, 18.47),
    "VAR": (10.65, 16.12, 20.26, 16.14),
    "BVAR5": (10.34, 15.54, 19.31, 15.54),
    "HMSSA-R": (10.25, 12.80, 16.22, 13.11),
    "HMSSA-V": (9.99, 12.68, 15.39, 12.95),
}
# Table 1: the window and the rank at each horizon.
HASSANI_WINDOWS = {
    "HMSSA-R": [(window, 1) for window in (3, 3, 3, 4, 3, 3, 3, 3, 2, 2)],
    "HMSSA-V": [*((window, 1) for window in (4, 3, 5, 4, 4, 3, 2, 3, 2)), (5, 3)],
}
LUONG = {
    "intercept": 314.57,
    "slope": 3.08,
    "quadratic": 0.21,
    "amplitude": 2.86,
    "phase": -0.42,
    "sigma": 0.99,
}
AUTOREGRESSIONS = {
    ("ar_temperature", "least squares"): (0.65593, -0.06617, 0.14020, 0.26537, -0.16279, 0.20569),
    ("ar_temperature", "maximum likelihood"): (0.67702, -0.03583, 0.15605, 0.19293),
    ("ar_temperature_1856", "maximum likelihood"): (0.5876, 0.0126, 0.1112, 0.2676),
    ("ar_exchange_rate", "Yule-Walker"): (0.890261,),
}


@dataclass(frozen=True)
class Study:
    """A pipeline's models, and all of its data. y: (time, series), from the position `start`."""

    panel: Panel
    start: int
    y: Array
    sites: Sites
    models: dict[str, Model]

    @classmethod
    def read(cls, name: str, frame: pd.DataFrame | None = None) -> "Study":
        """frame: the data, where the pipeline's file is not among the reference data."""
        file = ROOT / "conf" / "studies" / f"{name}.yaml"
        given = load(file, {})
        with tempfile.TemporaryDirectory() as folder:
            source = DATA / Path(given.source or "").name
            if frame is not None:
                frame.to_csv(source := Path(folder, source.name), index=False)
            places = {"source": str(source), "sites": given.sites and DATA / given.sites.name}
            job = Job(load(file, places | {"workspace": Path(folder, "workspace")}), Progress())
            job.workspace.create()
            job.store()
            panel = panel_at(job.pipeline.history(), job.contents, job.settings, None)
        start = min(series.start for series in panel.series)
        y = np.column_stack([series.between(start, panel.origin) for series in panel.series])
        sites, _ = load_sites(job.settings, [series.site for series in panel.series])
        return cls(panel, start, y, sites, dict(p for s in given.models for p in expand(s)))

    def through(self, time: str | int) -> int:
        """The number of rows up to that time."""
        return position_of(time, self.panel.frequency, "The time") - self.start + 1

    def errors(self, model: Model, ends: Iterable[int], horizon: int, column: int = 0) -> Array:
        """(origins, horizon) errors in one series, from fits to the first `ends` rows."""
        actual = np.append(self.y[:, column], np.full(horizon, np.nan))
        rows = []
        for end in ends:
            y = self.y[:end] if model.joint else self.y[:end, column]
            point = model.fit(y, self.panel.periods).forecast(horizon).point
            rows.append(actual[end : end + horizon] - (point[:, column] if model.joint else point))
        return np.array(rows)


def rms(errors: Array) -> Array:
    """Down the first axis, without the gaps."""
    return np.sqrt(np.nanmean(errors**2, axis=0))


def beside(ours: Iterable[float], theirs: Iterable[float], digits: int = 2) -> list[str]:
    return [f"{a:.{digits}f} ({b:.{digits}f})" for a, b in zip(ours, theirs, strict=True)]


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n| --- |" + " ---: |" * (len(header) - 1))
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def coal() -> None:
    study = Study.read("coal")
    naive, *models = study.models.values()
    # For each order: ARIMA, then its three hybrids.
    grid = {o: [models[i], *models[8 + 3 * i : 11 + 3 * i]] for i, o in enumerate(RAHA)}
    fits = {order: [model.fit(study.y[:, 0]) for model in row] for order, row in grid.items()}
    kinds = ["ARIMA alone", "With 7 lags", "With 11 lags", "With 12 lags"]

    def in_sample(order: tuple[int, int, int]) -> list[object]:
        alone, *hybrids = fits[order]
        # The networks have no fit for the first 12 years at most.
        ours = [alone.params["aic"], float(rms(alone.residuals))]
        theirs = [float(rms(fit.residuals[12:])) for fit in hybrids]
        return [order, *beside(ours, RAHA[order][:2]), *beside(theirs, RAHA[order][2:], 1)]

    show("Coal: in-sample RMSE (published)", ["Order", "AIC", *kinds], map(in_sample, RAHA))
    points = np.array([fit.forecast(20).point for fit in (fits[3, 1, 2][0], fits[3, 1, 3][3])]).T
    show(
        "Coal: forecasts (published)",
        ["Year", "ARIMA(3,1,2)", "ARIMA(3,1,3) with 12 lags"],
        ([year, *beside(points[year - 2021], pair)] for year, pair in RAHA_FORECASTS.items()),
    )

    def out_of_sample(model: Model) -> str:
        errors = study.errors(model, range(study.through(1980), len(study.y)), 20)
        return " / ".join(f"{value:.0f}" for value in rms(errors)[[0, 4, 19]])

    show(
        f"Coal: RMSE at 1 / 5 / 20 years from 1980 to 2019. Naive: {out_of_sample(naive)}",
        ["Order", *kinds],
        ([order, *map(out_of_sample, row)] for order, row in grid.items()),
    )


def read_temperature() -> tuple[Study, int]:
    """The study of Hassani et al., and which of its series is the temperature."""
    frame = pd.read_csv(DATA / "global_temperature_co2.csv")
    study = Study.read("global_temperature", frame.assign(log_co2=np.log(frame["co2_mtc"])))
    return study, [series.variable for series in study.panel.series].index("temperature")


def temperature_rmse(study: Study, column: int, label: str) -> Array:
    """(10,) by horizon, from every origin since 1906 at which the model has values enough."""
    model = study.models[label]
    ends = range(max(study.through(1906), model.needs(1).length), len(study.y))
    if label not in HASSANI_WINDOWS:
        return rms(study.errors(model, ends, 10, column))
    models = [with_options(model, {"window": w, "rank": r}) for w, r in HASSANI_WINDOWS[label]]
    return np.array([rms(study.errors(m, ends, 10, column))[h] for h, m in enumerate(models)])


def temperature() -> None:
    study, column = read_temperature()

    def row(label: str) -> list[str]:
        ours = temperature_rmse(study, column, label)
        cells = [f"{value:.2f}" for value in ours]
        cells[0], cells[4], cells[9], mean = beside([*ours[[0, 4, 9]], ours.mean()], HASSANI[label])
        return [label, *cells, mean]

    header = ["Model", *map(str, range(1, 11)), "Mean"]
    show("Global temperature: RMSE by horizon (published)", header, map(row, HASSANI))


def mauna_loa() -> None:
    study = Study.read("mauna_loa_trend")
    [model], [period] = study.models.values(), study.panel.periods
    past, later = np.split(study.y[:, 0], [study.through("2019-09-28")])
    fitted = model.fit(past, period)
    ours = [fitted.params[name] for name in LUONG]
    likely = np.argmax((fitted.forecast(1500).sample(4000) > 450).mean(axis=0) > 0.9)
    year = study.panel.frequency.label(study.start + len(past) + int(likely))[:4]
    show(
        "Mauna Loa: posterior means (published)",
        [*LUONG, "450 ppm is 90% likely"],
        [[*beside(ours, LUONG.values()), f"{year} (2042)"]],
    )
    rivals = {
        "the study's": model,
        "without drift": with_options(model, {"drift": 0}),
        "`trend_season`": create("trend_season"),
        "`arima`": create("arima"),
        "`ets`": create("ets"),
    }

    def row(label: str) -> list[str]:
        forecast = rivals[label].fit(past, period).forecast(len(later))
        errors, (lower, upper) = later - forecast.point, forecast.quantile([0.025, 0.975])
        inside = np.mean(((lower <= later) & (later <= upper))[~np.isnan(later)])
        figures = [rms(errors), np.nanmean(errors), np.mean(upper - lower)]
        return [label, *(f"{value:.2f}" for value in figures), f"{inside:.0%}"]

    show(
        f"Mauna Loa: the {np.isfinite(later).sum()} weeks since, in ppm",
        ["Model", "RMSE", "Mean error", "Width of the 95% interval", "Inside it"],
        map(row, rivals),
    )


def coefficients(fitted: Fitted) -> list[float]:
    return [fitted.params[f"ar{lag + 1}"] for lag in range(fitted.params["order"])]


def autoregression() -> None:
    def row(name: str, label: str) -> list[str]:
        study, published = Study.read(name), AUTOREGRESSIONS[name, label]
        ours = coefficients(study.models[label].fit(study.y[:, 0]))
        ends = range(2 * len(study.y) // 3, len(study.y))
        own, naive = (rms(study.errors(study.models[m], ends, 5)) for m in (label, "naive"))
        ratios = [f"{value:.2f}" for value in (own / naive)[[0, 4]]]
        return [f"`{name}`, {label}", ", ".join(beside(ours, published, 4)), *ratios]

    show(
        "Autoregressions: coefficients (published), and RMSE over naive's in the last third",
        ["Pipeline and method", "Coefficients", "1 step", "5 steps"],
        (row(*key) for key in AUTOREGRESSIONS),
    )


def starma() -> None:
    study = Study.read("starma")
    arima, joint = study.models.values()
    ends = [study.through(f"{year}-08") for year in range(2010, 2020)]
    # The stations that were open throughout.
    open_ = np.flatnonzero(np.isfinite(study.y[ends[0] - 188 :]).mean(axis=0) > 0.95)
    y, sites = study.y[:, open_], study.sites.take(open_.tolist())

    def errors(end: int) -> Array:
        """(ARIMA and STARMA, 188 fitted and 12 forecast months, stations)."""
        past, later = y[end - 188 : end], y[end : end + 12]
        alone = enumerate(arima.fit(series, 12) for series in past.T)
        together = joint.fit(past, 12, sites=sites)
        own = [np.append(f.residuals, later[:, i] - f.forecast(12).point) for i, f in alone]
        shared = np.vstack([together.residuals, later - together.forecast(12).point])
        return np.abs([np.transpose(own), shared])

    def row(label: str, found: Array) -> list[str]:
        """found: (origins, 2, months, stations)"""
        by_site = np.nanmean(found, axis=(0, 2))
        wins = f"{np.sum(by_site[1] < by_site[0])} of {len(open_)}"
        mae = by_site.mean(axis=1)
        return [label, f"{mae[0]:.3f}", f"{mae[1]:.3f}", f"{mae[1] / mae[0]:.2f}", wins]

    found = np.array([errors(end) for end in ends])
    split = found[[ends.index(study.through("2015-08"))]]
    show(
        "STARMA against ARIMA: mean absolute error in °C",
        ["Months scored", "ARIMA", "STARMA", "Ratio", "Stations where STARMA wins"],
        [
            row("In sample, 2001 to August 2015", split[:, :, 12:188]),
            row("The 12 after August 2015", split[:, :, 188:]),
            row("The 12 after each August, 2010 to 2019", found[:, :, 188:]),
        ],
    )


STUDIES = {one.__name__: one for one in (coal, temperature, mauna_loa, autoregression, starma)}


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help="default: all")
    chosen = parser.parse_args(arguments).studies or list(STUDIES)
    if unknown := set(chosen) - set(STUDIES):
        parser.error(f"no study is called {', '.join(unknown)}")
    if not DATA.is_dir():
        print("Skipped the studies: set SITECAST_REFERENCE_DATA.")
        return
    with threadpool_limits(1):
        for name in chosen:
            STUDIES[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
