"""Chooses the derived targets that go with a forecast, and computes them from its sample paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.derived import Change, Definition, Peak, Populations, populations_of
from forecastkit.data.forecasts import Forecasts, level_id
from forecastkit.data.keys import readable
from forecastkit.data.periods import Frequency, When, spell
from forecastkit.data.questions import EVENT, KINDS, Question
from forecastkit.errors import InputError, NotEnoughDataError, listed, unknown
from forecastkit.hubs import derived
from forecastkit.hubs.config import Hub
from forecastkit.models.base import Forecaster, Prediction
from forecastkit.models.derived import outputs
from forecastkit.models.derived.answers import answers
from forecastkit.models.derived.outlook import is_economic, outlook
from forecastkit.models.derived.paths import Paths
from forecastkit.models.derived.prior import Prior
from forecastkit.store.config import Config
from forecastkit.workflows.forecasting.outputs import OutputTypes

_NO_POPULATION = (
    "its rates need populations: ingest a table with a `population` column, with --kind static"
)
_PEAK_DAYS = 28
"""A season follows the model's own paths for this many days, and past seasons after that."""
_FURTHEST_BACK = 12


@dataclass(frozen=True)
class Derivation:
    """The targets to derive from one signal's paths."""

    targets: dict[str, Definition | Question] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    """Why each of a hub's other derived targets cannot be made."""
    populations: Populations = field(default_factory=dict)
    peak_dates: tuple[str, ...] = ()
    """The dates on which the hub allows a peak, if it lists any."""
    levels: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """The quantile levels of each target whose levels differ from the model's."""
    outlook: bool = False
    """Whether to also store the round in the usual economic units, for reports and workbooks."""

    @property
    def questions(self) -> list[str]:
        return [name for name, each in self.targets.items() if isinstance(each, Question)]

    @property
    def wanted(self) -> bool:
        return self.outlook or bool(self.targets)

    @property
    def description(self) -> list[Any]:
        targets = {name: repr(each) for name, each in self.targets.items()}
        return [targets, self.populations, self.peak_dates, self.levels]

    def periods(self, signal: Signal, asked: np.ndarray, reference: int) -> np.ndarray:
        """The periods to forecast, so that no derived target depends on which were `asked` for.

        They run without a gap from the first that is unreleased to the last that any target needs.
        """
        if not self.wanted:
            return asked
        panel, date = signal.panel(), signal.frequency.label(reference)
        first = min(max(panel.last_seen.min() + 1, panel.stop - _FURTHEST_BACK), reference - 1)
        last = asked[-1]
        for target in self.targets.values():
            if isinstance(target, Change):
                first = min(first, reference + target.base_horizon)
            elif isinstance(target, Peak):
                last = max(last, _last_modelled(signal, reference))
            else:
                reading = target.put_to(signal)
                last = max(last, reading.needs(reading.holding(asked), date)[1] - 1)
        return np.arange(min(first, asked[0]), last + 1)

    def weights(self, signal: Signal, reference: int) -> dict[str, tuple[str, ...]]:
        """By target, the labels of the shipped weights that a round's forecast draws on."""
        peaks = {name: each for name, each in self.targets.items() if isinstance(each, Peak)}
        priors = {name: _prior(each, signal, reference) for name, each in peaks.items()}
        return {name: (prior.label,) for name, prior in priors.items() if prior}


def _last_modelled(signal: Signal, reference: int) -> int:
    return reference + max(round(_PEAK_DAYS / signal.frequency.days) - 1, 3)


def _prior(target: Peak, signal: Signal, reference: int) -> Prior | None:
    # The round may be dated any day of its period, so shipped weights must predate all.
    return Prior.named(target.prior, signal.frequency.label(reference - 1))


