"""Statistical tests, correlograms and accuracy metrics, as pure functions."""
