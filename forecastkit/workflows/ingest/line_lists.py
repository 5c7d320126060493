"""Ingesting a line list: dating every case, and storing only the counts."""

import calendar
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import union_categoricals

from forecastkit.data.archive import Signal
from forecastkit.data.keys import aliased, readable
from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import Frequency, spell
from forecastkit.errors import InputError, listed
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations import counting
from forecastkit.formats.observations.line_lists import Cases, read_cases
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.table import Spelling, categorical
from forecastkit.store.project import Project
from forecastkit.workflows.ingest import signals
from forecastkit.workflows.ingest.addition import note_doubt
from forecastkit.workflows.ingest.options import Options
from forecastkit.workflows.status import Change, signal_row

_YEAR = pd.Timedelta(days=366)
_FEWEST_WEEKS = 4
_MANY_LOST, _FEW = 0.1, 5
"""An extract is doubtful if it lacks over this share of the stored cases, and more than a few."""


def plan(
    store: Project,
    paths: Sequence[str],
    spelling: Spelling,
    layout: Layout,
    options: Options,
    notes: Notes,
) -> Callable[[], Change]:
    """Reads the files, which are parts of one extract, and returns what to do under the lock."""
    if options.resample and options.resample[1] != "sum":
        raise InputError("a line list is counted. Pass --frequency week instead of --resample.")
    parts = [read_cases(Source.read(path), spelling, layout, notes) for path in paths]
    pa.default_memory_pool().release_unused()  # It would go on holding the files' text.
    ids = union_categoricals([each.rows["location"] for each in parts])
    rows = pd.concat([each.rows.drop(columns="location") for each in parts], ignore_index=True)
    cases = replace(parts[0], rows=rows.assign(location=ids))
    extract = _Extract(listed(paths, 2), layout.signal or "cases", cases, options, notes)
    return partial(extract.add_to, store)


