"""Adds one signal's releases to its ledger, dates those that have no version, and checks them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np
import pandas as pd

from forecastkit.checks.arrival import Arrival
from forecastkit.checks.extent import respelled
from forecastkit.checks.releases import doubts
from forecastkit.data.archive import Signal
from forecastkit.data.derivation import Vintages, derived, resampled
from forecastkit.data.ledger import ConflictError, Ledger
from forecastkit.data.periods import Frequency, spell
from forecastkit.data.records import DATED
from forecastkit.doubts import excused
from forecastkit.errors import InputError, listed
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations import calendars
from forecastkit.formats.observations.releases import SENTINELS, Release
from forecastkit.workflows.ingest.frequencies import Frequencies
from forecastkit.workflows.ingest.options import Options
from forecastkit.workflows.ingest.series import Alignment

_FRESH = timedelta(days=15)
"""In a first load, only releases this recent are checked. Otherwise an old fault would stop every
job that starts from an empty project."""
_MOST_UNSEEN = 8


def ledger_with(
    releases: list[Release], stored: Ledger | None, options: Options, notes: Notes, now: datetime
) -> Ledger | None:
    """One signal's ledger with its releases added, or None if it has never had a value."""
    if stored is None and all(each.rows["value"].isna().all() for each in releases):
        return None
    if not options.frequency and not options.resample:
        settled = Frequencies(releases, stored, options, notes).settled
        releases = [calendars.without_filler(each, settled) for each in releases]
    frequencies = Frequencies(releases, stored, options, notes)
    fine, ends, signal = frequencies.of_files, frequencies.stored_ends, releases[0].signal
    stored, doubt = frequencies.ledger(), partial(note_doubt, signal, options.strict, notes)
    calendars.check_calendar(releases, fine)
    calendars.check_span(releases, fine, ends)
    if stray := calendars.stray_time(releases, ends):
        doubt(f"{stray[0]}: a time may be mistyped", f"{stray[1]} is decades from others")
    alignment = Alignment(stored, releases, fine, notes, doubt)
    stored, releases = alignment.settle()
    ledger = stored or Ledger.blank(signal, frequencies.final, releases[0].keys)
    ledger = _Addition(releases, fine, options, notes, now).to(ledger)
    return replace(ledger, labels=alignment.labels())


def note_doubt(signal: str, strict: bool, notes: Notes, doubt: str, reason: str) -> None:
    if not excused(signal, reason) and strict:
        raise InputError(
            f'{doubt}: in "{signal}", {reason}. Check it, and leave out --strict if it is right.'
        )
    notes.doubt(doubt, f'"{signal}"', reason)


