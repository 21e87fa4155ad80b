"""Smoothing, autoregression, volatility, count, trend and functional models."""

MODELS: dict[str, str] = {}
