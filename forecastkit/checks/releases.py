"""Runs every check on a new release, comparing it with the signal's own history."""

from collections.abc import Callable, Iterator

from forecastkit.checks import dating, extent, losses, scale
from forecastkit.checks.arrival import Arrival

_MISDATED, TRUNCATED = "may have the wrong date", "may be truncated"
_CHECKS: dict[str, tuple[Callable[[Arrival], str | None], ...]] = {
    _MISDATED: (dating.misdated, dating.shifted, dating.repeated),
    "may have lost its values": (
        *(losses.all_missing, losses.zeroed, losses.newest_missing, losses.newest_zero),
        *(losses.series_emptied, losses.periods_zeroed, losses.many_fell_to_zero, losses.negative),
    ),
    TRUNCATED: (extent.ends_early, extent.fewer, extent.series_end_early, extent.cut_number),
    "may have renamed a series": (extent.renamed,),
    "may have changed units": (
        *(scale.rescaled, scale.series_rescaled),
        *(scale.jumped, scale.series_jumped, scale.signed_series_jumped),
    ),
}
_OF_HISTORY = (losses.newest_zero, extent.cut_number, extent.renamed)


def doubts(new: Arrival, known_ahead: bool = False) -> Iterator[tuple[str, str]]:
    """Yields what may be wrong with a release, with the first reason found for each kind of
    fault."""
    for doubt, checks in _CHECKS.items():
        # Values known ahead run past their date, may stand still, and need not repeat the past.
        if known_ahead and doubt in (_MISDATED, TRUNCATED):
            continue
        # Undated history covers other periods or series, so it need not resemble a release.
        apt = (each for each in checks if each in _OF_HISTORY or not new.own.is_history)
        if reason := next(filter(None, (check(new) for check in apt)), None):
            yield doubt, reason
