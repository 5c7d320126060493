"""The Bayesian vector autoregression. Private."""
