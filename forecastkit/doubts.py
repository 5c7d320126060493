"""Warnings that data or a forecast may be wrong, which even a quiet job must pass on."""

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
    """The reason as a `SeriesDoubt`, unless it concerns most of the series that there are."""
    if not 0 < len(series) <= among / 2:
        return reason
    marked = SeriesDoubt(reason)
    marked.series = series
    return marked


Excuse = Callable[[str, SeriesDoubt], bool]
_excuse: ContextVar[Excuse | None] = ContextVar("excuse", default=None)


@contextmanager
def excusing(excuse: Excuse | None) -> Iterator[None]:
    """Meanwhile `excuse` is asked of each doubt about a few series of a release, with the signal's
    name. One that it takes on does not stop a strict job."""
    token = _excuse.set(excuse)
    try:
        yield
    finally:
        _excuse.reset(token)


def excused(signal: str, reason: str) -> bool:
    excuse = _excuse.get()
    return excuse is not None and isinstance(reason, SeriesDoubt) and excuse(signal, reason)
