"""The parts that models share: seasons, regressors, transforms, noise and gaps."""
