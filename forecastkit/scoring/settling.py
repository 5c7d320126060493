"""The default truth: the newest values, unless they are expected to be revised a lot.

Against a count that is half reported, the model that forecasts too low would win. So such a value
is replaced by its nowcast. A period that has hardly been reported is left out, since its nowcast is
little more than another forecast.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.periods import spell
from forecastkit.revisions.nowcast import estimate
from forecastkit.revisions.vintages import is_revised
from forecastkit.scoring.truth import Cells, final

FAR = 0.05
"""A value is far from settled if it is expected to change by this share."""
_FAR_IF_SIGNED = 0.25
"""For a signal that runs either side of zero, in standard deviations of its series."""
LEAST_REPORTED = 0.25
"""The share of a period's expected total that must be in, for it to be scored at all."""


def settled(cells: Cells) -> np.ndarray:
    """The newest values. One far from settled becomes its nowcast, or NaN if barely reported."""
    values = final(cells)
    if np.isnan(values).all():
        return values
    first, unsettled, expected = _unsettled(cells.signal)
    columns = cells.periods - first
    rows = np.flatnonzero(np.isfinite(values) & (columns >= 0) & (columns < unsettled.shape[1]))
    rows = rows[unsettled[cells.codes[rows], columns[rows]]]
    values[rows] = expected[cells.codes[rows], columns[rows]]
    return values


@lru_cache(maxsize=4)
def _unsettled(signal: Signal) -> tuple[int, np.ndarray, np.ndarray]:
    """The first period that may be revised and, by (location, period), which values are far from
    settled and what to take in their place."""
    if not is_revised(signal):
        return 0, np.empty((0, 0), bool), np.empty((0, 0))
    nowcast = estimate(signal, [0.25, 0.5, 0.75])
    lower, median, upper = np.moveaxis(nowcast.values, -1, 0)
    codes = np.arange(len(signal.locations))[:, None]
    released = final(Cells(signal, codes, nowcast.periods))
    # A revision that may as well go either way favours no model.
    foreseen = (released < lower) | (released > upper)
    far = foreseen & (np.abs(median - released) > _tolerance(signal, released, median))
    known = np.isfinite(released + median)
    reported, total = (np.sum(each, axis=0, where=known) for each in (released, median))
    early = far.any(axis=0) & (reported < LEAST_REPORTED * total) & (not signal.signed)
    return int(nowcast.periods[0]), far | early, np.where(early, np.nan, median)


def _tolerance(signal: Signal, released: np.ndarray, expected: np.ndarray) -> np.ndarray:
    if signal.signed:
        spread = pd.DataFrame(signal.panel().values).std(axis=1).to_numpy()
        return _FAR_IF_SIGNED * spread[:, None]
    size = np.abs(expected)
    counts = not np.any(np.nan_to_num(released) % 1)
    return np.maximum(FAR * size, np.sqrt(size) * counts)  # A small count's noise is larger.


def unsettled_notes(
    tasks: pd.DataFrame, name: str, released: np.ndarray, observed: np.ndarray
) -> Iterator[str]:
    """Says which tasks `settled` did not score against their outcome as `released`."""
    left_out = np.isfinite(released) & np.isnan(observed)
    rectified = np.isfinite(observed) & (observed != released)
    if left_out.any():
        yield (
            f'left out {left_out.sum():,} tasks of "{name}"{_dates(tasks[left_out])}, whose '
            f"outcomes are less than {LEAST_REPORTED:.0%} reported"
        )
    if rectified.any():
        yield (
            f'scored {rectified.sum():,} tasks of "{name}"{_dates(tasks[rectified])} against the '
            "nowcast, as their outcomes are far from settled; --truth final takes them as released"
        )


def _dates(tasks: pd.DataFrame) -> str:
    dates = tasks["target_end_date"].dropna()
    if dates.empty:
        return ""
    first, last = spell(dates.min()), spell(dates.max())
    return f" for {first}" if first == last else f" for {first} to {last}"
