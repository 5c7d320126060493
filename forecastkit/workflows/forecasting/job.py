"""A model with its options, which can be fitted and can forecast a round for all its targets."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from forecastkit.data.archive import Archive
from forecastkit.data.derivation import parts_of
from forecastkit.data.periods import When
from forecastkit.data.scenarios import Scenario
from forecastkit.errors import InputError
from forecastkit.learning import shipped
from forecastkit.models import registry
from forecastkit.models.base import Forecaster, JointForecaster, State
from forecastkit.workflows.common.targets import released_by
from forecastkit.workflows.forecasting.derived import Derivation
from forecastkit.workflows.forecasting.outputs import Outputs, OutputTypes
from forecastkit.workflows.forecasting.round import TargetRound

_MOST_UNRELEASED = 3


@dataclass(frozen=True)
class Job:
    """A model, and the form in which its forecasts are wanted."""

    model_id: str
    model: Forecaster
    """With several targets, this is set to the first, and horizons count that target's periods."""
    types: OutputTypes = field(default_factory=OutputTypes)
    horizon_offset: int = 0
    """What a hub adds to our horizons."""
    unreleased_too: bool = False
    """Whether each round also forecasts the periods that have ended but are not yet released."""
    derived: Mapping[str, Derivation] = field(default_factory=dict)
    """The derived targets, by the target that they are derived from."""
    scenario: Scenario | None = None

    def __post_init__(self) -> None:
        if not self.model_id.strip():
            raise InputError("--name is empty. Give the model an id.")

    @property
    def signature(self) -> list[Any]:
        """Everything that its forecasts depend on, except the data."""
        shape = repr(self.types), self.horizon_offset, self.unreleased_too
        model = registry.describe(self.model), self.model.device, shipped.fingerprint()
        return [*model, *shape, [each.description for each in self.derived.values()]]

    def inputs(self, archive: Archive) -> Archive:
        """The part of an archive that the job reads."""
        parts = [
            self.model.with_task(target=name).inputs(archive) for name in self.model.task.targets
        ]
        if len(parts) == 1:
            return parts[0]
        return replace(parts[0], signals={n: s for each in parts for n, s in each.signals.items()})

    def fit(self, archive: Archive, as_of: When, reference_date: When | None = None) -> State:
        known, rounds = self._rounds(archive, as_of, reference_date, to_fit=True)
        if self._one_model:
            return self.model.fit(known, rounds[0].reference)
        return State.joined(
            {str(n): each.model.fit(known, each.reference) for n, each in enumerate(rounds)}
        )

    def forecast(
        self, state: State, archive: Archive, as_of: When, reference_date: When | None = None
    ) -> Outputs:
        known, rounds = self._rounds(archive, as_of, reference_date)
        states = self._states(state)
        if isinstance(model := self.model, JointForecaster):
            if self.scenario:
                model, known = model.assuming(self.scenario, known)
            periods = {each.signal.name: each.periods for each in rounds}
            found = model.predict_jointly(state, known, rounds[0].reference, periods)
            predictions = list(found.values())
        else:
            predictions = [each.predict(own) for each, own in zip(rounds, states, strict=True)]
        parts = list(map(TargetRound.outputs, rounds, states, predictions))
        return parts[0] if len(parts) == 1 else Outputs.concat(parts)

    def account(self, state: State) -> list[str]:
        """Sentences that tell the user how the targets were modelled."""
        targets = self.model.task.targets
        fits = zip(targets, self._states(state), strict=True)
        found = [self.model.with_task(target=name).account(own) for name, own in fits]
        if not self._one_model:
            found.append("Each target is forecast by itself. For joint paths, use --model bvar.")
        return list(dict.fromkeys(filter(None, found)))

    def responds_to(self, state: State, inputs: Archive) -> set[str]:
        """The signals whose values a scenario may set."""
        if self.model.trains:
            return set(inputs.signals) - set(self.model.task.pool)
        return set().union(*map(self.model.responds_to, self._states(state)))

    def _states(self, state: State) -> list[State]:
        """The fitted state of each target."""
        if self._one_model:
            return [state] * len(self.model.task.targets)
        return list(state.parts.values())

    @property
    def _one_model(self) -> bool:
        return isinstance(self.model, JointForecaster) or not self.model.task.jointly

    def _rounds(
        self, archive: Archive, as_of: When, date: When | None, to_fit: bool = False
    ) -> tuple[Archive, list[TargetRound]]:
        """Returns the data that the model may see, and each target's part in the round.

        By default, the round's date is the end of the first period to end after `as_of`.
        """
        task = self.model.task
        lead, *others = (released_by(archive[name], as_of) for name in task.targets)
        known, frequency = archive.as_of(as_of), lead.frequency
        day = frequency.label(frequency.round_after(as_of)) if date is None else date
        horizons = set(task.horizons)
        if self.unreleased_too and not to_fit:
            first = max(lead.panel().stop - frequency.index(day), -_MOST_UNRELEASED)
            horizons.update(range(first, 0))
        periods, rounds = frequency.index(day) + np.array(sorted(horizons)), []
        for signal in (lead, *others):  # A target with shorter periods covers the same time.
            parts = np.concatenate(
                [*map(np.arange, *parts_of(signal.frequency, frequency, periods))]
            )
            model = self.model.with_task(
                target=signal.name,
                horizons=tuple((parts - signal.frequency.index(day)).tolist()),
                jointly=task.jointly if self._one_model else (),
            )
            rounds.append(TargetRound(self, model, known, as_of, day))
        return known, rounds
