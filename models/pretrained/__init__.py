"""Models that were trained elsewhere: a batch of series in, quantiles out, and no fitting."""

MODELS: dict[str, str] = {"chronos": "chronos:Chronos"}
