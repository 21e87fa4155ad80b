"""The tables from which Box and Jenkins choose an ARIMA model's orders."""

from collections.abc import Iterator, Sequence

import numpy as np

from sitecast.analysis.correlograms import acf, noise_band, pacf, usual_lags
from sitecast.analysis.kpss import kpss_statistic, short_window, tabled_p
from sitecast.models.distributions import Array
from sitecast.models.local.arima.differencing import is_flat
from sitecast.models.tables import Chart, Charted, Table, rows_of

_FEWEST = 8


def identification(y: Array, lags: Sequence[int], period: int = 1) -> dict[str, Table]:
    """`correlogram` and `kpss` of y (time,) and of its differences at each of `lags` in turn.

    NaN marks a gap. KPSS goes on to one more difference, which shows whether the last was enough.
    """
    stages = list(_stages(y, [*lags, 1]))
    kpss = [row for name, values in stages for row in _kpss(name, values)]
    correlogram = []
    for name, values in dict(stages[:1] + stages[len(lags) : len(lags) + 1]).items():
        n = int(np.isfinite(values).sum())
        most = usual_lags(n, period)
        correlogram += rows_of(
            series=name,
            lag=np.arange(1, most + 1),
            acf=acf(values, most),
            pacf=pacf(values, most),
            bound=noise_band(n),
        )
    chart = Chart("bars", "lag", ("acf", "pacf"), panel="series", bound="bound")
    return {"correlogram": Charted(correlogram, chart), "kpss": kpss} if stages else {}


def _stages(y: Array, lags: Sequence[int]) -> Iterator[tuple[str, Array]]:
    """Each series by name, while there are values enough and they vary."""
    values, source = y, y[np.isfinite(y)]
    for done in range(len(lags) + 1):
        known = values[np.isfinite(values)]
        if len(known) < _FEWEST or is_flat(known, source):
            return
        taken = ", ".join(map(str, lags[:done]))
        yield f"differenced at lag {taken}" if done else "undifferenced", values
        if done < len(lags):
            values = values[lags[done] :] - values[: -lags[done]]


def _kpss(name: str, values: Array) -> Table:
    """About a level as the choice of d tests it, and about a line as R's kpss.test does."""
    known = values[np.isfinite(values)]
    n, level = len(known), known - known.mean()
    t = np.arange(n) - (n - 1) / 2
    cases = {
        "level": (level, short_window(n)),
        "trend": (level - t * (t @ level) / (t @ t), int(4 * (n / 100) ** 0.25)),
    }
    rows = []
    for around, (errors, lags) in cases.items():
        if not is_flat(errors, known):
            statistic = float(kpss_statistic(errors, lags))
            p_value = tabled_p(statistic, around)
            rows += rows_of(series=name, around=around, lags=lags, kpss=statistic, p_value=p_value)
    return rows