@dataclass(frozen=True, eq=False)
class DerivedRound:
    """One round's derived targets."""

    plan: Derivation
    model: Forecaster
    """The model, set to the horizons that were asked for."""
    types: OutputTypes
    paths: Paths
    known: Archive
    reference: int
    as_of: When
    model_id: str
    notes: list[str] = field(default_factory=list)
    absent: dict[str, str] = field(default_factory=dict)
    """The reason why each missing target could not be derived."""
    _peaks: dict[tuple, outputs.Peaks] = field(default_factory=dict)

    def tables(self) -> list[Forecasts]:
        found = []
        for name, target in self.plan.targets.items():
            try:
                if isinstance(target, Question):
                    found += self._answer(target)
                else:
                    found.append(self._defined(name, target))
            except NotEnoughDataError as reason:
                self.absent[name] = str(reason)
        return [each for each in found if len(each.table)]

    def details(self) -> dict[str, pd.DataFrame]:
        if not self.plan.outlook:
            return {}
        asked = self.reference + np.array(self.model.task.horizons)
        return {"outlook": outlook(self.paths, asked, self.reference, self._random)}

    def _table(
        self,
        name: str,
        horizons: Sequence[int],
        output_type: str,
        ids: Sequence[str],
        values: np.ndarray,
        frequency: Frequency | None = None,
    ) -> Forecasts:
        """`frequency` is that of the horizons, if it is not the signal's."""
        signal = replace(self.paths.signal, frequency=frequency or self.paths.signal.frequency)
        table = Forecasts.from_array(
            self.model_id,
            signal,
            reference=signal.frequency.index(self._date),
            as_of=self.as_of,
            locations=self.paths.signal.locations,
            horizons=horizons,
            output_type=output_type,
            ids=ids,
            values=values,
        ).table
        return Forecasts(self.model_id, table.assign(target=name))

    @property
    def _date(self) -> np.datetime64:
        return self.paths.signal.frequency.label(self.reference)

    @property
    def _random(self) -> np.random.Generator:
        return self.model.random(self.reference)

    def _answer(self, question: Question) -> list[Forecasts]:
        reading = question.put_to(self.paths.signal)
        periods = np.unique(reading.holding(self.reference + np.array(self.model.task.horizons)))
        found = answers(self.paths, reading, periods, self._date, self._random)
        if np.isnan(found).all():
            raise NotEnoughDataError("a value that it needs is missing at each of these horizons")
        horizons = (periods - reading.holding(self.reference)).tolist()
        table = partial(self._table, question.name, horizons, frequency=reading.frequency)
        if question.event:
            return [table("pmf", EVENT, outputs.chances(found))]
        prediction = Prediction.from_paths(
            self.paths.signal.locations, found, self.model.task.levels
        )
        return [table(*each) for each in self.types.of(prediction, self.model) if each[0] != "cdf"]

    def _defined(self, name: str, target: Definition) -> Forecasts:
        if isinstance(target, Change):
            horizons, values = self._change(name, target)
            return self._table(name, horizons, target.output_type, target.categories, values)
        table = self._table(name, [0], target.output_type, *self._peak(name, target)).table
        dates = ["horizon", "target_end_date"]
        table[dates] = table[dates].mask(np.ones((len(table), 2), dtype=bool))
        return Forecasts(self.model_id, table)

    def _change(self, name: str, target: Change) -> tuple[list[int], np.ndarray]:
        if not target.holds_in(self._date):
            raise NotEnoughDataError(f"its definition holds from {target.since}")
        horizons = [each for each in self.model.task.horizons if each in target.thresholds]
        if not horizons:
            raise NotEnoughDataError(f"it is defined at horizons {listed(target.thresholds)}")
        locations = self.paths.signal.locations
        sizes = populations_of(locations, self.plan.populations, self._date)
        if target.measure == "per_100k" and np.isnan(sizes).any():
            lacking = listed(map(readable, np.array(locations)[np.isnan(sizes)]))
            self.notes.append(f'No "{name}" where the population is not known: {lacking}.')
        values = outputs.changes(self.paths, target, self.reference, horizons, sizes, self._random)
        return horizons, values

    def _peak(self, name: str, target: Peak) -> tuple[Sequence[str], np.ndarray]:
        signal, dates = self.paths.signal, self.plan.peak_dates
        season = target.periods(signal.frequency, self._date, dates)
        if not len(season):
            raise NotEnoughDataError(f"no period ends from {' to '.join(target.season)}")
        ids = [spell(each) for each in signal.frequency.label(season)]
        if target.kind == "peak_week" and dates and not set(ids) <= set(dates):
            raise NotEnoughDataError(f"the hub lists only the weeks {dates[0]} to {dates[-1]}")
        if (key := (target.season, target.prior)) not in self._peaks:
            pool = [self.known[each] for each in self.model.task.pool if each in self.known.signals]
            prior = _prior(target, signal, self.reference)
            paths = self.paths.until(_last_modelled(signal, self.reference))
            self._peaks[key] = outputs.peaks(paths, season, pool, prior, self._random)
        peaks = self._peaks[key]
        if target.kind == "peak_week":
            return ids, peaks.periods[:, None]
        levels = self.plan.levels.get(name, self.model.task.levels)
        return list(map(level_id, levels)), np.quantile(peaks.sizes, levels, axis=1).T[:, None]


