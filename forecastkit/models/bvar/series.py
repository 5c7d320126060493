"""From an archive to one location's table of variables, and from its paths back to the signals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.derivation import parts_of
from forecastkit.data.panel import Panel, carry_forward
from forecastkit.data.periods import Frequency
from forecastkit.data.transforms import TRANSFORMS
from forecastkit.models.base import Forecaster
from forecastkit.models.bvar.shorter_periods import filled_in
from forecastkit.models.bvar.system import System
from forecastkit.models.bvar.variables import Variable, averaged, companions
from forecastkit.models.inputs.covariates import matching, newest_vintage
from forecastkit.models.linear.indicators import indicators_of
from forecastkit.models.linear.volatility import Volatility

_MOST_STEPS = 400
_LEAST_SHARE = 0.5
"""The lowest nowcast of a logged variable, as a share of its last released value. After a shock, a
nowcast's draws can reach a fall of 100% or more, and such a level has no logarithm."""


@dataclass(frozen=True, eq=False)
class Series:
    """A round's data, converted to the VAR's frequency."""

    model: Forecaster
    archive: Archive
    frequency: Frequency
    reference: int
    _panels: dict[tuple[str, bool], Panel] = field(default_factory=dict)

    @property
    def start(self) -> int:
        """The number of the first period that is read."""
        stop = min(self.archive[self.model.task.targets[0]].span[1], self.reference)
        return stop - 1 - int(self.model.settings.history / Volatility.of(self.frequency).months)

    def chosen(self, location: str) -> tuple[list[Variable], np.ndarray]:
        """A location's variables, and their past by (period, variable)."""
        task, settings = self.model.task, self.model.settings
        needed = [
            name for name in (*task.targets, *task.known_ahead) if name in self.archive.signals
        ]
        pairs = [(name, matching(location, self.archive[name])) for name in needed]
        pairs[0] = needed[0], location
        others = indicators_of(task, self.archive, location)
        variables, columns = [], []
        for name, place in dict.fromkeys([*pairs, *others]):
            signal = self.archive[name]
            if signal.frequency.days <= self.frequency.days:
                blank = Variable(name, place, self._has_levels(signal))
                values = self._known(blank, self.reference)[0]
                variables.append(blank.measured(values, self.start, self.frequency, settings.logs))
                columns.append(variables[-1].forward(values, self.start))
        required = sum((each.signal, each.location) in pairs for each in variables)
        most = settings.variables if task.views is None else len(variables)
        kept = companions(table := np.column_stack(columns), required, most)
        return [variables[each] for each in kept], table[:, kept]

    def paths(
        self,
        system: System,
        variables: Sequence[Variable],
        nowcasts: Mapping[str, Panel],
        periods: Mapping[str, np.ndarray],
        number: int,
    ) -> Iterator[tuple[Variable, np.ndarray]]:
        """Yields each target with its paths by (path, period), or nothing if the data is too old.

        `number` is the location's, and seeds its draws.
        """
        stop = self._stop(variables, periods)
        table = np.vstack([v.forward(self._known(v, stop), self.start) for v in variables]).T
        origin = system.origin(table[: self.reference + 1 - self.start])
        if not origin or len(table) - origin > _MOST_STEPS:
            return

        own = [self._with_nowcast(each, nowcasts.get(each.signal)) for each in variables]
        known = [self._means(v, each, stop) for v, each in zip(variables, own, strict=True)]
        drawn = self._simulated(system, variables, known, table[:origin], number)
        for column, variable in enumerate(variables):
            if variable.signal in periods:
                past = np.tile(table[:origin, column], (len(drawn), 1))
                whole = np.hstack([past, drawn[..., column]])
                means = variable.inverse(whole, known[column], self.start)
                panel = self._as_signal(variable, means, own[column], number)
                wanted = periods[variable.signal]
                values = panel.between(wanted[0], wanted[-1] + 1).values
                yield variable, values[:, wanted - wanted[0]]

    def _simulated(
        self,
        system: System,
        variables: Sequence[Variable],
        known: Sequence[np.ndarray],
        past: np.ndarray,
        number: int,
    ) -> np.ndarray:
        """Paths by (path, step, variable) that follow `past`, conditional on the later values in
        `known`, which are releases, nowcasts and assumptions."""
        settings, origin = self.model.settings, len(past)
        pairs = zip(variables, known, strict=True)
        ahead = [variable.forward(values, self.start)[:, origin:] for variable, values in pairs]
        given = np.stack(np.broadcast_arrays(*ahead), axis=-1)
        has_data = np.isfinite(given[0, : self.reference + 1 - self.start - origin]).any(axis=1)
        seen = int(np.flatnonzero(has_data).max(initial=-1)) + 1
        volatility = Volatility.of(self.frequency) if settings.volatility else None
        random = self.model.random(self.reference, number)
        return system.paths(past, given, seen, volatility, settings.samples, random)

    def _has_levels(self, signal: Signal) -> bool:
        levels = signal.levels if signal.frequency.days > 7 else None
        return levels is not None and levels.span[0] <= signal.span[0]

    def _stop(self, variables: Sequence[Variable], periods: Mapping[str, np.ndarray]) -> int:
        """One past the last period that is forecast or assumed. A more frequent target needs one
        more period, to interpolate the end of the last."""
        ends = [self.reference]
        for name in {each.signal for each in variables} & set(self.archive.signals):
            own = self.archive[name].frequency
            if name in periods:
                last = self.frequency.index(own.label(periods[name][-1]))
                ends.append(last + (own.days < self.frequency.days))
            if name in self.model.task.known_ahead:
                last = self.frequency.index(own.label(self.archive[name].span[1] - 1))
                ends.append(min(last, max(ends) + _MOST_STEPS // 10))
        return int(max(ends)) + 1

    def _released(self, variable: Variable) -> Panel:
        """The variable's released values, at its signal's own frequency."""
        if variable.signal not in self.archive.signals:
            return Panel(("",), self.frequency, self.start, np.full((1, 1), np.nan))
        if (key := (variable.signal, variable.on_levels)) not in self._panels:
            task, source = self.model.task, variable.source(self.archive[variable.signal])
            whole = variable.signal in (*task.targets, *task.known_ahead)
            past = None if whole else self.frequency.label(self.reference - 1)
            self._panels[key] = newest_vintage(source, source.frequency, past)
        return self._panels[key].at([variable.location])

    def _with_nowcast(self, variable: Variable, nowcast: Panel | None) -> Panel:
        """The released values by (path, own period), extended by the nowcast's draws."""
        released = self._released(variable)
        if nowcast is None or (variable.on_levels and nowcast.frequency != released.frequency):
            return released
        if nowcast.frequency != released.frequency:  # The nowcast has days and weeks as months.
            released = averaged(released, nowcast.frequency, partly=True)
        wide = released.between(released.start, max(released.stop, nowcast.stop))
        wide = replace(nowcast, start=wide.start, values=wide.values.repeat(len(nowcast.values), 0))
        if variable.on_levels:
            signal = self.archive[variable.signal]
            nowcast = TRANSFORMS[str(signal.transform)].undone(nowcast, wide, signal.cadence)
        drawn = nowcast.between(wide.start, wide.stop).values
        if variable.form != "level":
            least = _LEAST_SHARE * carry_forward(wide.values[:1])
            drawn = np.where(drawn < least, least, drawn)
        return replace(wide, values=np.where(np.isnan(drawn), wide.values, drawn))

    def _means(self, variable: Variable, own: Panel, stop: int) -> np.ndarray:
        """A variable's `own` periods averaged into the VAR's, by (path, period)."""
        partly = variable.signal in self.model.task.known_ahead
        first = parts_of(own.frequency, self.frequency, np.array([self.start]))[0][0]
        recent = own.between(max(first, own.start), own.stop)
        return averaged(recent, self.frequency, partly).between(self.start, stop).values

    def _known(self, variable: Variable, stop: int) -> np.ndarray:
        """The released values by (1, VAR's period), without nowcasts."""
        return self._means(variable, self._released(variable), stop)

    def _as_signal(self, variable: Variable, means: np.ndarray, own: Panel, number: int) -> Panel:
        """Converts paths from the VAR's periods and units to the signal's own."""
        signal = self.archive[variable.signal]
        periods = self.start + np.arange(means.shape[1])
        starts, stops = parts_of(signal.frequency, self.frequency, periods)
        values = means
        if signal.frequency.days < self.frequency.days:
            own = own if own.frequency == signal.frequency else self._released(variable)
            known = own.between(starts[0], stops[-1]).values
            parts = np.broadcast_to(known, (len(means), known.shape[1]))
            owners = np.repeat(np.arange(len(periods)), stops - starts)
            # Only the periods that run past the newest value before the round are filled in.
            newest = own.between(own.start, starts[self.reference - self.start]).last_seen[0]
            ahead = np.where(stops > newest + 1, means, np.nan)
            random = self.model.random(self.reference, number, *variable.signal.encode())
            logs = filled_in(variable.logged(parts), owners, variable.logged(ahead), random)
            values = variable.unlogged(logs)
        paths = Panel(("",) * len(values), signal.frequency, int(starts[0]), values)
        if variable.on_levels:
            return TRANSFORMS[str(signal.transform)].applied(paths, signal.cadence)
        return paths
