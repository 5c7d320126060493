"""What `bridge` and `factor` share: a forecast is the target's missing cells in a table."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import ClassVar, Protocol, Self

import numpy as np
import pandas as pd
from pydantic import Field

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.keys import readable
from forecastkit.data.panel import Panel
from forecastkit.data.periods import Frequency
from forecastkit.data.scenarios import Scenario
from forecastkit.data.settings import Settings
from forecastkit.errors import listed
from forecastkit.models.base import Prediction, State
from forecastkit.models.linear.indicators import Column, calendar_of, candidates, panels_of, span_of
from forecastkit.models.linear.news import Linear, Projection
from forecastkit.models.linear.volatility import Volatility
from forecastkit.models.naive.baselines import stand_in
from forecastkit.revisions.settled import incomplete

_MOST_ROWS = 1_000
_FREQUENCIES = {3: Frequency("quarter"), 12: Frequency("year")}
_STOPPED = 24
"""A series that ended this many rows before the target did is left out."""
_COMMON_SHOCK, _MOST_FEARED = 3, 10
"""In standard deviations. Payrolls fell by a hundred in April 2020, and output by far fewer."""
_RECENT = 9
"""The half-life, in rows, of the errors that widen or narrow a round's intervals."""
_CALMEST = 0.8
"""The fit has seen those errors, and there are few, so small ones narrow the intervals little."""
_TAILS = 8
"""The degrees of freedom of the paths: all of one path's shocks are large, or small, together."""


class MixedFrequencySettings(Settings):
    history: int = Field(480, ge=24)
    """Fit to this many of the newest months, or periods if the target's are shorter."""
    samples: int = Field(2000, ge=2)
    """Paths to draw."""
    nowcast: bool = True
    """Start from the nowcast where the newest counts are incomplete."""


