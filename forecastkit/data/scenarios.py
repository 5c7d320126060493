"""Scenarios: assumed future paths of some signals, appended to the released data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.keys import readable
from forecastkit.data.panel import Panel
from forecastkit.data.periods import TIME
from forecastkit.data.transforms import LEVEL, TRANSFORMS, Transform, grows
from forecastkit.errors import listed


@dataclass(frozen=True, eq=False)
class Assumption:
    """Values for some of one signal's unreleased periods."""

    signal: Signal
    values: Panel
    """The assumed values at the signal's locations, in the units of `transform`."""
    transform: Transform | None = None
    """The transform from levels to the assumed values, or None for the signal's own units."""

    def assumed(self, bridged: bool) -> Signal:
        """The signal as if the assumed values were part of its newest release.

        If `bridged`, any gap between the last released value and the first assumed one is filled by
        linear interpolation. A growth rate is always bridged, since a level can be computed from it
        only if there is no gap.
        """
        signal, levels = self.signal, self.signal.levels
        own = TRANSFORMS[str(signal.transform)] if levels else LEVEL
        given, source, cadence = self.transform or own, (levels or signal).panel(), signal.cadence
        known = given.applied(source, cadence) if self.transform else signal.panel()
        values = _joined(known, self.values, bridged or len(given.lags) > 1)
        carried = given.undone(values, source, cadence)
        extended = _extended(signal, own.applied(carried, cadence) if self.transform else values)
        return replace(extended, kept_levels=levels and _extended(levels, carried))

    def novelties(self) -> Iterator[str]:
        """Describes where the path is unprecedented: a rate that leaves its past range, or any
        series that changes faster than it ever has."""
        before, after = self.signal.panel(), self.assumed(bridged=True).panel()
        far: dict[str, list[str]] = {"goes beyond any past value": [], "moves faster than ever": []}
        released = before.between(after.start, after.stop).values
        for location, old, new in zip(after.locations, released, after.values, strict=True):
            if np.isfinite(old).sum() < 3:
                continue
            if level := grows(old):
                old, new = np.log(old), np.log(np.maximum(new, 1e-300))
            elif np.nanmin(new) < np.nanmin(old) or np.nanmax(new) > np.nanmax(old):
                far["goes beyond any past value"].append(location)
            moves = [np.diff(each[np.isfinite(each)]) for each in (old, new)]
            past, assumed = moves if level else map(np.abs, moves)
            if assumed.max() > past.max() + 1e-9 or (level and assumed.min() < past.min() - 1e-9):
                far["moves faster than ever"].append(location)
        for what, places in far.items():
            if places:
                where = f" in {listed(map(readable, places), 3)}" if len(released) > 1 else ""
                yield f'"{self.signal.name}" {what}{where}'


def _joined(known: Panel, given: Panel, bridged: bool) -> Panel:
    """The known values, and then those given."""
    whole = known.between(known.start, max(known.stop, given.stop))
    later = given.between(whole.start, whole.stop).values
    values = np.where(np.isfinite(later), later, whole.values)
    if bridged:
        lines = pd.DataFrame(values).interpolate(axis=1, limit_area="inside").to_numpy()
        values = np.where(whole.periods > known.last_seen[:, None], lines, values)
    return replace(whole, values=values)


def _extended(signal: Signal, panel: Panel) -> Signal:
    released = signal.panel().between(panel.start, panel.stop).values
    rows, columns = np.nonzero(np.isfinite(panel.values) & np.isnan(released))
    added = pd.DataFrame(
        {
            "location": pd.Categorical.from_codes(rows, signal.changes["location"].cat.categories),
            "time": signal.frequency.label(panel.start + columns),
            "version": np.full(len(rows), signal.versions[-1], dtype=TIME),
            "value": panel.values[rows, columns],
        }
    )
    changes = pd.concat([signal.changes, added]).sort_values(["location", "time"], kind="stable")
    return replace(signal, changes=changes.reset_index(drop=True))


@dataclass(frozen=True, eq=False)
class Scenario:
    assumptions: tuple[Assumption, ...]

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(each.signal.name for each in self.assumptions)

    def laid_over(self, archive: Archive, bridged: bool = False) -> Archive:
        assumed = {each.signal.name: each.assumed(bridged) for each in self.assumptions}
        return replace(archive, signals={**archive.signals, **assumed})
