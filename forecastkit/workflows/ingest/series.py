"""Makes a signal's files and its stored data agree on which columns identify a series.

A file with one pathogen does not show that its column `pathogen` is a key. Such columns are
therefore remembered as labels, and become keys when a second file needs them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecastkit.data.keys import SEPARATOR, bare, readable
from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import Frequency
from forecastkit.errors import InputError, listed
from forecastkit.formats import names
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.keys import Labels
from forecastkit.formats.observations.releases import Release

Party = Release | Ledger
Doubt = Callable[[str, str], None]

_MATERIAL = 0.02
"""Two values that differ by more than this share are unlikely to be revisions of each other."""


@dataclass
class Alignment:
    stored: Ledger | None
    releases: list[Release]
    frequency: Frequency
    notes: Notes
    doubt: Doubt

    def settle(self) -> tuple[Ledger | None, list[Release]]:
        """The ledger and the releases, all with the same keys."""
        self._continue_unlocated()
        for column in {each.located_by for each in self.releases} - {None}:
            self._locate(str(column))
        self._widen(list(dict.fromkeys(key for each in self._parties for key in _keys(each))))
        while clash := next(filter(self._separates, self._clashes()), None):
            self._separate(clash)
        for clash in self._clashes():
            self.doubt(
                f"{clash.later.file} may be another series, not a revision",
                f"{clash} (to keep both, add {clash.column} to --location)",
            )
            break
        return self.stored, self.releases

    def labels(self) -> Labels:
        """The newest labels of each series, from the stored data and the releases."""
        merged = Labels()
        for party in self._parties:
            for column, own in party.labels.items():
                merged.setdefault(column, {}).update(own)
        return {column: dict(sorted(own.items())) for column, own in sorted(merged.items())}

    @property
    def _parties(self) -> list[Party]:
        return [*filter(None, [self.stored]), *self.releases]

    def _continue_unlocated(self) -> None:
        """Treats a release as the stored series with no location, if its label or values match."""
        stored = self.stored
        if stored is None or _series(stored) != [names.WHOLE]:
            return
        for at, release in enumerate(self.releases):
            column, (place, *others) = release.located_by, release.series
            if others or SEPARATOR in place or column is None or column in names.LOCATION:
                continue
            same = replace(release, labels=release.labels | {column: {place: place}})
            same = replace(same.renamed(lambda _: names.WHOLE), located_by=None)
            if column in stored.labels:
                goes_on = stored.labels[column] == same.labels[column]
            else:
                goes_on = not _differs(self._pairs(stored, same, [names.WHOLE]), _MATERIAL)
            self.releases[at] = same if goes_on else release

    def _locate(self, column: str) -> None:
        """Gives each ledger or release that has no location the one in its label `column`."""

        def located(party: Party) -> dict[str, str] | None:
            parts = {name: name.partition(SEPARATOR) for name in _series(party)}
            own = party.labels.get(column, {})
            if any(place != names.WHOLE or name not in own for name, (place, *_) in parts.items()):
                return None
            return {name: own[name] + "".join(rest) for name, (_, *rest) in parts.items()}

        self._rename(located, None)

    def _widen(self, keys: Sequence[str]) -> None:
        def widened(party: Party) -> dict[str, str] | None:
            if list(_keys(party)) == keys:
                return None
            ids = {}
            for name in _series(party):
                parts = {key: own[name] for key, own in party.labels.items() if name in own}
                parts |= zip(_keys(party), name.split(SEPARATOR), strict=True)
                if lacking := [key for key in keys if key not in parts]:
                    raise self._other_keys(party, lacking)
                ids[name] = SEPARATOR.join(parts[key] for key in keys)
            return ids

        self._rename(widened, tuple(keys))

    def _rename(
        self, ids_of: Callable[[Party], dict[str, str] | None], keys: tuple[str, ...] | None
    ) -> None:
        if self.stored and (ids := ids_of(self.stored)):
            old, new = next(iter(ids.items()))
            self.stored = self.stored.rekeyed(_by(ids), keys or self.stored.signal.keys)
            self.notes.alert(
                f'"{self.stored.signal.name}"',
                f'to tell them from the new ones, its series are renamed, "{readable(old)}" to '
                f'"{readable(new)}".',
            )
        for at, release in enumerate(self.releases):
            if ids := ids_of(release):
                self.releases[at] = replace(release.renamed(_by(ids)), keys=keys or release.keys)

    def _other_keys(self, party: Party, lacking: Sequence[str]) -> InputError:
        signal = self.releases[0].signal
        other = next(each for each in self._parties if lacking[0] in _keys(each))
        who = [each.file if isinstance(each, Release) else f'"{signal}"' for each in (other, party)]
        return InputError(
            f"{who[0]} tells series apart by {listed(_keys(other))}, but {who[1]} by "
            f"{listed(_keys(party))}. Name the same columns with --location, or pass another "
            "--signal."
        )

    def _clashes(self) -> Iterator["_Clash"]:
        """Finds series that come with a different label than before, and with different values."""
        current = [e for e in self._parties if not (isinstance(e, Release) and e.superseded)]
        seen: dict[str, dict[str, tuple[str, Party]]] = {}
        for party in current:
            for column, own in party.labels.items():
                known = seen.setdefault(column, {})
                changed = [
                    name
                    for name, text in own.items()
                    if (old := known.get(name, (text,))[0]) != text and bare(old) != bare(text)
                ]
                if changed and isinstance(party, Release) and column not in party.keys:
                    earlier = known[changed[0]][1]
                    pairs = self._pairs(earlier, party, changed)
                    if names.identifies(column):
                        clashes = pairs.empty or _differs(pairs, 0)
                    else:
                        clashes = _differs(pairs, _MATERIAL)
                    if clashes:
                        yield _Clash(column, changed[0], earlier, party, overlap=not pairs.empty)
                known.update((name, (text, party)) for name, text in own.items())

    def _pairs(self, earlier: Party, later: Party, series: Sequence[str]) -> pd.DataFrame:
        """The values that both give for these series."""

        def newest(party: Party) -> pd.Series:
            rows = party.rows if isinstance(party, Release) else party.signal.latest()
            rows = rows[rows["location"].isin(series)].sort_values("version")
            cells = [rows["location"].astype("str"), self.frequency.index(rows["time"])]
            return rows["value"].groupby(cells).last()

        return pd.concat([newest(earlier), newest(later)], axis=1, ignore_index=True).dropna()

    def _separates(self, clash: "_Clash") -> bool:
        """Whether the label describes a whole file, and the two files cannot be one series."""
        if any(
            set(_series(each)) - set(each.labels.get(clash.column, ())) for each in self._parties
        ):
            return False
        earlier, later = clash.earlier, clash.later
        at_once = isinstance(earlier, Release) and _versions(earlier) == _versions(later)
        whole = len(set(later.labels[clash.column].values())) == 1
        return whole and clash.overlap and (at_once or names.identifies(clash.column))

    def _separate(self, clash: "_Clash") -> None:
        self.notes.info(clash.later.file, f"{clash}, so that column tells series apart too.")
        if all(name.partition(SEPARATOR)[0] == names.WHOLE for name in _series(clash.later)):
            self._locate(clash.column)
        else:
            self._widen([*clash.later.keys, clash.column])


@dataclass(frozen=True)
class _Clash:
    column: str
    series: str
    earlier: Party
    later: Release
    overlap: bool

    def __str__(self) -> str:
        old, new = (each.labels[self.column][self.series] for each in (self.earlier, self.later))
        return f'"{readable(self.series)}" has the {self.column} "{new}", where it had "{old}"'


def _differs(pairs: pd.DataFrame, tolerance: float) -> bool:
    return len(pairs) > 0 and bool(np.isclose(pairs[0], pairs[1], tolerance, 0).mean() <= 0.5)


def _keys(party: Party) -> tuple[str, ...]:
    return party.keys if isinstance(party, Release) else party.signal.keys


def _series(party: Party) -> list[str]:
    return party.series if isinstance(party, Release) else list(party.coverage["location"].unique())


def _versions(release: Release) -> set[str]:
    return set(map(str, release.rows["version"].unique()))


def _by(ids: dict[str, str]) -> Callable[[str], str]:
    return lambda name: ids.get(name, name)
