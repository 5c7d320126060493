"""The distributions of derived targets, counted from paths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.derived import Change
from forecastkit.models.derived.curves import Year
from forecastkit.models.derived.paths import Paths, past_seasons, through_season
from forecastkit.models.derived.prior import Prior


class Peaks(NamedTuple):
    """NaN for a location with no forecast."""

    periods: np.ndarray  # (location, season's period): the probability of holding the peak
    sizes: np.ndarray  # (location, sample)


def changes(
    paths: Paths,
    target: Change,
    reference: int,
    horizons: Sequence[int],
    populations: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """Probabilities by (location, horizon, category); NaN where there is no forecast."""
    count, start = len(target.categories), reference + target.base_horizon
    found = np.full((len(populations), len(horizons), count), np.nan)
    for row in paths.rows:
        whole = paths.between(row, start, reference + max(horizons) + 1, random)
        whole = whole.round() if paths.signal.whole else whole
        for step, horizon in enumerate(horizons):
            value = whole[:, horizon - target.base_horizon]
            drawn = target.category(whole[:, 0], value, horizon, populations[row])
            if np.isfinite(drawn).all():
                found[row, step] = _probabilities(drawn[:, None] == np.arange(count))
    return found


def peaks(
    paths: Paths,
    season: np.ndarray,
    pool: Sequence[Signal],
    prior: Prior | None,
    random: np.random.Generator,
) -> Peaks:
    """When, among the numbered periods of `season`, each location peaks, and how high."""
    locations, _, samples = paths.values.shape
    found = Peaks(np.full((locations, len(season)), np.nan), np.full((locations, samples), np.nan))
    year = Year.around(paths.signal.frequency, season)
    sources = past_seasons(paths.panel, pool, prior, year)
    for row, whole in through_season(paths, season, sources, random):
        found.sizes[row] = whole.max(axis=1)
        found.periods[row] = _probabilities(whole == found.sizes[row, :, None])
    return found


def chances(happens: np.ndarray) -> np.ndarray:
    """The probabilities of no and of yes, on the last axis, from 0 or 1 by (..., sample)."""
    yes = (happens.sum(axis=-1) + 0.5) / (happens.shape[-1] + 1)
    return np.stack([1 - yes, yes], axis=-1)


def _probabilities(hits: np.ndarray) -> np.ndarray:
    """Probabilities from hits by (sample, category), with ties shared. One extra path is spread
    over all categories, so that none gets a probability of zero."""
    counts = (hits / hits.sum(axis=1, keepdims=True)).sum(axis=0)
    return (counts + 1 / len(counts)) / (len(hits) + 1)
