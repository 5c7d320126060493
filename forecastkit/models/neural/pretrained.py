"""Starting from the shipped weights, which learned weekly epidemics from public data."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from forecastkit.data.archive import Archive
from forecastkit.data.panel import Panel
from forecastkit.learning.shipped import shipped
from forecastkit.learning.trainer import train_network
from forecastkit.models.base import State
from forecastkit.models.inputs import holiday_effects
from forecastkit.models.inputs.examples import Examples
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.windows import Windows
from forecastkit.models.neural.network import Network, NeuralSettings
from forecastkit.revisions.settled import nowcasted

_DEFINING = (
    *("transform", "window", "cross_location", "calendar", "holiday_effects", "shortcut"),
    *("hidden", "distribution"),
)
"""The settings that the shipped weights assume are at their defaults."""
_STEP_RATIO = 3
"""The weights are not used if the target's typical change differs from theirs by this factor."""
_TUNING = {"target_share": 0.6, "scale_jitter": 0.25}
_BATCHES_A_YEAR, _BATCHES = 7, (10, 24)
"""The steps in an epoch grow with the side signals' history, as their layers are not
pre-trained."""
_SLOWER = 0.6
_HALF_TUNED_YEARS = 4
"""The fine-tuned weights get 50% weight after this many years of data that is new to them."""
_SHORTEST_PRELUDE = 26


@dataclass(frozen=True)
class Pretrained:
    """Networks without side views, and the layout of their inputs."""

    layout: Layout
    members: list[dict[str, np.ndarray]]
    label: str

    @classmethod
    def suiting(
        cls,
        name: str,
        layout: Layout,
        settings: NeuralSettings,
        target: Panel,
        reference: int,
        horizon: int,
    ) -> "Pretrained | None":
        """The shipped networks of one kind, if a round may use them and they suit its target."""
        frequency, changed = target.frequency, settings.model_dump(exclude_defaults=True)
        weekly = (frequency.unit, frequency.step) == ("week", 1)
        if not (weekly and settings.pretrained) or changed.keys() & set(_DEFINING):
            return None
        first_day = frequency.label(reference - 1) + np.timedelta64(1, "D")
        if (found := shipped(name, first_day)) is None:
            return None
        state = State(found.tensors, found.description)
        theirs = Layout.model_validate(state.description["layout"] | {"pretrained": found.newest})
        ratio = layout.target.step / theirs.target.step
        alike = layout.target.transform == theirs.target.transform
        if horizon >= theirs.steps or not (alike and 1 / _STEP_RATIO < ratio < _STEP_RATIO):
            return None
        return cls(theirs, [part.tensors for part in state.parts.values()], found.label)

    def fitted_to(self, own: Layout, target: Panel, chosen_views: bool) -> Layout:
        """The pre-trained layout, with the user's locations and views. An automatic month view is
        dropped, since the weights already model the calendar."""
        views = {k: v for k, v in own.views.items() if chosen_views or v.kind != "month"}
        kept = own.model_dump(include={"locations", "nowcast"})
        kept |= {"covariates": own.covariates, "known_ahead": own.known_ahead, "views": views}
        borrowed = not holiday_effects.contradicted_by(self.layout.holiday_effects, target)
        return self.layout.model_copy(update=kept | {"borrowed_holidays": borrowed})

    def tuning(self, settings: NeuralSettings, windows: Windows) -> NeuralSettings:
        """The settings for fine-tuning: short and gentle, and mostly on the target."""
        batches = np.clip(_BATCHES_A_YEAR * windows.side_periods / self.layout.season, *_BATCHES)
        changes = {
            "epochs": min(settings.tuning_epochs, settings.epochs),
            "batches": min(settings.batches, round(batches)),
            "learning_rate": _SLOWER * settings.learning_rate,
        }
        chosen = settings.model_dump(exclude_defaults=True)
        return settings.model_copy(update=_TUNING | chosen | changes)

    def tune(
        self, network: Network, number: int, examples: Examples, settings: NeuralSettings
    ) -> None:
        """Fine-tunes one member's weights, and then shrinks the result towards them.

        One early winter would otherwise outweigh the twenty that they have seen.
        """
        start = self._load(network, self.members[number % len(self.members)])
        if settings.epochs:
            warm_up = min(network.warm_up, settings.epochs // 2)

            def losses(epoch: int) -> Iterator[Tensor]:
                for batch in examples.draw(settings.batches, network.together):
                    yield network.loss(batch, epoch + network.warm_up - warm_up)

            rest = settings.model_copy(update={"epochs": settings.epochs - warm_up})
            train_network(network, losses, None, rest, warm_up=warm_up)
        years = self._new_years(examples)
        with torch.no_grad():
            for name, parameter in network.named_parameters():
                if name in start:
                    size = tuple(map(slice, start[name].shape))
                    parameter[size] = start[name].lerp(
                        parameter[size], years / (years + _HALF_TUNED_YEARS)
                    )
        network.eval()

    def _load(self, network: Network, weights: dict[str, np.ndarray]) -> dict[str, Tensor]:
        """Copies the weights in, and returns them. The weights of a layer's extra inputs start at
        zero."""
        start = {}
        with torch.no_grad():
            for name, parameter in network.named_parameters():
                found = weights.get(network.pretrained_name(name))
                if found is not None and found.size:
                    start[name] = parameter.new_tensor(found)
                    parameter.zero_()[tuple(map(slice, found.shape))] = start[name]
        return start

    def _new_years(self, examples: Examples) -> float:
        windows, frequency = examples.windows, examples.windows.panels[0].frequency
        unseen = windows.period > frequency.index(np.datetime64(self.layout.pretrained))
        periods = windows.period[windows.observed & (unseen | (windows.source == 0))]
        return len(np.unique(periods)) / self.layout.season


def preludes(layout: Layout, archive: Archive, target: Panel) -> list[Panel]:
    """Extra training data: the signals that track the target, from before its own history began."""
    tracking = [name for name, standard in layout.covariates.items() if standard.tracks]
    panels = [nowcasted(archive[name]).panel() for name in tracking]
    early = [each for each in panels if each.start <= target.start - _SHORTEST_PRELUDE]
    return [each.between(each.start, target.start + layout.steps) for each in early]
