"""What each release and revision did to a linear forecast (Bańbura and Modugno, 2014).

With the parameters fixed, a release moves the forecast by its *weight* times its surprise: the
*actual* value, less what the model had *expected* of it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from forecastkit.data.archive import Archive
from forecastkit.models.base import Forecaster, State
from forecastkit.revisions.settled import completed


class Projection(ABC):
    """One location's forecast of one period, as a function of a table by (row, series)."""

    @abstractmethod
    def table(self, archive: Archive) -> np.ndarray:
        """What an archive holds, with NaN for the rest."""

    @abstractmethod
    def completed(self, table: np.ndarray) -> np.ndarray:
        """The table with what the model expects in place of each NaN."""

    @abstractmethod
    def forecast(self, table: np.ndarray) -> float: ...

    @abstractmethod
    def cell(self, row: int, series: int) -> tuple[str, np.datetime64]:
        """The signal and the time of a value in the table."""


class Linear(Forecaster):
    """A model that can say what it expected of each release."""

    def completed(self, archive: Archive) -> Archive:
        """The archive with incomplete counts nowcast, unless the setting `nowcast` is off."""
        if not self.settings.nowcast:
            return archive
        return replace(archive, signals={n: completed(s) for n, s in archive.signals.items()})

    @abstractmethod
    def projections(
        self, state: State, earlier: Archive, archive: Archive, reference: int, period: int
    ) -> dict[str, Projection]:
        """By location, as the round that saw `archive` forecast `period`. Each can also be applied
        to the `earlier` archive. A location that got a fallback has none."""


def news(
    projection: Projection, before: np.ndarray, revised: np.ndarray, after: np.ndarray
) -> Iterator[dict[str, Any]]:
    """The steps from one table to another: each series' revisions, and then each release.

    Each impact is a difference of two forecasts, so they add up even where a floor, a logarithm or
    a capped outlier bends the model. Elsewhere their order makes no difference.
    """
    table, value = before.copy(), projection.forecast(before)

    def impact() -> float:
        nonlocal value
        previous, value = value, projection.forecast(table)
        return value - previous

    for series in np.flatnonzero(_differ(before, revised).any(axis=0)).tolist():
        table[:, series] = revised[:, series]
        yield {"part": "revision", "signal": projection.cell(0, series)[0], "impact": impact()}

    released, expected = _differ(revised, after), projection.completed(revised)
    table[released] = expected[released]
    for series, row in np.argwhere(released.T):
        table[row, series] = actual = after[row, series]
        surprise, moved = actual - expected[row, series], impact()
        signal, time = projection.cell(row, series)
        yield {
            "part": "release",
            "signal": signal,
            "time": time,
            "actual": actual,
            "expected": expected[row, series],
            "weight": moved / surprise if surprise else np.nan,
            "impact": moved,
        }


def _differ(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    return (old != new) & ~(np.isnan(old) & np.isnan(new))
