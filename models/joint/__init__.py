"""Models of several series at once."""

MODELS: dict[str, str] = {
    "starma": "starma:STARMA",
    "var": "var:VAR",
    "vecm": "vecm:VECM",
}
