"""How accurate the forecasts were: in the backtests, and against what then happened."""
