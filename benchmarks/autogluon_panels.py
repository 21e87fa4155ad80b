"""AutoGluon-TimeSeries on the reference data's panels, scored by their own script.

It pins many libraries, so run this file with the Python of an environment of its own:

    python -P benchmarks/autogluon_panels.py [--windows auto] NAME=SECONDS ...

A panel's seconds are the limit for one fit, on the data up to its first origin. The later origins
use the same predictor, as its manual suggests, and their time is extra.
"""

import argparse
import importlib.util
import json
import os
import sys
import tempfile
import time
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd
from autogluon.timeseries import TimeSeriesDataFrame, TimeSeriesPredictor

PANELS = Path(os.environ.get("SITECAST_REFERENCE_DATA", "../shared")) / "panels"
# Its presets name other pretrained weights too. These are the ones that Sitecast has.
MODELS: dict[str, Any] = {"Chronos2": {"model_path": "amazon/chronos-2"}} | {
    name: {} for name in ("SeasonalNaive", "ETS", "Theta", "RecursiveTabular", "DirectTabular")
}


def scorer() -> ModuleType:
    spec = importlib.util.spec_from_file_location("score", PANELS / "score.py")
    assert spec and spec.loader
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def backfill(score: ModuleType, name: str, test: dict[str, Any], **fitting: Any) -> pd.DataFrame:
    known = test["known"]
    wide = {column: score.load(PANELS, name, test, column) for column in ("value", *known)}
    rows = pd.DataFrame({column: table.unstack() for column, table in wide.items()})
    rows = rows[rows["value"].notna().groupby("site").cummax()]
    data = TimeSeriesDataFrame(rows.rename_axis(["item_id", "timestamp"]))
    times, origins = data.index.get_level_values("timestamp"), score.origins(wide["value"], test)
    with tempfile.TemporaryDirectory() as folder:
        predictor = TimeSeriesPredictor(
            target="value",
            known_covariates_names=known,
            prediction_length=test["horizon"],
            eval_metric="SQL",
            quantile_levels=sorted(score.QUANTILES.values()),
            path=folder,
            verbosity=1,
        )
        predictor.fit(data[times <= origins[0]], hyperparameters=MODELS, **fitting)
        print(name, "has", ", ".join(predictor.model_names()), file=sys.stderr)
        parts = []
        for origin in origins:
            future = data.loc[times > origin, known] if known else None
            forecast = predictor.predict(data[times <= origin], future)
            parts.append(pd.DataFrame(forecast).reset_index().assign(as_of=origin))
    names = {str(level): column for column, level in score.QUANTILES.items()}
    return pd.concat(parts).rename(columns=names | {"item_id": "site", "timestamp": "time"})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("limits", nargs="+", metavar="NAME=SECONDS")
    parser.add_argument(
        "--windows", choices=["1", "auto"], default="1", help="auto validates as best_quality does"
    )
    options = parser.parse_args()
    windows = 1 if options.windows == "1" else "auto"
    fitting = {"num_val_windows": windows, "refit_every_n_windows": windows}
    score, index = scorer(), json.loads((PANELS / "index.json").read_text())
    print("| Panel | Quantile loss | MASE | Seconds |\n| --- | ---: | ---: | ---: |")
    for name, seconds in (word.split("=") for word in options.limits):
        test, began = index[name], time.perf_counter()
        forecast = backfill(score, name, test, time_limit=float(seconds), **fitting)
        found = score.score(forecast, score.load(PANELS, name, test), test)
        loss, mase = (found[key] / test["scores"][score.ANCHOR][key] for key in ("sql", "mase"))
        print(f"| `{name}` | {loss:.3f} | {mase:.3f} | {time.perf_counter() - began:.0f} |")


if __name__ == "__main__":
    main()
