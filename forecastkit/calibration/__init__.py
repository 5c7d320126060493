"""Recalibrating forecasts. Private."""
