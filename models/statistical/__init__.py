"""Smoothing, autoregression, volatility, count, trend and functional models."""

MODELS: dict[str, str] = {
    "moving_average": "moving_average:MovingAverage",
    "ses": "smoothing:SES",
    "holt": "smoothing:Holt",
    "holt_winters": "smoothing:HoltWinters",
    "stl": "stl:STL",
    "ces": "ces:CES",
    "structural": "structural:Structural",
    "croston": "croston:Croston",
    "tbats": "tbats:TBATS",
    "ar": "autoregression:AR",
    "arfima": "arfima:Arfima",
    "garch": "garch:Garch",
    "poisson": "counts:Poisson",
    "negative_binomial": "counts:NegativeBinomial",
    "ingarch": "ingarch:Ingarch",
    "trend_season": "trend_season:TrendSeason",
    "bayesian_trend": "bayesian_trend:BayesianTrend",
    "fpca": "fpca:FPCA",
}
