"""Machine learning and deep learning on lagged values."""