@dataclass(frozen=True)
class _Extract:
    """The whole list, as it stood on one date."""

    file: str
    signal: str
    cases: Cases
    options: Options
    notes: Notes

    def add_to(self, store: Project) -> Change:
        stored = None if self.options.replace else store.data.ledger(self.signal)
        frequency = self._frequency(stored)
        rows, date = self._dated(frequency, is_first=stored is None)
        known = stored.signal.locations if stored else ()
        rows["location"] = self._spelled(rows["location"], store.data.aliases(), known)
        rows = counting.vintages(rows, frequency, date)
        if stored:
            rows = self._news(
                stored.signal, Signal(self.signal, frequency, rows, self.cases.keys), date
            )
        ledger = stored or Ledger.blank(self.signal, frequency, self.cases.keys)
        ledger = ledger.add(rows, overwrite=True)
        added = len(ledger.signal.changes) - (len(stored.signal.changes) if stored else 0)
        summary = {**signal_row(ledger.signal), "added": added}
        return Change(store.data.ledger_files(ledger), [summary])

    def _spelled(
        self, ids: pd.Series, aliases: Mapping[str, str], stored: Sequence[str]
    ) -> pd.Categorical:
        """Merges places that differ only in capitals, using the stored or commonest spelling."""
        names = {each: aliased(each, aliases) for each in ids.value_counts().index}
        usual = {each.casefold(): each for each in reversed([*stored, *names.values()])}
        odd = [each for each, name in names.items() if usual[name.casefold()] != name]
        self._say(ids.isin(odd), "whose place differs from another only in capitals count with it")
        spelled = [usual[names[each].casefold()] for each in ids.cat.categories]
        return categorical(ids.cat.codes.to_numpy(), spelled)

    def _frequency(self, stored: Ledger | None) -> Frequency:
        """The frequency that was asked for, or else the stored one, or else that of the events."""
        options, days = self.options, self.cases.rows["event"].dropna().drop_duplicates()
        weekly = len(days) >= _FEWEST_WEEKS and days.dt.day_of_week.nunique() == 1
        dated = Frequency(self.cases.unit or "day")
        if dated.unit == "week" or (weekly and dated.unit == "day"):
            dated = Frequency.weekly(days.iloc[0].weekday())
        unit = options.frequency or (options.resample[0] if options.resample else None)
        found = dated if unit in (None, dated.unit) else Frequency(unit or "day")
        if unit == "week" != dated.unit:
            found = Frequency.weekly(
                calendar.SUNDAY if options.weeks == "iso" else calendar.SATURDAY
            )
        if stored and unit in (None, stored.signal.frequency.unit):
            found = stored.signal.frequency
        if found.subdaily or (self.cases.unit and found.days < dated.days):
            raise InputError(
                f"{self.file} dates its cases by the {dated.unit}, so they cannot be counted by "
                f"the {found.unit}. Pass --frequency {dated.unit}."
            )
        return found

    def _dated(self, frequency: Frequency, is_first: bool) -> tuple[pd.DataFrame, pd.Timestamp]:
        """The cases as `location,time,version`, and the extract's date."""
        rows, as_of = self.cases.rows, self.options.as_of
        limit = (as_of or pd.Timestamp(signals.now())).normalize().as_unit("s")
        if "report" not in rows:
            is_history = is_first and as_of is None
            rows = rows.assign(report=rows["event"] if is_history else limit)
            rows = self._without(rows, rows["event"].isna(), "with no date")
            self.notes.warn(
                self.file,
                f"with no date of report, each case counts as reported on "
                f"{'the day of its event' if is_history else spell(limit)}, so the delays are "
                "unknown. If a column has that date, name it with --version.",
            )
        newest = rows[["event", "report"]].max(axis=1)
        rows = self._without(rows, newest.isna(), "with neither date")
        rows = self._without(rows, newest[rows.index] > limit, f"dated after {spell(limit)}")
        rows = self._without(rows, _far_too_early(rows), "dated over a year before all others")
        date = limit if as_of else newest[rows.index].max()
        event, report = rows["event"].fillna(rows["report"]), rows["report"].fillna(date)
        self._say(rows["event"].isna(), "with no date of event are counted on that of their report")
        self._say(rows["report"].isna(), f"with no date of report count as known on {spell(date)}")
        self._say(report < event, "reported before their event count as known on its day")
        time = frequency.label(frequency.index(event))
        rows = rows[["location"]].assign(time=time, version=np.maximum(report, time))
        waiting = rows["time"] > date
        self._say(waiting, f"of the {frequency.unit} in progress wait for an extract after its end")
        if waiting.all():
            raise InputError(
                f"{self.file} has no case to count. Check --time, --version and --as-of."
            )
        return rows[~waiting], date

    def _without(self, rows: pd.DataFrame, left: pd.Series, why: str) -> pd.DataFrame:
        self._say(left, f"{why} are left out")
        return rows[~left]

    def _say(self, which: pd.Series, what: str) -> None:
        if which.any():
            self.notes.warn(
                self.file, f"cases {what}: {which.sum():,} of {len(self.cases.rows):,}."
            )

    def _news(self, stored: Signal, counted: Signal, date: pd.Timestamp) -> pd.DataFrame:
        """The rows that a fresh extract adds. It may replace a stored version only if that is
        today's."""
        alike = (counted.frequency, counted.keys) == (stored.frequency, stored.keys)
        if not (alike and set(counted.locations) & set(stored.locations)):
            raise InputError(
                f'"{self.signal}" is counted by {stored.frequency}, for '
                f"{listed(map(readable, stored.locations), 3)}. Pass the same --frequency and "
                "--location, another --signal, or --replace to count it afresh."
            )
        since, today = stored.versions[-1], pd.Timestamp(signals.now()).normalize()
        if self.options.as_of is None and date <= since:  # Corrections alone have no date.
            date = today.as_unit("s")
        rows = counting.continued(counted, stored, date)
        if len(rows) and (date < since or date == since != today):
            raise InputError(
                f'{self.file} is dated {spell(date)}, and "{self.signal}" is stored up to '
                f"{spell(since)}. Give a later --as-of, or pass --replace to count it afresh."
            )
        old = stored.panel()
        new = counted.panel().at(old.locations).between(old.start, old.stop)
        held = np.nansum(old.values)
        lost = np.nansum((old.values - np.nan_to_num(new.values)).clip(0))
        self.notes.info(
            self.file,
            f"it is the vintage of {spell(date)}, and takes {lost:,.0f} corrected or withdrawn "
            "cases off earlier counts. To date it otherwise, pass --as-of."
            if len(rows)
            else "it changes no count.",
        )
        if lost > max(_MANY_LOST * held, _FEW):
            reason = f"{lost:,.0f} of {held:,.0f} stored cases are gone"
            doubt = f"{self.file} may not be the whole list"
            note_doubt(self.signal, self.options.strict, self.notes, doubt, reason)
        return rows


def _far_too_early(rows: pd.DataFrame) -> pd.Series:
    """Marks events, such as a misplaced date of birth, that would add decades of zeros."""
    event = rows["event"].fillna(rows["report"])
    known = rows[["event", "report"]].max(axis=1).min()
    days = pd.concat([event[event < known], pd.Series([known])]).drop_duplicates().sort_values()
    return event < days[days.diff() > _YEAR].max()
