"""Figures of forecasts and analyses. Only `kinds` and `files` are imported without Matplotlib."""
