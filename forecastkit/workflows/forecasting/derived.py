"""Which derived targets go with a forecast, and their rows from its paths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.derived import Change, Definition, Peak, populations_of
from forecastkit.data.forecasts import Forecasts, level_id
from forecastkit.data.keys import readable
from forecastkit.data.periods import When, spell
from forecastkit.errors import InputError, NotEnoughDataError, listed, unknown
from forecastkit.hubs import derived
from forecastkit.hubs.config import Hub
from forecastkit.models.base import Forecaster, Prediction
from forecastkit.models.derived import outputs
from forecastkit.models.derived.paths import Paths
from forecastkit.models.derived.prior import Prior
from forecastkit.store.config import Config

_NO_POPULATION = (
    "its rates need populations: ingest a table with a `population` column, with --kind static"
)


@dataclass(frozen=True)
class Derivation:
    """The targets to derive from one signal's paths."""

    targets: dict[str, Definition] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    """Why each of a hub's other derived targets cannot be made."""
    populations: dict[str, float] = field(default_factory=dict)
    peak_dates: tuple[str, ...] = ()
    """The hub's, if it lists any."""
    levels: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """By target, where they are not the model's."""

    @property
    def description(self) -> list[Any]:
        targets = {name: each.model_dump(mode="json") for name, each in self.targets.items()}
        return [targets, self.populations, self.peak_dates, self.levels]

    def weights(self, signal: Signal, reference: int) -> dict[str, tuple[str, ...]]:
        """By target, the labels of the shipped weights that a round's forecast draws on."""
        peaks = {name: each for name, each in self.targets.items() if isinstance(each, Peak)}
        priors = {name: _prior(each, signal, reference) for name, each in peaks.items()}
        return {name: (prior.label,) for name, prior in priors.items() if prior}

    def forecast(
        self,
        model: Forecaster,
        prediction: Prediction,
        known: Archive,
        reference: int,
        as_of: When,
        model_id: str,
    ) -> tuple[list[Forecasts], list[str]]:
        """One round's tables, and notes on what is missing from them."""
        if not self.targets:
            return [], []
        signal, horizons = known[model.task.target], np.array(model.task.horizons)
        paths = Paths.of(signal, prediction, reference + horizons)
        made = _Round(self, model, paths, known, reference, as_of, model_id)
        tables = []
        for name, target in self.targets.items():
            try:
                tables.append(made.table(name, target))
            except NotEnoughDataError as reason:
                made.notes.append(_absence_note(name, reason))
        return [each for each in tables if len(each.table)], made.notes


def _prior(target: Peak, signal: Signal, reference: int) -> Prior | None:
    # The round may be dated any day of its period, so shipped weights must predate all.
    return Prior.named(target.prior, signal.frequency.label(reference - 1))


def _absence_note(target: str, reason: object) -> str:
    return f'No "{target}": {reason}.'


def absence_in(note: str) -> tuple[str, str]:
    """The target that a note says is missing, and why. Other notes give no target's name."""
    target, _, reason = note.removeprefix('No "').partition('": ')
    return target, reason.removesuffix(".")


