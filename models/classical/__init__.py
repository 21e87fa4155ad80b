"""Baselines, ARIMA, exponential smoothing, Theta and neural autoregression."""

MODELS: dict[str, str] = {
    "naive": "baselines:Naive",
    "seasonal_naive": "baselines:SeasonalNaive",
    "drift": "baselines:Drift",
    "mean": "baselines:Mean",
    "arima": "arima:Arima",
    "ets": "ets:Ets",
    "theta": "theta:Theta",
    "nnar": "nnar:Nnar",
}
