"""Where a target's outcomes come from: a signal, a definition over one, or a hub's oracle."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.derived import Change, Peak, Populations, populations_of
from forecastkit.data.keys import join_keys, readable
from forecastkit.data.periods import TIME
from forecastkit.data.questions import EVENT, Question
from forecastkit.data.transforms import grows
from forecastkit.errors import listed
from forecastkit.scoring.truth import Cells, Truth, first, first_released

NUMERIC_TYPES = ("quantile", "sample", "median", "mean")
"""The output types that forecast a value. Where a task has several, the earliest is preferred."""


class Outcomes(ABC):
    """The outcomes of one target: numbers, or the whole-numbered positions of categories."""

    name: str
    """What the target is called in a table of scores."""
    signal: Signal | None
    ordered = True

    @property
    def output_types(self) -> Sequence[str]:
        return NUMERIC_TYPES

    def takes(self, tasks: pd.DataFrame) -> np.ndarray:
        """Which tasks could ever have an outcome from this source."""
        return tasks["target_end_date"].notna().to_numpy()

    def positions(self, ids: Sequence[str]) -> np.ndarray:
        """Each category's position, or NaN for an id that is not a category."""
        return np.full(len(ids), np.nan)

    @abstractmethod
    def observe(self, tasks: pd.DataFrame, truth: Truth, notes: list[str]) -> np.ndarray:
        """Each task's outcome, or NaN. The reasons for any NaN are added to `notes`."""


@dataclass(frozen=True, eq=False)
class Observed(Outcomes):
    """A signal's own values."""

    name: str
    signal: Signal

    def observe(self, tasks: pd.DataFrame, truth: Truth, notes: list[str]) -> np.ndarray:
        cells, frequency = Cells.of(tasks, self.signal), self.signal.frequency
        observed = truth(cells)
        notes.extend(_missing(tasks, cells, np.isnan(observed)))
        if frequency.days > 7 and (count := _rebased(tasks, cells, truth).sum()):
            notes.append(
                f'the level of "{self.name}" was rebased after {count:,} tasks, so their '
                "errors mostly reflect the new base. Forecast with --derive growth, and score that"
            )
        if astray := (frequency.label(cells.periods) != tasks["target_end_date"]).sum():
            notes.append(
                f'{astray:,} tasks do not end when a period of "{self.signal.name}" does '
                f"({frequency}), and are scored against the period that holds their date"
            )
        return observed


@dataclass(frozen=True, eq=False)
class ObservedChange(Outcomes):
    """The category of a signal's change, as a hub defines it."""

    name: str
    signal: Signal
    definition: Change
    populations: Populations

    @property
    def output_types(self) -> Sequence[str]:
        return ("pmf",)

    def positions(self, ids: Sequence[str]) -> np.ndarray:
        return positions_in(self.definition.categories, ids)

    def observe(self, tasks: pd.DataFrame, truth: Truth, notes: list[str]) -> np.ndarray:
        cells, change = Cells.of(tasks, self.signal), self.definition
        rounds = self.signal.frequency.index(tasks["reference_date"])
        value = truth(cells)
        base = truth(Cells(self.signal, cells.codes, rounds + change.base_horizon))
        sizes = np.full(len(tasks), np.nan)
        for when, at in tasks.groupby("reference_date").indices.items():
            own = populations_of(self.signal.locations, self.populations, when)
            sizes[at] = np.append(own, np.nan)[cells.codes[at]]
        observed, holds = np.full(len(tasks), np.nan), change.holds_in(tasks["reference_date"])
        defined = holds & np.isin(cells.periods - rounds, list(change.thresholds))
        for horizon in change.thresholds:
            at = defined & (cells.periods - rounds == horizon)
            observed[at] = change.category(base[at], value[at], horizon, sizes[at])
        waiting = np.isnan(value + base)
        notes.extend(_missing(tasks, cells, defined & waiting))
        if count := (~defined).sum():
            since = "" if holds.all() else f", from {change.since}"
            notes.append(
                f'left out {count:,} tasks of "{self.name}", which is defined at horizons '
                f"{listed(change.thresholds)}{since}"
            )
        if count := (defined & ~waiting & np.isnan(observed)).sum():
            notes.append(
                f'left out {count:,} tasks of "{self.name}" with no population: pass --hub, or '
                "ingest a `population` column with --kind static"
            )
        return observed


