"""From cells to forecasts, and back. Private."""
