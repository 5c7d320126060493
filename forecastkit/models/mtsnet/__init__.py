"""MTSNet, the deep probabilistic cross-MTS network. Private."""
