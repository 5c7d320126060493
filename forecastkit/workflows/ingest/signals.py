"""Ingesting observations: from releases to each signal's ledger, by time rules 1 and 2."""

import calendar
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, partial

import numpy as np
import pandas as pd

from forecastkit.data.ledger import DATED, ConflictError, Ledger
from forecastkit.data.periods import TIME, Frequency, Unit, spell
from forecastkit.errors import InputError, listed
from forecastkit.formats import limits
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations import calendars
from forecastkit.formats.observations.derivation import Derive, Vintages, derived, resampled
from forecastkit.formats.observations.releases import Release, read_observations
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.table import Spelling, key_of
from forecastkit.progress import track
from forecastkit.store.project import Project
from forecastkit.workflows.ingest.checks import respelled, suspicions
from forecastkit.workflows.ingest.commits import committed_releases
from forecastkit.workflows.status import Change, signal_row


@dataclass(frozen=True)
class Options:
    as_of: pd.Timestamp | None
    release_lag: int | None
    git_history: bool
    full_snapshot: bool
    replace: bool
    frequency: Unit | None
    resample: tuple[Unit, str] | None
    derive: Derive | None
    weeks: str | None
    strict: bool


def now() -> datetime:
    return datetime.now()


def read(
    paths: Sequence[str], spelling: Spelling, layout: Layout, options: Options, notes: Notes
) -> list[Release]:
    releases: list[Release] = []
    one = partial(
        read_observations, spelling=spelling, layout=layout, as_of=options.as_of, notes=notes
    )
    for path in track(paths, "Reading"):
        git = options.git_history
        releases += committed_releases(path, one, notes) if git else one(Source.read(path))
    limits.check(
        len({each.signal for each in releases}), limits.MAX_SIGNALS, listed(paths, 1), "signals"
    )
    return releases


def add(store: Project, releases: Sequence[Release], options: Options, notes: Notes) -> Change:
    aliases = store.data.aliases()
    by_signal = defaultdict(list)
    for release in _under_known_names(releases, list(store.data.archive().signals), notes):
        by_signal[release.signal].append(release.with_aliases(aliases))
    change = Change()
    for name, own in track(by_signal.items(), "Adding signals"):
        stored = store.data.ledger(name)
        ledger = _Addition(own, stored, options, notes).ledger()
        if ledger is None or (stored is None and ledger.signal.empty):
            notes.info(f'"{name}"', "left out, for it has no values.")
            continue
        added = len(ledger.signal.changes) - (len(stored.signal.changes) if stored else 0)
        change.files |= store.data.ledger_files(ledger)
        change.summary.append({**signal_row(ledger.signal), "added": added})
    if not change.summary:
        files = listed({each.file for each in releases}, 3) or "the input"
        raise InputError(f"{files} gives no values. Check that it is complete, and --value.")
    return change


def _under_known_names(
    releases: Sequence[Release], stored: Sequence[str], notes: Notes
) -> Iterator[Release]:
    """A header in another case or spacing continues its signal, unless its file has both."""
    known, in_file = {key_of(name): name for name in stored}, defaultdict(set)
    for release in releases:
        in_file[release.file].add(release.signal)
    for release in releases:
        name = known.setdefault(key_of(release.signal), release.signal)
        if release.named or release.signal in stored or name in in_file[release.file]:
            yield release
        else:
            notes.info(release.file, f'"{release.signal}" is taken to be the signal "{name}".')
            yield replace(release, signal=name)


