"""Smoothing, autoregression, volatility, count, trend and functional models."""

MODELS: dict[str, str] = {
    "ces": "ces:CES",
    "trend_season": "trend_season:TrendSeason",
}
