"""The target and its indicators in one table, each at its own frequency and with its ragged edge.

The table has a row a month, or a row a period if the target's are shorter. A quarterly value
stands in its quarter's last month, and whatever has not been released is NaN.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.panel import Panel, carry_forward
from forecastkit.data.periods import Frequency
from forecastkit.data.transforms import ANNUALISED, TRANSFORMS
from forecastkit.models.base import Task
from forecastkit.models.inputs.covariates import aggregated, matching, newest_vintage

FEWEST_VALUES = 12

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_TYPICAL = 180
"""Rows over which a series' centre and scale are measured."""
_WANDERING = 0.3
"""A series whose changes spread less than this share of its values is a level, not a rate."""
_SEASONAL = 0.6
"""A series has seasons if taking them out leaves less than this share of its spread."""


@dataclass(frozen=True)
class Column:
    """One series, and how it is made stationary and standard."""

    signal: str
    location: str
    span: int
    """Rows to one of its periods."""
    growth: bool = False
    """Whether it is a change, as given or after differencing."""
    change: Literal["none", "difference", "log difference"] = "none"
    least: float = 0
    """Values are raised to at least this before their logarithm is taken."""
    centres: Sequence[float] = (0,)
    """One for each season."""
    scale: float = 1
    annualised: bool = False
    """Whether it is a month's percent change at an annual rate. Compounding turns a rebound into
    thousands of percent, so it is read as the month's own change."""

    def rows(self, start: int) -> slice:
        """Where its values stand in a table whose first row is numbered `start`."""
        return slice((-1 - start) % self.span, None, self.span)

    def read(self, panel: Panel, start: int, stop: int) -> np.ndarray:
        values = np.full(stop - start, np.nan)
        if self.location in panel.locations:
            own = panel.between(start // self.span, stop // self.span)
            values[self.rows(start)] = own.values[panel.locations.index(self.location)]
        return values

    def standardise(
        self, values: np.ndarray, start: int, before: np.ndarray | None = None
    ) -> np.ndarray:
        """A column of the table as the models see it. `before` has each period's previous value,
        if that is not the one in `values`."""
        own, standard = self._transformed(values[self.rows(start)]), np.full(len(values), np.nan)
        if self.change != "none":
            own = own - (
                np.append(np.nan, own[:-1]) if before is None else self._transformed(before)
            )
        standard[self.rows(start)] = (own - self._centres(start, len(own))) / self.scale
        return standard

    def restore(self, standard: np.ndarray, values: np.ndarray, start: int) -> np.ndarray:
        """The inverse, by (..., own period). A level goes on from the last of the known `values`,
        which stay as they are."""
        known = values[self.rows(start)]
        own = standard[..., self.rows(start)] * self.scale + self._centres(start, len(known))
        if self.change != "none":
            total = np.nancumsum(own, axis=-1)
            own = total + carry_forward(self._transformed(known) - total)
        if self.change == "log difference":
            own = np.exp(np.minimum(own, 300))
        if self.annualised:
            own = _compounded(own, 12)
        return np.where(np.isfinite(known), known, own)

    def measured(self, values: np.ndarray, start: int, season: int) -> "Column | None":
        """Chooses the transform and scale from a series' history. None if it is short or
        constant."""
        own = values[self.rows(start)]
        if np.isfinite(np.diff(own)).sum() < FEWEST_VALUES:
            return None
        least = float(np.nanmin(own))
        # Rates that were annualised elsewhere show it by a rebound of over 100% after a fall.
        annualised = self.annualised or (season == 12 and least < 0 and np.nanmax(own) > 100)
        column = replace(self, annualised=bool(annualised and least > -100))
        if spread(np.diff(own)) < _WANDERING * spread(own):
            column = replace(column, change="difference")
            if 0 < 2 * least < np.nanmax(own) and not column.annualised:
                column = replace(column, change="log difference", least=least / 2)
        own = column.standardise(values, start)[self.rows(start)]
        kept = np.flatnonzero(np.isfinite(own))[-max(_TYPICAL // self.span, FEWEST_VALUES) :]
        own, seasons = own[kept], (start // self.span + kept) % season
        centres = seasonal_centres(own, seasons, season)
        scale = spread(own - centres[seasons % len(centres)])
        if scale <= 1e-9 * abs(own).max():
            return None
        growth = column.change != "none" or least < 0
        return replace(column, growth=growth, centres=centres.tolist(), scale=scale)

    def _transformed(self, values: np.ndarray) -> np.ndarray:
        if self.annualised:
            return _compounded(values, 1 / 12)
        logarithm = self.change == "log difference"
        return np.log(np.maximum(values, self.least)) if logarithm else values

    def _centres(self, start: int, count: int) -> np.ndarray:
        return np.take(self.centres, (start // self.span + np.arange(count)) % len(self.centres))


def seasonal_centres(values: np.ndarray, seasons: np.ndarray, count: int) -> np.ndarray:
    """The centre of each of `count` seasons if they differ clearly, and else one for all."""
    if np.bincount(seasons, minlength=count).min() >= 4:
        each = np.array([_centre(values[seasons == number]) for number in range(count)])
        if spread(values - each[seasons]) < _SEASONAL * spread(values):
            return each
    return np.array([_centre(values) if len(values) else 0])


def _compounded(percent: np.ndarray, periods: float) -> np.ndarray:
    return 100 * (np.maximum(1 + percent / 100, 0) ** periods - 1)


def growth_weights(span: int) -> np.ndarray:
    """The weights of short periods' growth in a long period's: 1-2-3-2-1 for months in a
    quarter."""
    return np.convolve(np.ones(span), np.ones(span))


def calendar_of(target: Frequency) -> Frequency:
    """The frequency of the table's rows."""
    return Frequency("month") if target.unit in _MONTHS else target


def span_of(frequency: Frequency, calendar: Frequency) -> int:
    """Rows to a period, or 0 if its periods are not whole rows. Shorter ones are aggregated."""
    if frequency.days <= calendar.days:
        return 1
    return _MONTHS[frequency.unit] if calendar.unit == "month" else 0


def indicators_of(task: Task, archive: Archive, location: str) -> list[tuple[str, str]]:
    """Pairs of signal and location: the target, and then the signals of the views. Without views,
    all signals that are not pooled."""
    wanted: list[tuple[str, str | None]] = [(task.targets[0], location)]
    if task.views is None:
        wanted += [(name, None) for name in sorted(archive.signals) if name not in task.pool]
    else:
        wanted += [(name, view.location) for view in task.views.values() for name in view.signals]
        wanted += [(name, None) for name in (*task.known_ahead, *task.jointly)]
    held = (each for each in wanted if each[0] in archive.signals)
    return list(dict.fromkeys((name, at or matching(location, archive[name])) for name, at in held))


def candidates(task: Task, archive: Archive, location: str) -> list[Column]:
    calendar = calendar_of(archive[task.target].frequency)
    return [
        Column(name, place, span, annualised=_annualised(archive[name]))
        for name, place in indicators_of(task, archive, location)
        if (span := span_of(archive[name].frequency, calendar))
    ]


def _annualised(signal: Signal) -> bool:
    return signal.frequency.unit == "month" and TRANSFORMS.get(str(signal.transform)) is ANNUALISED


def panels_of(task: Task, archive: Archive, target: Frequency, reference: int) -> dict[str, Panel]:
    """Each signal's newest vintage, with those finer than the table's rows aggregated to them."""
    calendar, past, panels = calendar_of(target), target.label(reference - 1), {}
    for name, signal in archive.signals.items():
        own, whole = signal.frequency, name in (*task.targets, *task.known_ahead)
        panel = newest_vintage(
            signal, calendar if own.days == calendar.days else own, None if whole else past
        )
        if own.days < calendar.days:
            panel = aggregated(_to_the_end(panel, calendar), calendar, signal.signed)
        panels[name] = panel
    return panels


def _to_the_end(panel: Panel, calendar: Frequency) -> Panel:
    """Weeks or days, with the rest of each series' newest month forecast by an AR(1)."""
    if not len(panel.periods):
        return panel
    fine, lasts = panel.frequency, panel.last_seen
    ends = fine.round_after(calendar.label(calendar.index(fine.label(lasts))))
    panel = panel.between(panel.start, max(int(ends.max()), panel.stop))
    values = panel.values.copy()
    for row, last, end in zip(values, lasts - panel.start, ends - panel.start, strict=True):
        seen = row[np.isfinite(row)][-_TYPICAL:]
        if len(seen) > 2 and (size := spread(seen)):
            memory = np.clip(1 - (spread(np.diff(seen)) / size) ** 2 / 2, 0, 1)
            gap = (seen[-1] - _centre(seen)) * memory ** np.arange(1, end - last)
            row[last + 1 : end] = _centre(seen) + gap
    return replace(panel, values=values)


def spread(values: np.ndarray) -> float:
    """A robust standard deviation, from the 10th and 90th percentiles."""
    if not len(values := values[np.isfinite(values)]):
        return 0
    low, high = _range(values, 0.1)
    return float((high - low) / 2.56 or values.std())


def _centre(values: np.ndarray) -> float:
    return float(values.clip(*_range(values, 0.05)).mean())


def _range(values: np.ndarray, tail: float) -> np.ndarray:
    """Two quantiles, at a tenth of the cost of `np.quantile`."""
    places = np.array([tail, 1 - tail]) * (len(values) - 1)
    return np.interp(places, np.arange(len(values)), np.sort(values))