@dataclass(frozen=True)
class _Addition:
    """One signal's releases, on their way into its ledger."""

    releases: Sequence[Release]
    stored: Ledger | None
    options: Options
    notes: Notes

    @property
    def subject(self) -> str:
        return f'"{self.releases[0].signal}"'

    def ledger(self) -> Ledger | None:
        if self.stored is None and all(each.rows["value"].isna().all() for each in self.releases):
            return None
        frequency = self._file_frequency()
        ledger = self._ledger_for(self._final_frequency(frequency))
        calendars.check_calendar(self.releases, frequency)
        calendars.check_span(self.releases, frequency, self._stored_ends)
        if stray := calendars.stray_time(self.releases, self._stored_ends):
            self._doubt(f"{stray[0]}: a time may be mistyped", f"{stray[1]} is decades from others")
        rows = calendars.on_calendar(self.releases, frequency)
        undated = rows["version"].isna().to_numpy()
        if not undated.all():
            ledger = self._add_dated(ledger, rows[~undated] if undated.any() else rows, frequency)
        if undated.any():
            ledger = self._add_undated(ledger, rows[undated], frequency)
        return ledger

    @cached_property
    def _stored_ends(self) -> np.ndarray:
        """The distinct times at which stored releases start or stop."""
        runs = self.stored.coverage[["first", "last"]].to_numpy(TIME) if self.stored else []
        return pd.unique(np.asarray(runs, dtype=TIME).ravel())

    @property
    def _guessed(self) -> bool:
        """Whether the stored frequency rests on a single time, and may give way."""
        if self.stored is None or len(self._stored_ends) != 1 or self.options.resample:
            return False
        return self.stored.signal.frequency == calendars.lone_frequency(self._stored_ends[0])

    def _file_frequency(self) -> Frequency:
        """A stored signal's frequency holds, since a few rows can look coarser than they are."""
        stored = None if self.stored is None or self._guessed else self.stored.signal.frequency
        named = (each.unit for each in self.releases if each.unit)
        told = self.options.frequency or next(named, None)
        if stored and not self.options.resample and told in (None, stored.unit):
            self._refuse_coarser(stored)
            return stored
        known = [self._stored_ends] if self._guessed else []
        found = calendars.frequency_of(self.releases, self.options.frequency, *known)
        if found is None:
            found = calendars.lone_frequency(self.releases[0].times[0])
            self.notes.info(
                self.subject,
                f"one time shows no frequency, so the period is a {found} until a second time or "
                "--frequency says otherwise.",
            )
        return found

    def _refuse_coarser(self, stored: Frequency) -> None:
        times = calendars.distinct_times(self.releases)
        found = Frequency.infer(times)
        sure = len(times) > 5 and not self.options.frequency
        if sure and found and found.days > 2 * stored.days and not self.releases[0].labelled:
            raise self._other_frequency(found, stored)

    def _final_frequency(self, frequency: Frequency) -> Frequency:
        if self.options.resample is None:
            return frequency
        unit = self.options.resample[0]
        coarse = Frequency(unit)
        if unit == "week":
            coarse = Frequency.weekly(
                calendar.SUNDAY if self.options.weeks == "iso" else calendar.SATURDAY
            )
        if self.stored and self.stored.signal.frequency.unit == unit and not self.options.weeks:
            coarse = self.stored.signal.frequency
        if coarse.days <= frequency.days:
            raise InputError(
                f"{self.releases[0].file} has a value a {frequency}, and --resample only makes "
                "longer periods. Leave it out, or pass --frequency."
            )
        return coarse

    def _ledger_for(self, frequency: Frequency) -> Ledger:
        first = self.releases[0]
        ledger = self.stored or Ledger.blank(first.signal, frequency, first.keys)
        if ledger.signal.frequency != frequency:
            if not self._guessed:
                raise self._other_frequency(frequency, ledger.signal.frequency)
            calendars.check_calendar(self.releases, frequency, self._stored_ends)
            ledger = ledger.relabelled(frequency)
        for release in self.releases:
            if release.keys != ledger.signal.keys:
                raise InputError(
                    f"{release.file} tells series apart by {listed(release.keys)}, but "
                    f"{self.subject} by {listed(ledger.signal.keys)}. Pass --location, or another "
                    "--signal."
                )
        return ledger

    def _other_frequency(self, found: Frequency, stored: Frequency) -> InputError:
        return InputError(
            f"{self.releases[0].file} gives a value a {found}, but {self.subject} has one a "
            f"{stored}. Pass another --signal, or --frequency, --weeks or --resample."
        )

    def _add_dated(self, ledger: Ledger, rows: pd.DataFrame, frequency: Frequency) -> Ledger:
        rows = self._transformed(rows, frequency, ledger.signal.frequency)
        overwrite = self.options.replace or self.options.git_history
        add = partial(ledger.add, rows, full_snapshot=self.options.full_snapshot)
        try:
            after = add(overwrite=overwrite)
        except ConflictError as conflict:
            if not self._is_retry(ledger, rows, conflict.earliest):
                raise
            after = add(overwrite=True)
            self.notes.warn(
                self.subject,
                f"this replaces the earlier release of {spell(conflict.earliest)}, since the last "
                "of a day counts. `forecastkit undo` brings that one back.",
            )
        current = (each for each in self.releases if not each.superseded)
        newest = {each.rows["version"].max(): each.file for each in current}
        self._check(ledger, after, rows, newest)
        return after

    def _is_retry(self, ledger: Ledger, rows: pd.DataFrame, version: pd.Timestamp) -> bool:
        """Whether the rows are a later release of the newest day, rather than a misdated one: the
        day is today, or its first release said nothing new, or this one reaches a later period."""
        if version != ledger.coverage["version"].max():
            return False
        known = ledger.signal.changes.dropna()
        stated = rows[rows["version"] == version].dropna()
        return bool(
            version.date() == now().date()
            or version.to_datetime64() not in ledger.signal.versions
            or stated["time"].max() > known["time"].max()
        )

    def _add_undated(self, ledger: Ledger, rows: pd.DataFrame, frequency: Frequency) -> Ledger:
        loaded = pd.Timestamp(now()).floor("s" if frequency.subdaily else "D").as_unit("s")
        rows = self._transformed(rows.assign(version=loaded), frequency, ledger.signal.frequency)
        if not ledger.signal.frequency.subdaily:
            loaded = loaded.normalize()
        known = rows["location"].isin(ledger.with_history).to_numpy()
        lag = self.options.release_lag or 0
        if (~known & rows["value"].notna()).any():
            later = f"{lag} days after" if lag else "at"
            self.notes.info(
                self.subject,
                f"the first load without versions is history: each value counts as released {later}"
                " its period's end (--release-lag), unless that period has a real version.",
            )
        if known.any():
            self._note_reload(ledger, rows[known], loaded)
        rows = rows.assign(version=loaded, lag=np.where(known, DATED, lag))
        after = ledger.add(rows, full_snapshot=self.options.full_snapshot, overwrite=True)
        self._check(ledger, after, rows[known], {loaded: self.releases[-1].file})
        return after

    def _note_reload(self, ledger: Ledger, rows: pd.DataFrame, loaded: pd.Timestamp) -> None:
        runs = ledger.coverage
        today = runs.loc[(runs["version"] == loaded) & (runs["lag"] == DATED), "location"]
        again = ", replacing today's earlier load" if rows["location"].isin(today).any() else ""
        self.notes.info(
            self.subject, f"these values count as released today, {spell(loaded)}{again}."
        )

    def _transformed(self, rows: pd.DataFrame, fine: Frequency, final: Frequency) -> pd.DataFrame:
        """Counts are made incident before they are summed, and levels averaged before they grow."""
        vintages, options = Vintages(rows, fine, self.options.full_snapshot), self.options
        if options.derive == "diff":
            vintages, _ = derived(vintages, "diff")
        if options.resample and len(vintages.rows):
            vintages, incomplete = resampled(vintages, final, options.resample[1])
            if len(incomplete):
                periods = listed(map(spell, final.label(np.unique(incomplete["period"]))), 3)
                self.notes.info(self.subject, f"incomplete periods are marked missing: {periods}.")
        if options.derive == "growth" and len(vintages.rows):
            vintages, undefined = derived(vintages, "growth")
            if undefined:
                self.notes.warn(self.subject, "growth is missing where a level is not above 0.")
        if fine.subdaily and not final.subdaily:
            return calendars.a_version_a_day(vintages.rows)
        return vintages.rows

    def _check(
        self, before: Ledger, after: Ledger, rows: pd.DataFrame, files: dict[pd.Timestamp, str]
    ) -> None:
        file = self.releases[-1].file
        if pairs := respelled(before.signal, after.signal):
            self._doubt(f"{file}: ids may be respelled", f"{pairs} are kept apart (--kind aliases)")
        if (newest := rows["version"].max()) > now() + timedelta(days=2):
            self._doubt(f"{file}: a version may be mistyped", f"{spell(newest)} is in the future")
        for doubt, reason in suspicions(after, rows, files):
            self._doubt(doubt, reason)

    def _doubt(self, doubt: str, reason: str) -> None:
        if self.options.strict:
            raise InputError(
                f"{doubt}: in {self.subject}, {reason}. Check it, and leave out --strict if it is "
                "right."
            )
        self.notes.doubt(doubt, self.subject, reason)
