"""Models that follow a moving level: exponential smoothing, Theta and state spaces."""
