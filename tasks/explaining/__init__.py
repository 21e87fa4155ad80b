"""What stands beside a forecast: diagnostics, thresholds, scenarios and each series' fate."""
