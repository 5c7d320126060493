"""Reads a scenario file, which has the columns `signal,time,value` and perhaps `location`."""

from collections.abc import Collection, Mapping

import numpy as np

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.derivation import parts_of
from forecastkit.data.keys import place_of
from forecastkit.data.panel import Panel
from forecastkit.data.periods import LONG_UNITS, Frequency, spell
from forecastkit.data.questions import Question
from forecastkit.data.scenarios import Assumption, Scenario
from forecastkit.data.transforms import LEVEL, Transform
from forecastkit.errors import InputError, listed, unknown
from forecastkit.formats import names
from forecastkit.formats.tables.numbers import numbers
from forecastkit.formats.tables.table import Column, Table
from forecastkit.formats.tables.times import times

_FURTHEST = 1_000


def read_scenario(
    table: Table, known: Archive, aliases: Mapping[str, str], known_ahead: Collection[str]
) -> Scenario:
    """Reads the assumed paths.

    A signal may be named with its units, as in `cpi yoy`. A row without a location applies to all
    locations. For a signal that is `known_ahead`, the scenario replaces the planned values from its
    first period on.
    """
    subjects = np.asarray(_column(table, "signal", names.SIGNAL).ids())
    found: dict[str, Assumption] = {}
    for subject in dict.fromkeys(subjects):
        rows = table.where(subjects == subject)
        signal, transform = _meaning(subject, known, rows)
        if signal.name in found:
            raise rows.fault(0, f'"{signal.name}" is already given in other units. Keep one.')
        values = _values(rows, signal, aliases, signal.name in known_ahead)
        if signal.name in known_ahead:
            earlier = signal.frequency.index(signal.changes["time"]) < values.start
            assumed = np.isfinite(values.values).any(axis=1)[signal.changes["location"].cat.codes]
            signal = signal.where(earlier | ~assumed)
        found[signal.name] = Assumption(signal, values, transform)
    if not found:
        raise InputError(f"{table.name} has no rows. Give it some of signal,time,value.")
    return Scenario(tuple(found.values()))


def _column(table: Table, name: str, keys: Collection[str]) -> Column:
    if column := table.find(*keys):
        return column
    raise InputError(
        f"{table.name} has no column {name}, only {listed(each.name for each in table.columns)}. "
        "A scenario has the columns signal,time,value, and location where there are several."
    )


def _meaning(subject: str, known: Archive, rows: Table) -> tuple[Signal, Transform | None]:
    if subject in known.signals:
        return known[subject], None
    if (question := Question.named(subject, known.signals)) is None:
        raise rows.fault(0, str(unknown("signal", subject, known.signals)))
    signal = known[question.of]
    if question.text == "level":
        return signal, LEVEL
    if question.transform is None or (signal.levels or signal).signed:
        raise rows.fault(
            0, f'"{subject}" cannot be assumed. Give a signal, or a level\'s growth or yoy.'
        )
    return signal, question.transform(signal.cadence)


def _values(rows: Table, signal: Signal, aliases: Mapping[str, str], replaces: bool) -> Panel:
    """The assumed values. A time such as `2025Q1` applies to each of the signal's periods in it."""
    time, value = _column(rows, "time", names.TIME), _column(rows, "value", names.VALUE)
    dates, given, frequency = times(time), numbers(value, observed=False), signal.frequency
    named = Frequency(dates.unit) if dates.unit in LONG_UNITS else frequency
    if named.days < frequency.days:
        raise time.fault(0, f'is a {named}, but "{signal.name}" has a value a {frequency}.')
    starts, stops = parts_of(frequency, named, named.index(dates.values))
    value.refuse_rows(np.isnan(given), "holds no value. Fill it in, or delete the row.")
    if stops.max() - signal.span[1] > _FURTHEST:
        raise time.fault(int(stops.argmax()), f"is over {_FURTHEST:,} periods ahead. Correct it.")
    newest, first = signal.panel().last_seen, int(starts.min())
    values = np.full((len(signal.locations), stops.max() - first), np.nan)
    for row, series in enumerate(_series(rows, signal, aliases)):
        # The months of a quarter that are out already stay as they are.
        start = starts[row] if replaces else max(starts[row], newest[series].max() + 1)
        if start >= stops[row]:
            last = spell(frequency.label(newest[series].max()))
            raise time.fault(
                row, f'is past: "{signal.name}" is known up to {last}. Delete the row.'
            )
        cells = np.ix_(series, np.arange(start, stops[row]) - first)
        if (np.abs(values[cells] - given[row]) > 0).any():
            raise time.fault(row, "is given twice, with different values. Keep one.")
        values[cells] = given[row]
    return Panel(signal.locations, frequency, first, values)


def _series(rows: Table, signal: Signal, aliases: Mapping[str, str]) -> list[np.ndarray]:
    """The positions of the series that each row is about."""
    places, column = np.array(list(map(place_of, signal.locations))), rows.find(*names.LOCATION)
    wanted = column.text(lambda name: aliases.get(name, name)) if column else [""] * len(rows)
    lone = list(places) == [names.WHOLE]
    found = [np.flatnonzero((places == name) | (not name) | lone) for name in wanted]
    for row, series in enumerate(found):
        if not len(series):
            raise rows.fault(row, str(unknown("location", wanted[row], places)))
    return found
