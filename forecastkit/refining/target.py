"""What all candidates for one target share: its data on each date, a seed, a device and a cache."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from forecastkit.data.archive import Archive, Signal
from forecastkit.refining.candidate import Round
from forecastkit.refining.information_set import InformationSet
from forecastkit.refining.memory import Memory, no_memory

_YOUNG = 32


@dataclass(frozen=True, eq=False)
class Target:
    archive: Archive
    """The signals that the method reads."""
    name: str
    settled_after: int | None = None
    seed: int = 0
    device: str = "cpu"
    memory: Memory = no_memory
    _known: dict[np.datetime64, InformationSet] = field(default_factory=dict)

    @property
    def signal(self) -> Signal:
        return self.archive[self.name]

    @property
    def others(self) -> list[Signal]:
        return [each for name, each in sorted(self.archive.signals.items()) if name != self.name]

    def on(self, as_of: np.datetime64) -> InformationSet:
        if as_of not in self._known:
            self._known[as_of] = InformationSet.on(as_of, self.signal, self.settled_after)
        return self._known[as_of]

    def outcomes(self, rounds: Sequence[Round], position: int, most: int) -> dict[int, np.ndarray]:
        """The outcomes known at a round, of the latest `most` earlier rounds that have any."""
        view = self.on(rounds[position].as_of)
        releases = np.searchsorted(self.signal.versions, [each.as_of for each in rounds], "right")
        found: dict[int, np.ndarray] = {}
        for earlier in reversed(range(position)):
            if len(found) == most:
                break
            if releases[earlier] < releases[position]:
                outcomes = view.settled(rounds[earlier].codes, rounds[earlier].periods)
                if np.isfinite(outcomes).any():
                    found[earlier] = outcomes
        return dict(reversed(found.items()))

    def last_fit(self, as_of: np.datetime64, every: int) -> np.datetime64:
        """The date of the fit that a round uses: the first release in its block of `every` periods.

        Blocks follow the calendar, and not the first round of a run, so that a weekly job agrees
        with a replay. A short series starts a new block whenever its length doubles.
        """
        frequency = self.signal.frequency
        start = self.on(as_of).oldest
        releases = frequency.round_after(self.signal.versions[self.signal.versions <= as_of])
        newest = int(releases[-1])
        first = newest - newest % every
        if 0 < newest - start < _YOUNG:
            first = max(first, start + 2 ** ((newest - start).bit_length() - 1))
        chosen = releases[releases >= first][:1]
        return min(frequency.eve(frequency.label(chosen))[0], as_of)
