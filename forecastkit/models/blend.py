"""The default of release 0.2.0, frozen: the pooled paths of the earlier networks and a naive model.

It serves saved models, and settings that only those networks have.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from forecastkit.data.archive import Archive
from forecastkit.models.base import Forecaster, Prediction, State
from forecastkit.models.mixture.forecaster import Mixture
from forecastkit.models.neural.network import NeuralSettings
from forecastkit.models.registry import model_of_kind
from forecastkit.parallel import side_by_side

Part = Literal["camul", "mixture", "mtsnet", "dscm"]
_WEIGHTS = ("view_weights", "source_weights")
_PART_SETTINGS: dict[str, dict[str, Any]] = {"camul": {"correlation_graph": False}}
"""CAMul's correlation graph is off: it takes a third of the time, for no gain in accuracy."""
_TRUST_IF_SIGNED = 0.5
"""The factor on the networks' share for a signed target, such as a growth rate, which an
autoregression forecasts as well as a network does."""


class BlendSettings(NeuralSettings):
    """The settings of the earlier blend. It passes any changed network setting on to all parts."""

    parts: tuple[Part, ...] = Field(("camul", "mixture"), min_length=1)
    """The models whose paths are pooled. Each time that a model is listed again, its window grows
    by half of the first one."""

    @field_validator("parts", mode="before")
    @classmethod
    def _read_list(cls, value: Any) -> Any:
        return [each.strip() for each in value.split(",")] if isinstance(value, str) else value


class Blend(Forecaster):
    """Pools the networks' paths with a naive model's, which gets more on a short history."""

    settings_type = BlendSettings
    trains = True

    def fit(self, archive: Archive, reference: int) -> State:
        names, frequency = self.settings.parts, archive[self.task.target].frequency
        changed = self.settings.model_dump(exclude_defaults=True, exclude={"parts"})
        window, chosen = self.settings.window_for(frequency), []
        for number, name in enumerate(names):
            repeats = names[:number].count(name)
            longer = {"window": window + repeats * (window // 2)} if repeats else {}
            chosen.append(_PART_SETTINGS.get(name, {}) | changed | longer)
        parts = self._parts(chosen)
        fits = {str(n): partial(part.fit, archive, reference) for n, part in enumerate(parts)}
        settings = [part.settings.model_dump(mode="json") for part in parts]
        return State.joined(side_by_side(fits, self.jobs), settings=settings)

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        samples, states = self.settings.samples, list(state.parts.values())
        signed = archive[self.task.target].signed
        trust = np.mean([each.description["trust"] for each in states])
        trust *= _TRUST_IF_SIGNED if signed else 1
        share = max(math.ceil(trust * samples / len(states)), 2)
        parts = self._parts([each | {"samples": share} for each in state.description["settings"]])
        found = [
            part.predict(fitted, archive, reference)
            for part, fitted in zip(parts, states, strict=True)
        ]
        random = self.random(reference)
        paths = [_some(each.paths, share, random) for each in found]
        if (rest := samples - share * len(parts)) > 0:
            simple = self._simple(states, signed, rest + 1)
            paths.append(simple.predict(State(), archive, reference).paths)
        return Prediction.from_paths(
            found[0].locations,
            np.concatenate(paths, axis=-1),
            self.task.levels,
            details=_details(found),
            notes=tuple(dict.fromkeys(note for each in found for note in each.notes)),
        )

    def weights(self, state: State) -> tuple[str, ...]:
        fits = zip(self._parts(state.description["settings"]), state.parts.values(), strict=True)
        return tuple(dict.fromkeys(each for part, fit in fits for each in part.weights(fit)))

    def _parts(self, settings: list[dict[str, Any]]) -> list[Forecaster]:
        """Seeds are a model's `members` apart, so that its networks hold out different periods."""
        parts, seed = [], self.seed * 1_000
        for name, values in zip(self.settings.parts, settings, strict=True):
            part = model_of_kind(name, self.task, {"--set": values}, seed, self.device)
            parts.append(replace(part, exact=False) if isinstance(part, Mixture) else part)
            seed += self.settings.members
        return parts

    def _simple(self, states: list[State], signed: bool, samples: int) -> Forecaster:
        """The naive model towards which the networks' forecasts were shrunk."""
        members = [each.description for state in states for each in state.parts.values()]
        seasonal = 2 * sum(each.get("season", 1) > 1 for each in members) > len(members)
        naive = {"season": None if seasonal else 1, "nowcast": self.settings.nowcast}
        kind, settings = ("ar", {}) if signed else ("seasonal-naive", naive)
        return model_of_kind(kind, self.task, {"--set": settings | {"samples": samples}}, self.seed)


def _some(paths: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """A random `count` of the paths, since a part may have drawn more than its share."""
    return paths[..., random.permutation(paths.shape[-1])[:count]]


def _details(found: list[Prediction]) -> dict[str, pd.DataFrame]:
    details = {
        kind: each.details[kind]
        for each in reversed(found)
        for kind in _WEIGHTS
        if kind in each.details
    }
    if worth := [each.details["view_worth"] for each in found if "view_worth" in each.details]:
        details["view_worth"] = pd.concat(worth).groupby("view", sort=False).mean().reset_index()
    return details
