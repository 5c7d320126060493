"""Which series a VAR holds, and the form in which each one enters it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.derivation import parts_of
from forecastkit.data.panel import Panel, carry_forward
from forecastkit.data.periods import Frequency
from forecastkit.data.transforms import grows
from forecastkit.models.linear.indicators import seasonal_centres, spread

Form = Literal["level", "log", "growth"]

_PERSISTENT = 0.5
"""A series is modelled as a growth rate if its annual growth has a higher autocorrelation than
this, as inflation has."""
_LONG_ENOUGH = 0.75
"""The share of the targets' periods that any other variable must have."""
_REDUNDANT = 0.8
"""A series is redundant if those already chosen explain this share of its changes' variance."""


@dataclass(frozen=True)
class Variable:
    signal: str
    location: str
    on_levels: bool
    """Whether it is read from the levels that the signal was derived from."""
    form: Form = "level"
    seasons: Sequence[float] = (0,)
    """The seasonal effect that is subtracted in each season."""

    def measured(
        self, values: np.ndarray, start: int, frequency: Frequency, logs: bool
    ) -> "Variable":
        """The variable in the form that suits its history, which begins in the period `start`."""
        year, found = frequency.season if frequency.days > 7 else 1, self
        if logs and grows(values):
            annual = pd.Series(np.log(values)).diff(year).dropna()
            wanders = len(annual) > 8 * year and annual.autocorr(year) > _PERSISTENT
            found = replace(self, form="growth" if wanders else "log")
        changes = np.diff(found.forward(values, start), prepend=np.nan)
        known = np.flatnonzero(np.isfinite(changes))
        centres = seasonal_centres(changes[known], (start + known) % year, year)
        seasons = np.cumsum(centres - centres.mean())
        return replace(found, seasons=(seasons - seasons.mean()).tolist())

    def forward(self, values: np.ndarray, start: int) -> np.ndarray:
        """Values by (..., period) as the model sees them."""
        own = self.logged(values)
        if self.form == "growth":
            own = np.diff(own, prepend=np.nan)
        return own - self._seasons(start, own.shape[-1])

    def inverse(self, own: np.ndarray, known: np.ndarray, start: int) -> np.ndarray:
        """Undoes `forward`. The `known` values are kept, and growth rates compound from the
        last."""
        own = own + self._seasons(start, own.shape[-1])
        if self.form == "growth":
            total = np.nancumsum(own, axis=-1)
            own = np.where(np.isnan(own), np.nan, total + carry_forward(self.logged(known) - total))
        return np.where(np.isfinite(known), known, self.unlogged(own))

    def logged(self, values: np.ndarray) -> np.ndarray:
        """100 times the logarithm, unless the variable is modelled in levels."""
        if self.form == "level":
            return values
        return 100 * np.log(np.where(values > 0, values, np.nan))

    def unlogged(self, own: np.ndarray) -> np.ndarray:
        return own if self.form == "level" else np.exp(np.minimum(own / 100, 300))

    def source(self, signal: Signal) -> Signal:
        return (signal.kept_levels if self.on_levels else None) or signal

    def _seasons(self, start: int, count: int) -> np.ndarray:
        return np.take(self.seasons, (start + np.arange(count)) % len(self.seasons))


def averaged(panel: Panel, coarse: Frequency, partly: bool = False) -> Panel:
    """Averages a panel into longer periods. An unfinished period is NaN, unless `partly`."""
    if panel.frequency.days == coarse.days or not len(panel.periods):
        first = coarse.index(panel.frequency.label(panel.start))
        return replace(panel, frequency=coarse, start=int(first))
    owners, seen = coarse.index(panel.frequency.label(panel.periods)), np.isfinite(panel.values)
    periods, starts = np.unique(owners, return_index=True)
    counts = np.add.reduceat(seen, starts, axis=1, dtype=np.int32)
    values = np.add.reduceat(np.where(seen, panel.values, 0), starts, axis=1)
    values /= np.where(counts, counts, np.nan)
    if not partly:
        last_parts = parts_of(panel.frequency, coarse, periods)[1] - 1
        values[last_parts > panel.last_seen[:, None]] = np.nan
    return Panel(panel.locations, coarse, int(periods[0]), values)


def companions(table: np.ndarray, required: int, most: int) -> list[int]:
    """Chooses up to `most` columns of a table by (period, series), as many noisy series make a VAR
    worse: the first `required` ones, and then those whose changes correlate best with theirs."""
    seen = np.isfinite(table)
    rows = seen[:, :required].all(axis=1)
    newest = np.flatnonzero(rows)[-4:]
    changes = np.diff(table, axis=0)[rows[1:]]
    usable = [
        number
        for number in range(required, table.shape[1])
        if seen[rows, number].sum() >= _LONG_ENOUGH * rows.sum()
        and seen[newest, number].any()
        and spread(changes[:, number]) > 0
    ]
    chosen = list(range(required))
    scores = np.nan_to_num(pd.DataFrame(changes).rank(pct=True).to_numpy() - 0.5)
    scores /= np.linalg.norm(scores, axis=0).clip(1e-12)
    closeness = np.abs(scores.T @ scores[:, :required]).max(axis=1)
    crowded = required + len(usable) > most
    for number in sorted(usable, key=lambda each: -closeness[each]):
        fitted = scores[:, chosen] @ np.linalg.lstsq(scores[:, chosen], scores[:, number])[0]
        if len(chosen) < most and fitted @ fitted < (_REDUNDANT if crowded else 0.999):
            chosen.append(number)
    return sorted(chosen)
