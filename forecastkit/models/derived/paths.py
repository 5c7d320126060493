"""Whole paths: what has been released, then a model's own paths, then their continuation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.panel import Panel
from forecastkit.errors import NotEnoughDataError
from forecastkit.models.base import Prediction
from forecastkit.models.derived.continuation import Continuation
from forecastkit.models.derived.curves import Scale, Seasons, Year
from forecastkit.models.derived.prior import Prior
from forecastkit.revisions.nowcast import Nowcast, scenarios
from forecastkit.revisions.settled import incomplete

_SCENARIOS = 50
_LATE_REVISION = 0.02
"""The share by which a value of a revised signal may move beyond what the nowcast expects."""
_OWN_WEIGHT = 3.0
"""The weight of each of the target's own seasons, against 1 for a pool's or the prior's."""


@dataclass(frozen=True, eq=False)
class Paths:
    """One round's sample paths, and the data that they start from."""

    signal: Signal
    """As known in the round."""
    periods: np.ndarray
    """The numbered periods that the model forecast, in order."""
    values: np.ndarray  # (location, period, sample), for the signal's locations

    @classmethod
    def of(cls, signal: Signal, prediction: Prediction, periods: np.ndarray) -> Self:
        values = np.full((len(signal.locations), *prediction.paths.shape[1:]), np.nan)
        values[signal.codes(prediction.locations)] = prediction.paths
        return cls(signal, periods, values)

    @cached_property
    def panel(self) -> Panel:
        return self.signal.panel()

    @cached_property
    def rows(self) -> np.ndarray:
        """The locations that have both data and a forecast."""
        forecast = np.isfinite(self.values).all(axis=-1).any(axis=-1)
        return np.flatnonzero(forecast & np.isfinite(self.panel.values).any(axis=-1))

    @cached_property
    def revised(self) -> bool:
        """Whether released values are drawn from the nowcast. National accounts are revised too,
        but all periods together, so their vintage is taken as it stands."""
        signal = self.signal
        revised = len(signal.first()) < len(signal.changes)
        return revised and (signal.frequency.days <= 7 or incomplete(signal))

    def until(self, last: int) -> "Paths":
        kept = self.periods <= last
        return replace(self, periods=self.periods[kept], values=self.values[:, kept])

    def known(self, row: int, start: int, stop: int, random: np.random.Generator) -> np.ndarray:
        """One location's paths by (sample, period): the model's where it gave them, else draws of
        what the released values will settle at, else NaN."""
        paths = self._released(row, np.arange(start, stop), random)
        own = (self.periods >= start) & (self.periods < stop)
        own &= np.isfinite(self.values[row]).all(axis=-1)
        paths[:, self.periods[own] - start] = self.values[row, own].T
        return paths

    def between(self, row: int, start: int, stop: int, random: np.random.Generator) -> np.ndarray:
        """As `known`, with straight lines across any gap."""
        first = min(start, self.panel.last_seen[row])
        paths = self.known(row, first, max(stop, self.periods[-1] + 1), random)
        return _across_gaps(paths)[:, start - first : stop - first]

    def _released(self, row: int, periods: np.ndarray, random: np.random.Generator) -> np.ndarray:
        paths = np.full((self.values.shape[-1], len(periods)), np.nan)
        released = (periods >= self.panel.start) & (periods < self.panel.stop)
        paths[:, released] = self.panel.values[row, periods[released] - self.panel.start]
        if self.revised:
            unsettled = np.isin(periods, self._nowcast.periods)
            settled = self._nowcast.values[row, periods[unsettled] - self._nowcast.periods[0]]
            paths[:, unsettled] = settled.T[random.integers(_SCENARIOS, size=len(paths))]
        return paths

    @cached_property
    def _nowcast(self) -> Nowcast:
        return scenarios(self.signal, _SCENARIOS, np.random.default_rng(0))


def past_seasons(
    target: Panel, pool: Sequence[Signal], prior: Prior | None, year: Year
) -> list[Seasons]:
    """The past seasons of the target, the pool and the prior, from which a season's shape is
    learned."""
    sources = [Seasons.of(year.past(target), _OWN_WEIGHT)]
    sources += [Seasons.of(year.past(s.panel(target.frequency))) for s in pool if not s.signed]
    sources += [prior.seasons(year)] if prior else []
    return [each for each in sources if each.curves]


def through_season(
    paths: Paths, season: np.ndarray, sources: Sequence[Seasons], random: np.random.Generator
) -> Iterator[tuple[int, np.ndarray]]:
    """Each of `paths.rows`, with its paths by (sample, season's period)."""
    panel, year = paths.panel, Year.around(paths.signal.frequency, season)
    stop = min(max(int(paths.periods[-1]) + 1, panel.stop), year.start + year.length)
    seen = stop - year.start
    start = year.start + min(seen - year.length // 2, 0)
    highest = np.fmax.reduce(panel.values, axis=1, initial=0)
    scale = Scale.of(year.past(panel), np.where(highest > 0, highest, 1))
    unfinished = stop <= season[-1]
    if unfinished and not sources:
        raise NotEnoughDataError(
            "there is no past season to learn from. Ingest a year more, or pass a --pool"
        )
    continuations = {
        years: Continuation.fit(sources, year, seen, years, random)
        for years in (np.unique(scale.years) if unfinished else ())
    }
    for row in paths.rows:
        whole = paths.between(row, start, stop, random)
        if paths.revised:
            released = whole[:, : max(panel.stop - start, 0)]
            released *= np.exp(random.normal(0, _LATE_REVISION, released.shape))
        if unfinished:
            rest = continuations[scale.years[row]].draw(scale.forward(whole, row), random)
            whole = np.hstack([whole, scale.inverse(rest, row)])
        yield row, whole[:, season - start]


def _across_gaps(paths: np.ndarray) -> np.ndarray:
    """Interpolates linearly across the gaps in paths by (sample, period), which all share them."""
    known = np.flatnonzero(np.isfinite(paths[0]))
    position = np.interp(np.arange(paths.shape[1]), known, np.arange(len(known)))
    before, after = known[np.floor(position).astype(int)], known[np.ceil(position).astype(int)]
    return paths[:, before] + (paths[:, after] - paths[:, before]) * (position % 1)
