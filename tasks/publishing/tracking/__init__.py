"""Everything that is written to MLflow, or read back from it."""
