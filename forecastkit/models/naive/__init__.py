"""The naive forecasts that stand beside every result. Private."""
