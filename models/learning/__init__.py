"""Machine learning and deep learning on lagged values."""

MODELS: dict[str, str] = {}