@dataclass(frozen=True, eq=False)
class ObservedPeak(Outcomes):
    """The size or the date of a signal's peak in a season."""

    name: str
    signal: Signal
    definition: Peak
    dates: Sequence[str] = ()
    """The periods that a hub lists."""

    @property
    def output_types(self) -> Sequence[str]:
        return ("pmf",) if self.definition.kind == "peak_week" else NUMERIC_TYPES

    def takes(self, tasks: pd.DataFrame) -> np.ndarray:
        return np.ones(len(tasks), dtype=bool)

    def positions(self, ids: Sequence[str]) -> np.ndarray:
        dates = pd.to_datetime(list(ids), format="%Y-%m-%d", errors="coerce").to_numpy(TIME)
        return np.where(np.isnat(dates), np.nan, self.signal.frequency.index(dates))

    def observe(self, tasks: pd.DataFrame, truth: Truth, notes: list[str]) -> np.ndarray:
        cells = Cells.of(tasks.assign(target_end_date=tasks["reference_date"]), self.signal)
        observed, tied = np.full(len(tasks), np.nan), np.zeros(len(tasks), dtype=bool)
        seasons: dict[tuple[int, ...], list[np.ndarray]] = {}
        for when, rows in tasks.groupby("reference_date").indices.items():
            season = self.definition.periods(self.signal.frequency, when, self.dates)
            seasons.setdefault(tuple(season), []).append(rows[cells.codes[rows] >= 0])
        for periods, parts in seasons.items():
            rows, values = np.concatenate(parts), self._season(np.array(periods, int), truth)
            if values is None:
                continue
            values = values[cells.codes[rows]]
            observed[rows] = highest = np.fmax.reduce(values, axis=1)
            if self.definition.kind == "peak_week":
                peaks = values == highest[:, None]
                count, week = peaks.sum(axis=1), np.array(periods)[peaks.argmax(axis=1)]
                observed[rows], tied[rows] = np.where(count == 1, week, np.nan), count > 1
        notes.extend(_missing(tasks, cells, np.isnan(observed) & ~tied))
        if tied.any():
            notes.append(f'left out {tied.sum():,} tasks of "{self.name}" where two weeks tie')
        return observed

    def _season(self, periods: np.ndarray, truth: Truth) -> np.ndarray | None:
        """Values by (location, period), once the data reach from the season's start to its end."""
        codes, numbers = np.meshgrid(range(len(self.signal.locations)), periods, indexing="ij")
        values = truth(Cells(self.signal, codes.ravel(), numbers.ravel())).reshape(codes.shape)
        return values if values.size and np.isfinite(values[:, [0, -1]]).any(axis=0).all() else None


@dataclass(frozen=True, eq=False)
class ObservedAnswer(Outcomes):
    """The outcomes of a derived target, such as growth. Each is computed within one vintage, so
    that values from before and after a rebasing are never mixed."""

    name: str
    signal: Signal
    question: Question

    @property
    def output_types(self) -> Sequence[str]:
        return ("pmf",) if self.question.event else NUMERIC_TYPES

    def positions(self, ids: Sequence[str]) -> np.ndarray:
        return positions_in(EVENT, ids)

    def observe(self, tasks: pd.DataFrame, truth: Truth, notes: list[str]) -> np.ndarray:
        reading = self.question.put_to(self.signal)
        cells, dates = Cells.of(tasks, reading.source), tasks["reference_date"].to_numpy(TIME)
        own = reading.frequency.index(tasks["target_end_date"])
        vintages = rounds = np.zeros(len(tasks), dtype=TIME)
        if truth is first:
            vintages = first_released(replace(cells, periods=reading.last_parts(own)))
        if self.question.cumulative:
            rounds = dates
        observed = np.full(len(tasks), np.nan)
        for rows in tasks.groupby([vintages, rounds]).indices.values():
            (codes, row), (periods, column) = (
                np.unique(each[rows], return_inverse=True) for each in (cells.codes, own)
            )
            start, stop = reading.needs(periods, dates[rows[0]])
            grid = np.meshgrid(codes, np.arange(start, stop), indexing="ij")
            needed = Cells(reading.source, *(each.ravel() for each in grid))
            values = needed.as_of(vintages[rows[0]]) if truth is first else truth(needed)
            found = reading.answers(values.reshape(len(codes), -1), start, periods, dates[rows[0]])
            observed[rows] = found[row, column]
        notes.extend(_missing(tasks, cells, np.isnan(observed)))
        return observed


def _rebased(tasks: pd.DataFrame, cells: Cells, truth: Truth) -> np.ndarray:
    """Which tasks were rebased: a value then two years old has since changed by over 10%."""
    signal, dates = cells.signal, tasks["reference_date"].to_numpy(TIME)
    if truth is first or signal.signed or not all(map(grows, signal.panel().values)):
        return np.zeros(len(tasks), dtype=bool)
    old = replace(cells, periods=signal.frequency.index(dates) - 2 * signal.frequency.season)
    return np.abs(truth(old) / old.as_of(dates) - 1) > 0.1


def positions_in(categories: Sequence[str], ids: Sequence[str]) -> np.ndarray:
    found = pd.Index(list(categories)).get_indexer(list(ids))
    return np.where(found < 0, np.nan, found)


def _missing(tasks: pd.DataFrame, cells: Cells, unknown: np.ndarray) -> Iterator[str]:
    signal, strangers = cells.signal, cells.codes < 0
    if strangers.any():
        ids = sorted(map(readable, map(str, join_keys(tasks[strangers], signal.keys).unique())))
        yield (
            f"left out {strangers.sum():,} tasks of {len(ids):,} ids that are not in "
            f'"{signal.name}": {listed(ids)}'
        )
    if waiting := (unknown & ~strangers).sum():
        yield f"left out {waiting:,} tasks with no outcome yet"
