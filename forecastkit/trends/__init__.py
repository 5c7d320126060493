"""How fast a signal is growing, and the reproduction number that goes with it."""
