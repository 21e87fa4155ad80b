"""Autoregression and its relatives: ARIMA, long memory and moving variance."""
