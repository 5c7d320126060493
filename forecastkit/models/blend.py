"""The default forecast: the pooled paths of several papers' models, and of a simple one."""

import math
from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from forecastkit.data.archive import Archive
from forecastkit.models.base import Forecaster, Prediction, State
from forecastkit.models.neural import NeuralSettings
from forecastkit.models.registry import model_type
from forecastkit.parallel import side_by_side

Part = Literal["camul", "mixture", "mtsnet", "dscm"]
_KEPT_DETAILS = ("view_weights", "source_weights")
_TRUST_IF_SIGNED = 0.5
"""A growth rate has no waves to learn, and an autoregression forecasts it as well as a network."""


class BlendSettings(NeuralSettings):
    """A setting of all networks that is changed here is passed on to every part."""

    parts: tuple[Part, ...] = Field(("camul", "camul", "mtsnet", "mixture"), min_length=1)
    """The models to pool, equally. One that is named again looks back half as far again."""

    @field_validator("parts", mode="before")
    @classmethod
    def _read_list(cls, value: Any) -> Any:
        return [each.strip() for each in value.split(",")] if isinstance(value, str) else value


class Blend(Forecaster):
    """Each part gives an equal share of the paths, and a simple model the rest."""

    settings_type = BlendSettings
    trains = True

    def fit(self, archive: Archive, reference: int) -> State:
        names, frequency = self.settings.parts, archive[self.task.target].frequency
        changed = self.settings.model_dump(exclude_defaults=True, exclude={"parts"})
        window = self.settings.window_for(frequency)
        windows = [window + names[:n].count(name) * (window // 2) for n, name in enumerate(names)]
        parts = self._parts([changed | {"window": each} for each in windows])
        fits = {str(n): partial(part.fit, archive, reference) for n, part in enumerate(parts)}
        settings = [part.settings.model_dump(mode="json") for part in parts]
        return State.joined(side_by_side(fits, self.jobs), settings=settings)

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        samples, states = self.settings.samples, state.parts
        trust = np.mean([each.description["trust"] for each in states.values()])
        signed = archive[self.task.target].signed
        trust *= _TRUST_IF_SIGNED if signed else 1
        share = max(math.ceil(trust * samples / len(states)), 2)
        parts = self._parts([each | {"samples": share} for each in state.description["settings"]])
        found = [part.predict(states[str(n)], archive, reference) for n, part in enumerate(parts)]
        paths = [each.paths for each in found]
        if (rest := samples - share * len(parts)) > 0:
            kind = model_type("ar" if signed else "baseline")
            simple = kind(
                self.task, kind.settings_type.checked({"samples": rest + 1}, ""), self.seed
            )
            paths.append(simple.predict(State(), archive, reference).paths)
        return Prediction.from_paths(
            found[0].locations,
            np.concatenate(paths, axis=-1),
            self.task.levels,
            details={
                kind: each.details[kind]
                for each in reversed(found)
                for kind in _KEPT_DETAILS
                if kind in each.details
            },
            notes=tuple(dict.fromkeys(note for each in found for note in each.notes)),
        )

    def _parts(self, settings: list[dict[str, Any]]) -> list[Forecaster]:
        """Seeds are a model's `members` apart, so that its networks hold out different periods."""
        parts, seed = [], self.seed * 1_000
        for name, values in zip(self.settings.parts, settings, strict=True):
            kind = model_type(name)
            chosen = kind.settings_type.checked(values, "--set")
            parts.append(kind(self.task, chosen, seed, self.device))
            seed += self.settings.members
        return parts
