"""Which outcomes `score` takes for each target: the project's, or else a hub's oracle output."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.derived import Change, Definition, Peak, Populations
from forecastkit.data.hierarchy import with_regions
from forecastkit.data.periods import TIME, Frequency, When
from forecastkit.data.questions import Question
from forecastkit.errors import InputError, listed
from forecastkit.formats.forecasts.packed import Packed
from forecastkit.hubs import derived
from forecastkit.hubs.config import Hub
from forecastkit.hubs.oracle import read_oracle
from forecastkit.hubs.tasks import DATE
from forecastkit.scoring.oracle import Oracle
from forecastkit.scoring.outcomes import (
    Observed,
    ObservedAnswer,
    ObservedChange,
    ObservedPeak,
    Outcomes,
)
from forecastkit.store.project import Project
from forecastkit.workflows.common.candidates import signals_of
from forecastkit.workflows.common.series import OtherSeriesError, non_keys, require_same_series
from forecastkit.workflows.common.targets import released_by

log = logging.getLogger(__name__)

ORACLE = "oracle"


@dataclass(frozen=True, eq=False)
class Sources:
    project: Project
    archive: Archive
    hub: Hub | None
    target: str | None
    """The one target to score, or the signal that a target of another name is."""
    as_of: When | None
    truth: When
    _cut: dict[str, Signal] = field(default_factory=dict)

    @classmethod
    def open(
        cls, project: Project, hub: Hub | None, target: str | None, as_of: When | None, truth: When
    ) -> Self:
        sources = cls(project, project.data.archive(), hub, target, as_of, truth)
        if truth == ORACLE and as_of is not None:
            raise InputError("--truth oracle is the hub's newest outcomes. Leave out --as-of.")
        if truth == ORACLE and not sources._oracles:
            raise InputError(
                "--truth oracle needs a --hub with target-data/oracle-output. Pass one, or ingest "
                "the hub's target data and leave out --truth."
            )
        return sources

    @property
    def signal(self) -> str | None:
        """`target`, unless it names a target that is no signal."""
        if self.target is None or self.target in self.archive.signals:
            return self.target
        derived = self.target in self._defined or Question.named(self.target, self.archive.signals)
        return None if derived or self.target in self._oracles else self.target

    def match(
        self, models: Sequence[Packed], named: bool = True
    ) -> list[tuple[Packed, dict[str, Outcomes]]]:
        """Each model, with the outcomes of each of its targets that has any.

        Forecasts of other series than their outcomes' are refused, or left out if not `named`.
        """
        matched, refusals = [], []
        for model in models:
            try:
                outcomes = self._of_same_series(model, self._outcomes(model))
                if self.target is not None:  # The other targets are not wanted, so not missed.
                    model = model.where(model.table["target"].isin(list(outcomes)).to_numpy())
                if outcomes or named or self.target is None:
                    matched.append((model, outcomes))
            except OtherSeriesError as error:
                refusals.append(error)
        if refusals and (named or not matched):
            raise refusals[0]
        for refusal in refusals:
            log.warning("Left out a model: %s", refusal)
        if self.archive.signals and not any(outcomes for _, outcomes in matched):
            names = sorted({f'"{name}"' for m in models for name in m.table["target"].unique()})
            raise InputError(
                f"no target ({listed(names)}) is a signal of the project "
                f"({listed(self.archive.signals)}), or is derived from one. Ingest its outcomes, "
                "name the signal with --target, or pass a --hub that has oracle output."
            )
        return matched

    def _of_same_series(self, model: Packed, found: dict[str, Outcomes]) -> dict[str, Outcomes]:
        harmless = non_keys(self.project.config, self.hub)
        for target, each in found.items():
            tasks = model.table[model.table["target"] == target]
            if isinstance(each, Oracle):
                keys = [name for name in each.table if name != "observed"]
                require_same_series(model.model_id, tasks, "oracle-output", keys, harmless)
            elif signal := each.signal:
                require_same_series(model.model_id, tasks, signal.name, signal.keys, harmless)
        return found

    def _outcomes(self, model: Packed) -> dict[str, Outcomes]:
        names = [str(name) for name in model.table["target"].unique()]
        found = {} if self.truth == ORACLE else self._from_project(model, names)
        if self.signal is None or self.truth == ORACLE:
            oracles = self._oracles
            if self.hub and len(names) == len(oracles) == 1:  # No column need name a sole target.
                [(only, oracle)] = oracles.items()
                if not any(task.keys_of(only) for task in self.hub.model_tasks):
                    oracles = {names[0]: oracle}
            for name in names:
                guessed = name in found and found[name].name != name
                if (guessed or name not in found) and name in oracles:
                    found[name] = oracles[name]
            return {n: each for n, each in found.items() if self.target in (None, n, each.name)}
        return found

    def _from_project(self, model: Packed, names: list[str]) -> dict[str, Outcomes]:
        defined = {name: self._defined[name] for name in names if name in self._defined}
        asked = {n: each for n in names if (each := Question.named(n, self.archive.signals))}
        plain = model.where(~model.table["target"].isin([*defined, *asked]).to_numpy())
        signals = signals_of(plain.sample(), self.archive, self.project, self.signal, self.hub)
        found: dict[str, Outcomes] = {
            n: Observed(s.name, self._known(s)) for n, s in signals.items()
        }
        alone = plain.table.empty and len({each.of for each in defined.values()}) == 1
        for name, definition in defined.items():
            signal = signals.get(definition.of) or self.archive.signals.get(definition.of)
            if signal is None and alone and self.signal is not None:
                signal = self.archive[self.signal]
            if signal is not None and self.signal in (None, signal.name):
                found[name] = self._derived(name, definition, self._known(signal))
        for name, question in asked.items():
            if name not in found and self.signal in (None, question.of):
                signal = self._known(self.archive[question.of])
                found[name] = ObservedAnswer(name, signal, question)
        return found

    def _derived(self, name: str, definition: Definition, signal: Signal) -> Outcomes:
        if isinstance(definition, Change):
            return ObservedChange(name, signal, definition, self._populations)
        dates = derived.peak_dates(self.hub, self._defined, definition.of)
        return ObservedPeak(name, signal, definition, dates)

    def _known(self, signal: Signal) -> Signal:
        """The signal with the hierarchy's regions. All models share this object, and so its
        nowcast."""
        if signal.name not in self._cut:
            known = signal if self.as_of is None else released_by(signal, self.as_of)
            self._cut[signal.name] = with_regions(known, self.archive.hierarchy)
        return self._cut[signal.name]

    @cached_property
    def _defined(self) -> dict[str, Definition]:
        return derived.definitions(self.project.config.derived)

    @cached_property
    def _populations(self) -> Populations:
        return derived.populations(self.hub, self.archive.static)

    @cached_property
    def _oracles(self) -> dict[str, Oracle]:
        """The hub's oracle output. Only its newest version is read, so it can only be final
        truth."""
        if self.hub is None or self.as_of is not None or self.truth not in ("final", ORACLE):
            return {}
        nominal = derived.nominal_targets(self.hub)
        found = {
            name: Oracle.of(
                name, rows, derived.listed_ids(self.hub, name, "pmf"), name not in nominal
            )
            for name, rows in read_oracle(self.hub).items()
        }
        peaks = {n: each for n in found if isinstance(each := self._defined.get(n), Peak)}
        for name, peak in peaks.items():
            weeks = [d for n in peaks if peaks[n].of == peak.of for d in found[n].categories]
            dates = [each for each in weeks if re.fullmatch(DATE, each)]
            dates = dates or list(derived.peak_dates(self.hub, self._defined, peak.of))
            if dates and "reference_date" not in found[name].table:
                found[name] = replace(found[name], concerns=partial(_in_season, peak, dates))
        return found


def _in_season(peak: Peak, dates: list[str], when: When) -> bool:
    days = Frequency("day")
    return bool(np.isin(days.index(np.array(dates, dtype=TIME)), peak.periods(days, when)).any())
