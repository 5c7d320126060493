"""Decides a signal's frequency from its files, what is stored, and the options."""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import TIME, Frequency
from forecastkit.errors import InputError
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations import calendars
from forecastkit.formats.observations.releases import Release
from forecastkit.workflows.ingest.options import Options


@dataclass(frozen=True)
class Frequencies:
    releases: Sequence[Release]
    stored: Ledger | None
    options: Options
    notes: Notes

    @cached_property
    def stored_ends(self) -> np.ndarray:
        """The distinct times at which stored releases start or stop."""
        runs = self.stored.coverage[["first", "last"]].to_numpy(TIME) if self.stored else []
        return pd.unique(np.asarray(runs, dtype=TIME).ravel())

    @property
    def settled(self) -> Frequency | None:
        """The stored frequency, unless it was guessed from a single time and may still change."""
        if self.stored is None:
            return None
        frequency, ends = self.stored.signal.frequency, self.stored_ends
        guessed = len(ends) == 1 and frequency == calendars.lone_frequency(ends[0])
        return None if guessed and not self.options.resample else frequency

    @cached_property
    def of_files(self) -> Frequency:
        """The files' frequency. The stored one wins, since a few rows can look coarser than they
        are."""
        stored, first = self.settled, self.releases[0]
        named = next((each.unit for each in self.releases if each.unit), None)
        if stored and not self.options.resample:
            named = None if calendars.names_longer(self.releases, stored) else named
            if (self.options.frequency or named) in (None, stored.unit):
                self._refuse_coarser(stored)
                return stored
        known = [self.stored_ends] if self.stored and not stored else []
        found = calendars.frequency_of(self.releases, self.options.frequency, *known)
        if found is None:
            found = calendars.lone_frequency(first.times[0])
            self.notes.info(
                f'"{first.signal}"',
                f"one time shows no frequency, so the period is a {found} until a second time or "
                "--frequency says otherwise.",
            )
        return found

    @cached_property
    def final(self) -> Frequency:
        """The frequency after resampling."""
        if self.options.resample is None:
            return self.of_files
        unit = self.options.resample[0]
        coarse = Frequency(unit)
        if unit == "week":
            iso = self.options.weeks == "iso"
            coarse = Frequency.weekly(calendar.SUNDAY if iso else calendar.SATURDAY)
        if self.stored and self.stored.signal.frequency.unit == unit and not self.options.weeks:
            coarse = self.stored.signal.frequency
        if coarse.days <= self.of_files.days:
            raise InputError(
                f"{self.releases[0].file} has a value a {self.of_files}, and --resample only makes "
                "longer periods. Leave it out, or pass --frequency."
            )
        return coarse

    def ledger(self) -> Ledger | None:
        """What is stored, at the final frequency."""
        if self.stored is None or self.stored.signal.frequency == self.final:
            return self.stored
        if self.settled:
            raise self._other_frequency(self.final, self.settled)
        calendars.check_calendar(self.releases, self.final, self.stored_ends)
        return self.stored.relabelled(self.final)

    def _refuse_coarser(self, stored: Frequency) -> None:
        times = calendars.distinct_times(self.releases)
        found = Frequency.infer(times)
        sure = len(times) > 5 and not self.options.frequency
        if sure and found and found.days > 2 * stored.days and not self.releases[0].labelled:
            raise self._other_frequency(found, stored)

    def _other_frequency(self, found: Frequency, stored: Frequency) -> InputError:
        first, remedy = self.releases[0], calendars.remedy(found, stored)
        return InputError(
            f'{first.file} gives a value a {found}, but "{first.signal}" has one a {stored}. '
            f"{remedy[0].upper()}{remedy[1:]}."
        )
