"""Models that wrap other models: hybrids, decompositions, transforms and tuning."""

MODELS: dict[str, str] = {
    "tuned": "search:Tuned",
}
