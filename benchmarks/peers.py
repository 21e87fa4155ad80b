"""The programs that the pipeline is timed against, each run as a process of its own."""

import sys
import warnings


def statsforecast(file: str) -> None:
    """Three backtest windows and the final forecast, with intervals, on two cores."""
    import pandas as pd
    from statsforecast import StatsForecast
    from statsforecast.models import AutoARIMA, AutoETS, AutoTheta

    names = {"site": "unique_id", "time": "ds", "value": "y"}
    frame = pd.read_csv(file, parse_dates=["time"]).rename(columns=names)
    models = [model(season_length=12) for model in (AutoARIMA, AutoETS, AutoTheta)]
    peer = StatsForecast(models, freq="MS", n_jobs=2)
    peer.cross_validation(df=frame, h=18, n_windows=3, step_size=6, level=[80, 95])
    peer.forecast(df=frame, h=18, level=[80, 95])


def arima(file: str) -> None:
    """One forecast of one series, with intervals."""
    import pandas as pd
    from statsforecast.models import AutoARIMA

    y = pd.read_csv(file)["value"].to_numpy()
    AutoARIMA(season_length=12).forecast(y, h=12, level=[80, 95])


def prefect() -> None:
    """One empty task on a DaskTaskRunner, with Prefect's own temporary server."""
    from prefect import flow, task
    from prefect_dask import DaskTaskRunner

    @task
    def nothing() -> None:
        pass

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}

    @flow(task_runner=DaskTaskRunner(cluster_kwargs=loopback))
    def empty() -> None:
        nothing.submit().result()

    empty()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"statsforecast": statsforecast, "arima": arima, "prefect": prefect}[sys.argv[1]](*sys.argv[2:])
