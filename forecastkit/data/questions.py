"""Quantities derived from a series' path, such as its growth or whether it passes a threshold.

Each is a `Question`: a chain of steps, such as `yoy above:3`. Applied to sample paths, it gives a
forecast. Applied to one vintage of the data, it gives the outcome.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forecastkit.data.archive import Signal
from forecastkit.data.derivation import parse_resample, parts_of
from forecastkit.data.ledger import Ledger
from forecastkit.data.panel import Panel
from forecastkit.data.periods import Frequency, Unit, When
from forecastkit.data.transforms import ANNUALISED, PERCENT, YEAR_ON_YEAR, Cadence, Transform
from forecastkit.errors import InputError

EVENT = ("no", "yes")
"""The categories of a question that asks whether something happens."""


@dataclass(frozen=True)
class Step:
    """Turns one series into another. This base class leaves the series unchanged."""

    on_levels: ClassVar[bool] = True
    """Whether the step needs the levels of a signal that was ingested as growth rates or
    changes."""
    event: ClassVar[bool] = False

    def cadence(self, given: Cadence) -> Cadence:
        return given

    def needs(self, given: Cadence, first: int, last: int, date: When) -> tuple[int, int]:
        """The first and last period that its results from `first` to `last` depend on."""
        return first, last

    def of(self, panel: Panel, given: Cadence, date: When) -> Panel:
        """Applies the step, in the round that is dated `date`."""
        return panel


@dataclass(frozen=True)
class _Growth(Step):
    """Percent growth. It is annualised for months and longer, but not for days or weeks."""

    def transform(self, given: Cadence) -> Transform:
        return ANNUALISED if given.frequency.days > 7 else PERCENT

    def needs(self, given: Cadence, first: int, last: int, date: When) -> tuple[int, int]:
        return int(self.transform(given).periods(given, first).min()), last

    def of(self, panel: Panel, given: Cadence, date: When) -> Panel:
        return self.transform(given).applied(panel, given)


class _YearOnYear(_Growth):
    def transform(self, given: Cadence) -> Transform:
        return YEAR_ON_YEAR


@dataclass(frozen=True)
class _Summary(Step):
    unit: Unit
    how: str
    on_levels: ClassVar[bool] = False

    def cadence(self, given: Cadence) -> Cadence:
        coarse = Frequency.weekly() if self.unit == "week" else Frequency(self.unit)
        if coarse.days < given.frequency.days:
            raise InputError(f"its periods are longer than a {self.unit}")
        return given if coarse.days == given.frequency.days else Cadence(coarse)

    def needs(self, given: Cadence, first: int, last: int, date: When) -> tuple[int, int]:
        coarse = self.cadence(given).frequency
        starts, stops = parts_of(given.frequency, coarse, np.array([first, last]))
        return int(starts[0]), int(stops[1]) - 1

    def of(self, panel: Panel, given: Cadence, date: When) -> Panel:
        coarse = self.cadence(given).frequency
        first, last = coarse.index(panel.frequency.label([panel.start, panel.stop - 1]))
        start, end = self.needs(given, first, last, date)
        whole = panel.between(start, end + 1)
        kept = given.has(whole.periods)
        owners = coarse.index(whole.frequency.label(whole.periods[kept]))
        groups = pd.DataFrame(whole.values[:, kept].T).groupby(owners)
        values = groups.agg(self.how).where(groups.count().eq(groups.size(), axis=0))
        values = values.reindex(range(first, last + 1)).to_numpy().T
        return Panel(panel.locations, coarse, int(first), values)


class _Cumulative(Step):
    """The running total, starting with the period that holds the round's date."""

    on_levels = False

    def needs(self, given: Cadence, first: int, last: int, date: When) -> tuple[int, int]:
        return min(first, int(given.frequency.index(date))), last

    def of(self, panel: Panel, given: Cadence, date: When) -> Panel:
        since = panel.between(int(given.frequency.index(date)), panel.stop)
        totals = np.where(given.has(since.periods), since.values, 0).cumsum(axis=1)
        return replace(since, values=totals).between(panel.start, panel.stop)


@dataclass(frozen=True)
class _Threshold(Step):
    sign: int
    limit: float
    on_levels: ClassVar[bool] = False
    event: ClassVar[bool] = True

    def of(self, panel: Panel, given: Cadence, date: When) -> Panel:
        # Rounded, so that a value of exactly the limit does not pass it by a floating-point error.
        excess = self.sign * (panel.values - self.limit).round(9)
        return replace(panel, values=np.heaviside(excess, 0))


class _TwiceRunning(Step):
    on_levels, event = False, True

    def needs(self, given: Cadence, first: int, last: int, date: When) -> tuple[int, int]:
        return first - 1, last

    def of(self, panel: Panel, given: Cadence, date: When) -> Panel:
        before = panel.between(panel.start - 1, panel.stop - 1)
        return replace(panel, values=panel.values * before.values)


def _number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


KINDS: dict[str, Callable[..., tuple[Step, ...]]] = {
    "level": lambda: (Step(),),
    "growth": lambda: (_Growth(),),
    "yoy": lambda: (_YearOnYear(),),
    "annual": lambda: (_Summary("year", "mean"), _Growth()),
    "cumulative": lambda: (_Cumulative(),),
    "above:X": lambda limit: (_Threshold(1, _number(limit)),),
    "below:X": lambda limit: (_Threshold(-1, _number(limit)),),
    "recession": lambda: (
        _Summary("quarter", "mean"),
        _Growth(),
        _Threshold(-1, 0),
        _TwiceRunning(),
    ),
}
"""The steps that each word stands for. A word may also be PERIOD:HOW, such as `week:sum`, which
aggregates to longer periods."""