@dataclass(frozen=True, eq=False)
class _Round:
    plan: Derivation
    model: Forecaster
    paths: Paths
    known: Archive
    reference: int
    as_of: When
    model_id: str
    notes: list[str] = field(default_factory=list)
    _peaks: dict[tuple, outputs.Peaks] = field(default_factory=dict)

    def table(self, name: str, target: Definition) -> Forecasts:
        horizons, ids, values = (
            self._change(name, target) if isinstance(target, Change) else self._peak(name, target)
        )
        table = Forecasts.from_array(
            self.model_id,
            self.paths.signal,
            reference=self.reference,
            as_of=self.as_of,
            locations=self.paths.signal.locations,
            horizons=horizons,
            output_type=target.output_type,
            ids=ids,
            values=values,
        ).table.assign(target=name)
        if isinstance(target, Peak):
            dates = ["horizon", "target_end_date"]
            table[dates] = table[dates].mask(np.ones((len(table), 2), dtype=bool))
        return Forecasts(self.model_id, table)

    @property
    def _date(self) -> np.datetime64:
        return self.paths.signal.frequency.label(self.reference)

    @property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng([n % 2**64 for n in (self.model.seed, self.reference)])

    def _change(self, name: str, target: Change) -> tuple[list[int], Sequence[str], np.ndarray]:
        if not target.holds_in(self._date):
            raise NotEnoughDataError(f"its definition holds from {target.since}")
        horizons = [each for each in self.model.task.horizons if each in target.thresholds]
        if not horizons:
            raise NotEnoughDataError(f"it is defined at horizons {listed(target.thresholds)}")
        locations = self.paths.signal.locations
        sizes = populations_of(locations, pd.Series(self.plan.populations, dtype=float))
        if target.measure == "per_100k" and np.isnan(sizes).any():
            lacking = listed(map(readable, np.array(locations)[np.isnan(sizes)]))
            self.notes.append(f'No "{name}" where the population is not known: {lacking}.')
        values = outputs.changes(self.paths, target, self.reference, horizons, sizes, self._random)
        return horizons, target.categories, values

    def _peak(self, name: str, target: Peak) -> tuple[list[int], Sequence[str], np.ndarray]:
        frequency, dates = self.paths.signal.frequency, self.plan.peak_dates
        season = target.periods(frequency, self._date, dates)
        if not len(season):
            raise NotEnoughDataError(f"no period ends from {' to '.join(target.season)}")
        ids = [spell(each) for each in frequency.label(season)]
        if target.kind == "peak_week" and dates and not set(ids) <= set(dates):
            raise NotEnoughDataError(f"the hub lists another season's, {dates[0]} to {dates[-1]}")
        if (key := (target.season, target.prior)) not in self._peaks:
            pool = [self.known[each] for each in self.model.task.pool if each in self.known.signals]
            prior = _prior(target, self.paths.signal, self.reference)
            self._peaks[key] = outputs.peaks(self.paths, season, pool, prior, self._random)
        peaks = self._peaks[key]
        if target.kind == "peak_week":
            return [0], ids, peaks.periods[:, None]
        levels = self.plan.levels.get(name, self.model.task.levels)
        return [0], list(map(level_id, levels)), np.quantile(peaks.sizes, levels, axis=1).T[:, None]


def plan_derived(
    target: Signal, archive: Archive, config: Config, hub: Hub | None, names: Sequence[str] = ()
) -> Derivation:
    """The targets `names`; else those of `target` that the hub takes or the project defines."""
    defined = derived.definitions(config.derived)
    for name in names:
        if name not in defined:
            raise unknown("derived target", name, defined)
        if defined[name].of != target.name:
            raise InputError(
                f'"{name}" follows from "{defined[name].of}", not from "{target.name}". Pass that '
                "as --target, or change `of` in forecastkit.toml."
            )
    offered = config.derived if hub is None else [n for t in hub.model_tasks for n in t.targets]
    wanted = {
        n: defined[n] for n in names or offered if n in defined and defined[n].of == target.name
    }
    if not wanted:
        return Derivation()
    sizes = populations_of(target.locations, derived.populations(hub, archive.static))
    populations = pd.Series(sizes, target.locations).dropna().to_dict()
    left_out = dict(_obstacles(wanted, target, hub, bool(populations)))
    if left_out and (names or hub is None):
        name, reason = next(iter(left_out.items()))
        raise InputError(f'"{name}" cannot be derived, as {reason}.')
    levels = {n: sorted(map(float, derived.listed_ids(hub, n, "quantile"))) for n in wanted}
    return Derivation(
        {name: each for name, each in wanted.items() if name not in left_out},
        left_out,
        populations,
        derived.peak_dates(hub, defined, target.name),
        {name: tuple(each) for name, each in levels.items() if each},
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
