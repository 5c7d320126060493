"""Doubts: warnings that data or a forecast may be wrong. They are shown even with --quiet."""

import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Above a warning, so that whatever silences warnings lets a doubt through.
DOUBT = logging.WARNING + 5
logging.addLevelName(DOUBT, "DOUBT")


def doubt(message: str, *args: object) -> None:
    """Logs like `Logger.warning`, but --quiet does not hide it."""
    logging.getLogger("forecastkit").log(DOUBT, message, *args, stacklevel=2)


class SeriesDoubt(str):
    """The reason for a doubt that concerns only a few of a signal's series."""

    series: Collection[str] = ()


def about(series: Collection[str], among: int, reason: str) -> str:
    """Marks the reason as a `SeriesDoubt`, unless it concerns more than half of all the series."""
    if not 0 < len(series) <= among / 2:
        return reason
    marked = SeriesDoubt(reason)
    marked.series = series
    return marked


Excuse = Callable[[str, SeriesDoubt], bool]
_excuse: ContextVar[Excuse | None] = ContextVar("excuse", default=None)


@contextmanager
def excusing(excuse: Excuse | None) -> Iterator[None]:
    """Lets `excuse` accept doubts about a few series of a release, so that a strict job goes on.

    Within the block, it is called with the signal's name and each such doubt.
    """
    token = _excuse.set(excuse)
    try:
        yield
    finally:
        _excuse.reset(token)


def excused(signal: str, reason: str) -> bool:
    excuse = _excuse.get()
    return excuse is not None and isinstance(reason, SeriesDoubt) and excuse(signal, reason)
