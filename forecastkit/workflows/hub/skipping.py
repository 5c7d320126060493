"""`submit --skip-doubtful`: which locations are left out, so that the rest can be sent."""

from dataclasses import dataclass, field

import numpy as np

from forecastkit.checks.forecasts import doubts_about
from forecastkit.data.archive import Archive
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.keys import place_of
from forecastkit.doubts import SeriesDoubt, doubt
from forecastkit.errors import listed
from forecastkit.hubs.config import Hub
from forecastkit.hubs.derived import definitions
from forecastkit.store.config import Config
from forecastkit.workflows.common.publishing import rounded


@dataclass(frozen=True)
class Skipping:
    hub: Hub
    config: Config
    left_out: dict[str, set[str]] = field(default_factory=dict)
    """The locations that were left out of each target."""
    _of_releases: list[tuple[str, SeriesDoubt]] = field(default_factory=list)

    def excuses(self, signal: str, reason: SeriesDoubt) -> bool:
        """Notes a doubt about a signal's newest release. True if its locations can be left out."""
        self._of_releases.append((signal, reason))
        return self._required(signal).isdisjoint(map(place_of, reason.series))

    def applied(self, forecasts: Forecasts, archive: Archive) -> Forecasts:
        """Removes from one round each doubtful location that the hub does not require."""
        table = forecasts.table.reset_index(drop=True)
        signals = {n: archive[n] for n in table["target"].unique() if n in archive.signals}
        sent = rounded(forecasts, signals, self.config, [], for_hub=True)
        # A release that came after the round's date says nothing about the round.
        seen = [x for x in self._of_releases if archive[x[0]].versions[-1] <= table["as_of"].max()]
        for signal, reason in (*seen, *doubts_about(sent, signals, self.hub.locations)):
            if not isinstance(reason, SeriesDoubt):
                continue
            places = set(map(place_of, reason.series)) - self._required(signal)
            targets = self._affected(signal)
            gone = table["target"].isin(targets) & table["location"].isin(places)
            if gone.any():
                names = listed(f'"{name}"' for name in table.loc[gone, "target"].unique())
                doubt("left out %s from %s: %s.", ", ".join(sorted(places)), names, reason)
                table = table[~gone]
                self.left_out.update({n: self.left_out.get(n, set()) | places for n in targets})
        return forecasts.where(np.isin(range(len(forecasts.table)), table.index))

    def _affected(self, signal: str) -> list[str]:
        """The targets that a doubt about a signal affects. For a target, that is itself and those
        derived from it. Any other signal is an input to them all."""
        derived = (n for n, each in definitions(self.config.derived).items() if each.of == signal)
        return [signal, *derived] if signal in self.hub.targets else self.hub.targets

    def _required(self, signal: str) -> set[str]:
        return {at for n in self._affected(signal) for at in self.hub.locations(n, required=True)}
