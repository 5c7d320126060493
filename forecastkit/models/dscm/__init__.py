"""DSCM, the deep spectral copula mechanism. Private."""
