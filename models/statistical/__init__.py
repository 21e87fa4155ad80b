"""Smoothing, autoregression, volatility, count, trend and functional models."""

MODELS: dict[str, str] = {
    "moving_average": "moving_average:MovingAverage",
    "ces": "ces:CES",
    "croston": "croston:Croston",
    "ar": "autoregression:AR",
    "poisson": "counts:Poisson",
    "negative_binomial": "counts:NegativeBinomial",
    "ingarch": "ingarch:Ingarch",
    "trend_season": "trend_season:TrendSeason",
    "bayesian_trend": "bayesian_trend:BayesianTrend",
}