class Estimates(Protocol):
    """A model fitted to one location's standardised table, whose first row is numbered `start`."""

    def expect(self, table: np.ndarray, start: int) -> np.ndarray:
        """The table with its missing values filled in."""

    def surprises(self, table: np.ndarray, start: int) -> np.ndarray:
        """How far each value was from what was expected of it, in standard deviations."""

    def errors(
        self, table: np.ndarray, start: int, count: int, random: np.random.Generator
    ) -> np.ndarray:
        """Draws of how far the series may be from that, by (draw, row, series). The target is the
        first, and may be the only one."""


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
        """The parameters."""

    @abstractmethod
    def estimates(self, columns: Sequence[Column], tensors: dict[str, np.ndarray]) -> Estimates:
        """The model that they make."""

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
        short = [readable(each) for each in signal.locations if each not in windows]
        note = f"Too little recent data, so the baseline stands in: {listed(short)}."
        return Prediction.from_paths(
            signal.locations, paths, self.task.levels, notes=naive.notes + (note,) * bool(short)
        )

    def nowcasts(
        self, state: State, archive: Archive, reference: int, count: int
    ) -> dict[str, dict[str, Panel]]:
        """By location and signal, joint draws by (path, period) up to the round's period."""
        signal, random = archive[self.task.target], self.random(reference)
        panels = panels_of(self.task, self.completed(archive), signal.frequency, reference)
        windows = self._windows(
            state, signal, panels[signal.name], reference, np.array([reference])
        )
        return {
            location: window.all_series(window.read(panels), count, random)
            for location, window in windows.items()
        }

    def responds_to(self, state: State) -> set[str]:
        return {
            each["signal"]
            for part in state.description["parts"].values()
            for each in part["columns"]
        }

    def assuming(self, scenario: Scenario, archive: Archive) -> tuple[Self, Archive]:
        """It reads a level as its changes, so a gap before an assumed level has to be filled."""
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
    ) -> dict[str, "_Window"]:
        """A window starts where the fit decides, so that only new data can move a forecast."""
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
                windows[location] = _Window(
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


@dataclass(frozen=True)
class _Window(Projection):
    """One location's model, on the rows from `start` to `stop`, in the signals' own units."""

    estimates: Estimates
    columns: Sequence[Column]
    calendar: Frequency
    start: int
    stop: int
    period: int
    floor: float
    panels: Callable[[Archive], Mapping[str, Panel]]
    adapts: bool
    """Whether its spread follows the recent errors. That of a model saved by 0.2.0 does not."""

    def read(self, panels: Mapping[str, Panel]) -> np.ndarray:
        table = np.full((self.stop - self.start, len(self.columns)), np.nan)
        for series, column in enumerate(self.columns):
            if column.signal in panels:
                table[:, series] = column.read(panels[column.signal], self.start, self.stop)
        return table

    def table(self, archive: Archive) -> np.ndarray:
        return self.read(self.panels(archive))

    def completed(self, table: np.ndarray) -> np.ndarray:
        standard, filled = self.estimates.expect(self._standard(table), self.start), table.copy()
        for series, column in enumerate(self.columns):
            restored = column.restore(standard[:, series], table[:, series], self.start)
            filled[column.rows(self.start), series] = restored
        return filled

    def forecast(self, table: np.ndarray) -> float:
        expected = self.estimates.expect(self._standard(table), self.start)[:, 0]
        return float(self.target(expected, table, self.period))

    def cell(self, row: int, series: int) -> tuple[str, np.datetime64]:
        return self.columns[series].signal, self.calendar.label(self.start + row)

    def draws(self, table: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
        """Standardised, by (path, row, series). They come in opposite pairs, around two paths with
        no error at all, so that their median is exactly the model's expectation."""
        standard, pairs = self._standard(table), (count - 1) // 2
        errors = self.estimates.errors(standard, self.start, pairs, random)
        series = errors.shape[-1]
        errors *= np.sqrt(_TAILS / random.chisquare(_TAILS, (pairs, 1, 1)))
        errors *= self._volatility(standard)[:, :series] if self.adapts else np.sqrt(1 - 2 / _TAILS)
        calm = np.zeros((count - 2 * pairs, *errors.shape[1:]))
        expected = self.estimates.expect(standard, self.start)[:, :series]
        return expected + np.vstack([errors, -errors, calm])

    def all_series(
        self, table: np.ndarray, count: int, random: np.random.Generator
    ) -> dict[str, Panel]:
        drawn = self.draws(table, count, random)
        found: dict[str, Panel] = {}
        for series, column in enumerate(self.columns):
            values = column.restore(drawn[..., series], table[:, series], self.start)
            frequency = _FREQUENCIES[column.span] if column.span > 1 else self.calendar
            panel = Panel(("",) * count, frequency, self.start // column.span, values)
            found.setdefault(column.signal, panel)
        return found

    def _volatility(self, standard: np.ndarray) -> np.ndarray:
        """By (row, series), how many times their usual size the errors are, after the recent ones.
        A shock to most of the indicators is taken to be one to those not yet out, too."""
        errors = np.abs(self.estimates.surprises(standard, self.start))
        counts = np.isfinite(errors).sum(axis=1)
        common = pd.DataFrame(errors).median(axis=1).where(counts > 2).to_numpy()[:, None]
        feared = np.minimum(2 * common, _MOST_FEARED)
        errors = np.where((common > _COMMON_SHOCK) & np.isnan(errors), feared, errors)
        known = int(np.flatnonzero(counts).max(initial=0)) + 1
        sizes = Volatility(1, _RECENT).ahead(errors[:known], len(errors) - known + 1)
        sizes = sizes.clip(_CALMEST)
        return np.vstack([sizes[:1].repeat(known - 1, axis=0), sizes])

    def _standard(self, table: np.ndarray) -> np.ndarray:
        pairs = zip(self.columns, table.T, strict=True)
        return np.column_stack([column.standardise(values, self.start) for column, values in pairs])

    def target(
        self, standard: np.ndarray, table: np.ndarray, periods: np.ndarray | int
    ) -> np.ndarray:
        target = self.columns[0]
        values = target.restore(standard, table[:, 0], self.start)
        return np.maximum(values[..., periods - self.start // target.span], self.floor)
