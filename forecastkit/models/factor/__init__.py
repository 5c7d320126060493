"""The mixed-frequency dynamic factor model. Private."""
