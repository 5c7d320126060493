"""Correcting anyone's forecasts. Private."""
