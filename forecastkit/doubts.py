"""Warnings that data or a forecast may be wrong, which even a quiet job must pass on."""

import logging

# Above a warning, so that whatever silences warnings lets a doubt through.
DOUBT = logging.WARNING + 5
logging.addLevelName(DOUBT, "DOUBT")


def doubt(message: str, *args: object) -> None:
    """Logs like `Logger.warning`, but --quiet does not hide it."""
    logging.getLogger("forecastkit").log(DOUBT, message, *args, stacklevel=2)