@dataclass(frozen=True)
class _Addition:
    """Adds one signal's releases to its ledger."""

    releases: Sequence[Release]
    frequency: Frequency
    """The frequency of the files, before any resampling."""
    options: Options
    notes: Notes
    now: datetime

    @property
    def subject(self) -> str:
        return f'"{self.releases[0].signal}"'

    def to(self, ledger: Ledger) -> Ledger:
        rows = calendars.on_calendar(self.releases, self.frequency)
        undated = rows["version"].isna().to_numpy()
        if not undated.all():
            ledger = self._add_dated(ledger, rows[~undated] if undated.any() else rows)
        if undated.any():
            ledger = self._add_undated(ledger, rows if undated.all() else rows[undated])
        return ledger

    def _add_dated(self, ledger: Ledger, rows: pd.DataFrame) -> Ledger:
        rows = self._transformed(rows, ledger.signal)
        add = partial(ledger.add, rows, full_snapshot=self.options.full_snapshot)
        try:
            after = add(overwrite=self.options.replace or self.options.git_history)
        except ConflictError:
            newest = ledger.coverage["version"].max()
            if newest.date() != self.now.date() and not _is_retry(ledger, rows, newest):
                raise
            after = add(overwrite=newest)
            self.notes.warn(
                self.subject,
                f"this replaces the earlier release of {spell(newest)}, since the last of a day "
                "counts. `forecastkit undo` brings that one back.",
            )
        current = (each for each in self.releases if not each.superseded)
        self._check(ledger, after, rows, {each.rows["version"].max(): each for each in current})
        return after

    def _add_undated(self, ledger: Ledger, rows: pd.DataFrame) -> Ledger:
        loaded = pd.Timestamp(self.now).floor("s" if self.frequency.subdaily else "D").as_unit("s")
        rows = self._transformed(rows.assign(version=loaded), ledger.signal)
        if not ledger.signal.frequency.subdaily:
            loaded = loaded.normalize()
        known = rows["location"].isin(ledger.with_history).to_numpy()
        lag = self.options.release_lag or 0
        if (~known & rows["value"].notna()).any():
            later = f"{lag} days after" if lag else "at"
            self.notes.info(
                self.subject,
                "this first load has no dates of release, so it is history: each value counts as "
                f"released {later} its period's end. If values come later, pass --release-lag.",
            )
        if known.any():
            self._note_reload(ledger, rows[known], loaded)
        rows = rows.assign(version=loaded, lag=np.where(known, DATED, lag))
        after = ledger.add(rows, full_snapshot=self.options.full_snapshot, overwrite=True)
        self._check(ledger, after, rows, {loaded: self.releases[-1]})
        return after

    def _note_reload(self, ledger: Ledger, rows: pd.DataFrame, loaded: pd.Timestamp) -> None:
        runs = ledger.coverage
        today = runs.loc[(runs["version"] == loaded) & (runs["lag"] == DATED), "location"]
        again = ", replacing today's earlier load" if rows["location"].isin(today).any() else ""
        self.notes.info(
            self.subject, f"these values count as released today, {spell(loaded)}{again}."
        )

    def _transformed(self, rows: pd.DataFrame, stored: Signal) -> pd.DataFrame:
        """Applies --derive and --resample. Running totals are differenced before they are summed,
        and levels are averaged before their growth is taken."""
        vintages = Vintages(rows, self.frequency, self.options.full_snapshot)
        resample, final = self.options.resample, stored.frequency
        how = self.releases[-1].derive  # A publisher may change a code, and the newest counts.
        if how == "diff":
            vintages, _ = derived(vintages, how, stored)
        if resample and len(vintages.rows):
            vintages, incomplete = resampled(vintages, final, resample[1])
            if len(incomplete):
                periods = listed(map(spell, final.label(np.unique(incomplete["period"]))), 3)
                self.notes.info(self.subject, f"incomplete periods are marked missing: {periods}.")
        if how not in (None, "diff") and len(vintages.rows):
            vintages, undefined = derived(vintages, str(how), stored)
            if undefined:
                self.notes.warn(
                    self.subject, f"--derive {how} is missing where a level is not above 0."
                )
        if self.frequency.subdaily and not final.subdaily:
            return calendars.a_version_a_day(vintages.rows)
        return vintages.rows

    def _check(
        self, before: Ledger, after: Ledger, rows: pd.DataFrame, newest: dict[pd.Timestamp, Release]
    ) -> None:
        """Runs the checks on each file's newest version."""
        last = self.releases[-1]
        doubt = partial(note_doubt, last.signal, self.options.strict, self.notes)
        if pairs := respelled(before.signal, after.signal):
            doubt(f"{last.file}: ids may be respelled", f"{pairs} are kept apart (--kind aliases)")
        if (latest := rows["version"].max()) > self.now + timedelta(days=2):
            doubt(f"{last.file}: a version may be mistyped", f"{spell(latest)} is in the future")
        for stamp, release in newest.items():
            by_day = not (after.signal.frequency.subdaily or pd.isna(stamp))
            version = stamp.normalize() if by_day else stamp
            own = rows[rows["version"] == version]
            if after.signal.empty or not (after.coverage["version"] == version).any() or own.empty:
                continue
            end = since = None
            if release.open_end is not None and not (release.derive or self.options.resample):
                end = release.rows[release.rows["row"] == release.open_end].tail(1)
            if len(newest) == 1:  # With several files, each is compared with the one before it.
                since = _doubtful_since(before, after, rows, version, release.alone)
            arrival = Arrival(after, version, own, before, release.alone, end, since, SENTINELS)
            for what, reason in doubts(arrival, last.signal in self.options.known_ahead):
                doubt(f"{release.file}: the release of {spell(version)} {what}", reason)


def _doubtful_since(
    before: Ledger, after: Ledger, rows: pd.DataFrame, version: pd.Timestamp, alone: bool
) -> pd.Timestamp | None:
    """Finds the start of the run of doubtful releases that came with this one and precede it.

    A job that refused a release gets it again with the next one, which must not pass merely because
    it resembles the refused one.
    """
    dated = before.coverage.loc[before.coverage["lag"] == DATED, "version"]
    start = dated.max() if len(dated) else version - _FRESH
    versions = pd.DatetimeIndex(rows["version"].unique()).sort_values()
    since = None
    for each in versions[(versions > start) & (versions < version)][-_MOST_UNSEEN:]:
        own = rows[rows["version"] == each]
        arrival = Arrival(after, each, own, before, alone, since=since, sentinels=SENTINELS)
        since = (since or each) if any(doubts(arrival)) else None
    return since


def _is_retry(ledger: Ledger, rows: pd.DataFrame, version: pd.Timestamp) -> bool:
    """Whether the rows are a second release on a stored day, and not a misdated one. That is so if
    the day's first release had nothing new, or if this one reaches a later period."""
    stated = rows[rows["version"] == version].dropna()
    return bool(
        version.to_datetime64() not in ledger.signal.versions
        or stated["time"].max() > ledger.signal.changes.dropna()["time"].max()
    )
