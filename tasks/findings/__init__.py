"""The work of `analyze`: describes and tests series and pairs of series."""
