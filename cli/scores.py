"""How past forecasts fared, on the terminal."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from sitecast.cli.summary import show_table
from sitecast.cli.terminal import near, say
from sitecast.tasks.evaluation.scoring import Scores
from sitecast.tasks.publishing.digest import number, percent, some

_ROWS = 12


def show_scores(scores: Scores, report: Path, output: Path | None) -> None:
    [overall] = scores.tables["overall"].to_dict("records")
    series, horizons = scores.tables["series"], scores.tables["horizons"]
    say(
        f"\n{scores.pipeline}: {overall['forecasts']:,} forecasts of {overall['series']:,} series, "
        f"from {overall['origins']:,} origin{'s' * (overall['origins'] > 1)} "
        f"({scores.first} to {scores.last})",
        "bold",
    )
    spread = horizons.iloc[np.unique(np.linspace(0, len(horizons) - 1, _ROWS).round().astype(int))]
    steps = pd.concat([spread, scores.tables["overall"]])
    _show("Horizon", [*map(str, spread["horizon"]), "all"], steps)
    origins = scores.tables["origins"].tail(_ROWS // 2)
    _show("Last origins", scores.frequency.labels(origins["as_of"]), origins)
    names = series["site"]
    if series["variable"].nunique() > 1:
        names = names + " " + series["variable"]
    growth = series["ratio"].map(lambda ratio: "–" if pd.isna(ratio) else f"× {ratio:.2f}")
    _show("Series", names[:_ROWS], series[:_ROWS], Backtest=growth[:_ROWS])
    if len(series) > _ROWS:
        say(f"The report has {len(series) - _ROWS:,} more.", "dim")
    if series["drifted"].any():
        say(f"Drifted from their backtest: {some(names[series['drifted']])}.", "yellow")
    elif series[["p_value", "shift_p_value"]].notna().any(axis=None):
        say("No series has drifted from its backtest.")
    if overall["pending"]:
        say(f"{overall['pending']:,} forecasts have no actual value to compare with.", "dim")
    for note in scores.notes:
        say(f"Note: {note}", "yellow")
    say(f"\nReport  {near(report)}")
    if output:
        say(f"Table   {near(output)}")


def _show(heading: str, names: Iterable[str], table: pd.DataFrame, **more: pd.Series) -> None:
    columns = {heading: list(map(str, names))}
    columns |= {name.upper(): list(map(number, table[name])) for name in ("mase", "mae", "rmse")}
    columns["Bias"] = list(map(number, table["bias"]))
    for name in table.filter(like="coverage_"):
        columns[f"In {name.removeprefix('coverage_')}%"] = list(map(percent, table[name]))
    columns |= {name: list(values) for name, values in more.items()}
    say("")
    show_table(list(columns), zip(*columns.values(), strict=True))
