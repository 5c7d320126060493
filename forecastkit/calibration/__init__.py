"""Recalibrates forecasts, so that their intervals cover as often as they claim. Private.

`replay` goes through the rounds and calls a `method`, of which there is one a file. `weighing` is
the default, which combines several. `points` gives intervals to point forecasts.
"""
