"""The kinds of figure, the default first. The shell completes them, so this imports nothing."""

OF_RUN = ("forecast", "backtests", "weights", "leaderboard", "horizons", "map", "diagnostics")
OF_ANALYSIS = ("trends", "slopes", "map", "decomposition", "wavelets", "scales", "correlograms")