def _steps(word: str) -> tuple[Step, ...]:
    kind, colon, argument = word.partition(":")
    if colon and f"{kind}:X" not in KINDS:
        return (_Summary(*parse_resample(word)),)
    return KINDS[f"{kind}:X"](argument) if colon else KINDS[kind]()


@dataclass(frozen=True)
class Question:
    of: str
    """The signal that it is about."""
    text: str
    steps: tuple[Step, ...]

    @classmethod
    def parse(cls, of: str, text: str) -> "Question | None":
        """Parses a text such as `yoy above:3`. Returns None if it is not a valid question."""
        try:
            chain = [_steps(word) for word in text.split()]
        except (KeyError, ValueError, InputError):
            return None
        steps = tuple(step for each in chain for step in each)
        ends_early = any(each[-1].event for each in chain[:-1])
        return cls(of, " ".join(text.split()), steps) if steps and not ends_early else None

    @classmethod
    def named(cls, target: str, signals: Collection[str]) -> "Question | None":
        """Parses a target such as `cpi yoy`. Returns None if it is just a signal's name."""
        names = sorted(signals, key=len, reverse=True)
        own = (name for name in names if target.startswith(f"{name} ") and target not in names)
        return next(filter(None, (cls.parse(name, target[len(name) :]) for name in own)), None)

    @property
    def name(self) -> str:
        return f"{self.of} {self.text}"

    @property
    def event(self) -> bool:
        return self.steps[-1].event

    @property
    def cumulative(self) -> bool:
        """Whether a period's answer depends on the round's date."""
        return any(isinstance(step, _Cumulative) for step in self.steps)

    @property
    def transform(self) -> Callable[[Cadence], Transform] | None:
        """Its transform of the levels, if it is a single growth rate and so can be inverted."""
        step, *more = self.steps
        return step.transform if isinstance(step, _Growth) and not more else None

    def as_signal(self, signal: Signal) -> Signal:
        """Computes the answers in every vintage. The question must not depend on the round."""
        reading = self.put_to(signal)
        source, parts = reading.source, []
        codes, periods = np.arange(len(source.locations))[:, None], np.arange(*source.span)
        own = np.unique(reading.holding(periods))
        cells = pd.MultiIndex.from_product(
            [source.locations, reading.frequency.label(own)], names=["location", "time"]
        ).to_frame(index=False)
        for version in source.versions:
            known = source.lookup(codes, periods, version)
            values = reading.answers(known, periods[0], own, version)
            parts.append(cells.assign(version=version, value=values.ravel()))
        return Ledger.blank(self.name, reading.frequency, source.keys).add(pd.concat(parts)).signal

    def put_to(self, signal: Signal) -> "Reading":
        """Binds the question to a signal. Raises `InputError` if the signal cannot answer it."""
        steps = self.steps
        on_levels = any(step.on_levels for step in steps)
        source = (signal.levels if on_levels else None) or signal
        if source.signed and any(isinstance(step, _Growth) for step in steps):
            if self.text != "recession" or signal.frequency.unit != "quarter":
                raise InputError("it runs below zero, and so has no growth rate. Ingest its levels")
            steps = steps[2:]  # It is a growth rate already.
        cadences = accumulate(steps, lambda now, step: step.cadence(now), initial=source.cadence)
        return Reading(source, steps, tuple(cadences))


@dataclass(frozen=True, eq=False)
class Reading:
    """A question bound to one signal, ready to compute answers."""

    source: Signal
    """The signal, or its levels."""
    steps: tuple[Step, ...]
    cadences: tuple[Cadence, ...]
    """The cadence before each step, and after the last."""

    @property
    def frequency(self) -> Frequency:
        """The frequency of the answers."""
        return self.cadences[-1].frequency

    def holding(self, periods: ArrayLike) -> np.ndarray:
        """Maps the signal's periods to the periods of the answers that contain them."""
        return np.asarray(self.frequency.index(self.source.frequency.label(periods)))

    def last_parts(self, periods: np.ndarray) -> np.ndarray:
        """Maps the periods of the answers to the last of the signal's periods in each."""
        return parts_of(self.source.frequency, self.frequency, periods)[1] - 1

    def needs(self, periods: np.ndarray, date: When) -> tuple[int, int]:
        """The range of the signal's periods that the answers need, with an exclusive end."""
        first, last = int(periods.min()), int(periods.max())
        for step, given in reversed(list(zip(self.steps, self.cadences, strict=False))):
            first, last = step.needs(given, first, last, date)
        return first, last + 1

    def answers(
        self, values: np.ndarray, start: int, periods: np.ndarray, date: When
    ) -> np.ndarray:
        """Computes answers by (row, period), from values by (row, period) that begin at `start`.

        An event is 1 or 0. An answer is NaN if a value that it needs is NaN.
        """
        panel = Panel(("",) * len(values), self.source.frequency, start, values)
        for step, given in zip(self.steps, self.cadences, strict=False):
            panel = step.of(panel, given, date)
        found = panel.between(periods.min(), periods.max() + 1).values[:, periods - periods.min()]
        return np.where(self.cadences[-1].has(periods), found, np.nan)
