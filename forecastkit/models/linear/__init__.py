"""Linear models. Private."""
