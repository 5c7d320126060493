"""The frame that `bridge` and `factor` share: both forecast by filling in a table's gaps."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.panel import Panel
from forecastkit.data.scenarios import Scenario
from forecastkit.data.settings import Settings
from forecastkit.errors import listed
from forecastkit.models.base import Prediction, State
from forecastkit.models.linear.indicators import Column, calendar_of, candidates, panels_of, span_of
from forecastkit.models.linear.news import Linear, Projection
from forecastkit.models.linear.window import Estimates, Window
from forecastkit.models.naive.baselines import stand_in, stand_in_notes
from forecastkit.revisions.settled import incomplete

_MOST_ROWS = 1_000
_STOPPED = 24
"""A series that ended this many rows before the target did is left out."""


class MixedFrequencySettings(Settings):
    history: int = Field(480, ge=24)
    """How much recent history the model is fitted to: in months, or in periods for weekly and finer
    data."""
    samples: int = Field(2000, ge=2)
    """The number of sample paths to draw."""
    nowcast: bool = True
    """Correct the newest counts for late reports before forecasting, if they are usually
    incomplete."""


@dataclass(frozen=True)
class History:
    """What a model is fitted to: standardised values by (row, series), the target first."""

    columns: Sequence[Column]
    start: int
    table: np.ndarray
    first_releases: np.ndarray
    """The target as first released if it is a growth rate, and else as it is in the table."""


class MixedFrequency(Linear):
    """A model for each location, of the target and all its indicators."""

    memory: ClassVar[int]
    """How many of the target's periods a forecast looks back."""
    uses_coarser: ClassVar[bool]
    """Whether it has a use for signals with longer periods than the target's."""

    @abstractmethod
    def estimate(self, history: History) -> dict[str, np.ndarray]:
        """Estimates the parameters from one location's history."""

    @abstractmethod
    def estimates(self, columns: Sequence[Column], tensors: dict[str, np.ndarray]) -> Estimates:
        """Builds the fitted model from the parameters that `estimate` gave."""

    def fit(self, archive: Archive, reference: int) -> State:
        signal = archive[self.task.target]
        panels = panels_of(self.task, self.completed(archive), signal.frequency, reference)
        parts: dict[str, State] = {}
        target = panels[signal.name]
        for location, last in zip(target.locations, target.last_seen.tolist(), strict=True):
            if history := self._history(archive, panels, location, last):
                columns = [asdict(each) for each in history.columns]
                about = {"location": location, "last": last, "columns": columns, "adapts": True}
                parts[str(len(parts))] = State(self.estimate(history), about)
        return State.joined(parts)

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        signal, random = archive[self.task.target], self.random(reference)
        periods, samples = reference + np.array(self.task.horizons), self.settings.samples
        panels = panels_of(self.task, self.completed(archive), signal.frequency, reference)
        windows = self._windows(state, signal, panels[signal.name], reference, periods)
        naive = stand_in(self, archive, reference, samples)
        paths = naive.paths
        for row, location in enumerate(signal.locations):
            if window := windows.get(location):
                table = window.read(panels)
                drawn = window.draws(table, samples, random)[..., 0]
                paths[row] = window.target(drawn, table, periods).T
        notes = naive.notes + stand_in_notes([x for x in signal.locations if x not in windows])
        return Prediction.from_paths(signal.locations, paths, self.task.levels, notes=notes)

    def nowcasts(
        self, state: State, archive: Archive, reference: int, count: int
    ) -> dict[str, dict[str, Panel]]:
        """By location and signal, joint draws by (path, period) up to the round's period."""
        signal, random = archive[self.task.target], self.random(reference)
        panels = panels_of(self.task, self.completed(archive), signal.frequency, reference)
        periods = np.array([reference])
        windows = self._windows(state, signal, panels[signal.name], reference, periods)
        return {
            location: window.all_series(window.read(panels), count, random)
            for location, window in windows.items()
        }

    def responds_to(self, state: State) -> set[str]:
        parts = state.description["parts"].values()
        return {each["signal"] for part in parts for each in part["columns"]}

    def assuming(self, scenario: Scenario, archive: Archive) -> tuple[Self, Archive]:
        """The model reads a level as its changes, so any gap before an assumed level is
        interpolated."""
        return super().assuming(scenario, archive)[0], scenario.laid_over(archive, bridged=True)

    def account(self, state: State) -> str:
        forms = {part["columns"][0]["change"] for part in state.description["parts"].values()}
        if changes := sorted(forms - {"none"}):
            target = self.task.target
            return f'"{target}" is modelled by its {listed(changes)}, and given as it was ingested.'
        return ""

    def projections(
        self, state: State, earlier: Archive, archive: Archive, reference: int, period: int
    ) -> dict[str, Projection]:
        signal = archive[self.task.target]
        target = self.completed(earlier)[signal.name].panel()
        return {**self._windows(state, signal, target, reference, np.array([period]))}

    def _history(
        self, archive: Archive, panels: Mapping[str, Panel], location: str, last: int
    ) -> History | None:
        signal = archive[self.task.target]
        calendar = calendar_of(signal.frequency)
        span = span_of(signal.frequency, calendar)
        ended = (last + 1) * span
        start, stop = ended - self.settings.history, ended + 2 * span
        columns, table = [], []
        for number, blank in enumerate(candidates(self.task, archive, location)):
            values = blank.read(panels[blank.signal], start, stop)
            season = 12 // blank.span if calendar.unit == "month" else 1
            current = np.isfinite(values[-_STOPPED - 2 * span :]).any()
            wanted = current and (self.uses_coarser or blank.span <= span)
            if wanted and (column := blank.measured(values, start, season)):
                columns.append(column)
                table.append(column.standardise(values, start))
            elif number == 0:
                return None
        first, target = table[0], columns[0]
        if target.growth and not incomplete(signal):
            first = _first_releases(signal, target, start, stop)
            first = np.where(np.isnan(first + table[0]), table[0], first)
        used = np.flatnonzero(np.isfinite(table).any(axis=0))
        rows = slice(used[0], used[-1] + 1)
        return History(columns, start + int(used[0]), np.array(table).T[rows], first[rows])

    def _windows(
        self, state: State, signal: Signal, target: Panel, reference: int, periods: np.ndarray
    ) -> dict[str, Window]:
        """Each location's window. The fit fixes its start, so that only new data can move a
        forecast."""
        lasts = dict(zip(target.locations, target.last_seen.tolist(), strict=True))
        floor = -np.inf if (signal.changes["value"] < 0).any() else 0

        @lru_cache
        def panels(archive: Archive) -> dict[str, Panel]:
            return panels_of(self.task, self.completed(archive), signal.frequency, reference)

        windows = {}
        for part in state.parts.values():
            columns = [Column(**each) for each in part.description["columns"]]
            location, span = part.description["location"], columns[0].span
            if lasts.get(location, target.start - 1) < target.start:
                continue
            first = min(part.description["last"] - self.memory, lasts[location], periods.min())
            start, stop = int(first) * span, (max(int(periods.max()), reference) + 1) * span
            if stop - start <= _MOST_ROWS:
                windows[location] = Window(
                    self.estimates(columns, part.tensors),
                    columns,
                    calendar_of(signal.frequency),
                    start,
                    stop,
                    int(periods[0]),
                    floor,
                    panels,
                    part.description.get("adapts", False),
                )
        return windows


def _first_releases(signal: Signal, column: Column, start: int, stop: int) -> np.ndarray:
    """The standardised target. A level's change is taken within the vintage that first had it."""
    rows = signal.first()
    rows = rows[rows["location"] == column.location]
    periods = np.arange(start, stop)[column.rows(start)] // column.span
    found = pd.Index(signal.frequency.index(rows["time"])).get_indexer(periods)
    versions, code = rows["version"].to_numpy()[found], signal.codes([column.location])
    values = np.full(stop - start, np.nan)
    values[column.rows(start)] = signal.lookup(code, periods, versions)
    return column.standardise(values, start, signal.lookup(code, periods - 1, versions))
