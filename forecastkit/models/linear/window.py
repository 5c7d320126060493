"""A fitted mixed-frequency model, applied to the recent rows of one location's table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.panel import Panel
from forecastkit.data.periods import Frequency
from forecastkit.models.linear.indicators import Column
from forecastkit.models.linear.news import Projection
from forecastkit.models.linear.volatility import Volatility

_FREQUENCIES = {3: Frequency("quarter"), 12: Frequency("year")}
_COMMON_SHOCK, _MOST_FEARED = 3, 10
"""A median error above the first, in standard deviations, is a common shock. Series not yet
released are assumed to share it up to the second: in April 2020 payrolls fell by a hundred standard
deviations, and output by far fewer."""
_RECENT = 9
"""The half-life, in rows, of the errors that widen or narrow a round's intervals."""
_CALMEST = 0.8
"""The smallest factor on the errors' size. Recent errors are few and in sample, so small ones
should narrow the intervals only a little."""
_TAILS = 8
"""The degrees of freedom of the paths' Student-t. All shocks of one path share one scale."""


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
class Window(Projection):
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
        """Standardised draws by (path, row, series). They are antithetic pairs, plus one or two
        paths with no error, so that their median is exactly the model's expectation."""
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
        """The errors' size as a multiple of the usual, by (row, series), given the recent errors. A
        shock to most of the indicators is assumed to hit those that are not yet released, too."""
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