def asked_of(
    targets: Sequence[Signal], names: Sequence[str], config: Config
) -> dict[str, dict[str, Definition | Question]]:
    """Resolves the names given to `--derive`, grouped by the signal that each is derived from.

    A bare kind, such as `yoy`, applies to every target for which it makes sense.
    """
    defined, signals = derived.definitions(config.derived), {each.name: each for each in targets}
    found: dict[str, dict[str, Definition | Question]] = {name: {} for name in signals}
    for name in names:
        if name in defined:
            if (of := defined[name].of) not in signals:
                raise InputError(
                    f'"{name}" follows from "{of}", not from "{targets[0].name}". Pass that '
                    "as --target, or change `of` in forecastkit.toml."
                )
            found[of][name] = defined[name]
            continue
        own = Question.named(name, signals)
        questions = [own] if own else [q for each in signals if (q := Question.parse(each, name))]
        if not questions:
            raise unknown("derived target", name, [*KINDS, "PERIOD:HOW", *defined])
        refusals = []
        for question in questions:
            try:
                question.put_to(signals[question.of])
                found[question.of][question.name] = question
            except InputError as reason:
                refusals.append(f'"{question.of}" has no {question.text}, as {reason}.')
        if len(refusals) == len(questions):
            raise InputError(f"--derive: {refusals[0]}")
    return found


def plan_derived(
    target: Signal,
    archive: Archive,
    config: Config,
    hub: Hub | None,
    asked: dict[str, Definition | Question],
    offered: Sequence[str],
) -> Derivation:
    """The targets `asked` for, and those of the `offered` ones that follow from `target`."""
    defined = derived.definitions(config.derived)
    wanted = {n: defined[n] for n in offered if n in defined and defined[n].of == target.name}
    wanted |= {name: each for name, each in asked.items() if not isinstance(each, Question)}
    if not wanted:
        return Derivation(asked, outlook=is_economic(target))
    populations = derived.populations(hub, archive.static)
    sizes = populations_of(target.locations, populations, target.versions[-1])
    left_out = dict(_obstacles(wanted, target, hub, bool(np.isfinite(sizes).any())))
    if left_out and (asked or hub is None):
        name, reason = next(iter(left_out.items()))
        raise InputError(f'"{name}" cannot be derived, as {reason}.')
    levels = {n: sorted(map(float, derived.listed_ids(hub, n, "quantile"))) for n in wanted}
    return Derivation(
        {name: each for name, each in (wanted | asked).items() if name not in left_out},
        left_out,
        populations,
        derived.peak_dates(hub, defined, target.name),
        {name: tuple(each) for name, each in levels.items() if each},
        is_economic(target),
    )


def _obstacles(
    wanted: dict[str, Definition], signal: Signal, hub: Hub | None, populated: bool
) -> Iterator[tuple[str, str]]:
    for name, target in wanted.items():
        theirs = derived.listed_ids(hub, name, target.output_type)
        if hub is not None and not theirs:
            yield name, f"the hub takes no {target.output_type} of it"
        elif isinstance(target, Peak):
            if signal.signed or not 1 <= signal.frequency.days <= 31:
                yield name, "a peak needs a daily to monthly signal that is never negative"
        elif target.measure == "per_100k" and not populated:
            yield name, _NO_POPULATION
        elif theirs and set(theirs) != set(target.categories):
            yield name, f"the hub's categories are {listed(theirs)}: set them in forecastkit.toml"
