"""Combining forecasts. Private."""
