"""Models that are not ours, which run through the public `Forecaster` protocol."""
