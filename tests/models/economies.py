"""Quarterly growth with monthly indicators, whose true relation is known."""

import numpy as np

from forecastkit.data.archive import Archive
from forecastkit.data.periods import Frequency
from tests.models.support import signal_of

MONTHS, QUARTERS = Frequency("month"), Frequency("quarter")
FIRST_QUARTER = 100


def monthly_growth(quarters=60, series=3, seed=0):
    """By (series, month): a common cycle, and each series' own noise."""
    random = np.random.default_rng(seed)
    cycle = random.normal(size=3 * quarters)
    for month in range(1, len(cycle)):
        cycle[month] += 0.6 * cycle[month - 1]
    return cycle + random.normal(0, 0.5, (series, len(cycle)))


def quarterly_growth(months):
    return np.convolve(months, [1, 2, 3, 2, 1])[2 : len(months) : 3] / 3


def economy(quarterly, monthly, months_out=3):
    """The last quarter is unreleased, and `months_out` of its months are."""
    signals = {"y": signal_of("y", quarterly[:-1], QUARTERS, FIRST_QUARTER)}
    for number, values in enumerate(monthly):
        known = values[: len(values) - 3 + months_out]
        signals[f"x{number}"] = signal_of(f"x{number}", known, MONTHS, 3 * FIRST_QUARTER)
    return Archive(signals)
