"""Models of several series at once."""

MODELS: dict[str, str] = {}
