"""What the candidates of one run share: the data, the weights and the second opinion."""

import logging
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np

from forecastkit.data.archive import Archive
from forecastkit.errors import InputError, unknown
from forecastkit.formats.weights import read_weights, weights_bytes
from forecastkit.learning.shipped import Shipped
from forecastkit.models import registry
from forecastkit.models.base import Task
from forecastkit.progress import track
from forecastkit.refining.candidate import Round, rounds_of
from forecastkit.refining.memory import Arrays, digest
from forecastkit.refining.methods import METHODS, BackfillSettings, PooledSettings, RefineSettings
from forecastkit.refining.pretrained import own_weights
from forecastkit.refining.pretrained.corrector import Corrector
from forecastkit.refining.refiner import Refinement, Refiner
from forecastkit.refining.second_opinion import ModelOpinion, Opinion, StoredOpinion
from forecastkit.refining.target import Target
from forecastkit.store.project import Project
from forecastkit.version import __version__
from forecastkit.workflows.common.arguments import names_in
from forecastkit.workflows.common.candidates import check_series
from forecastkit.workflows.common.correcting import Subject

log = logging.getLogger(__name__)

_CACHE, _KEPT_FOR, _KEPT_BYTES = "refine", timedelta(days=120), 200_000_000


class Run:
    """Refines candidates. If two have the same id, it learns from the later one."""

    def __init__(
        self,
        project: Project,
        archive: Archive,
        candidates: Sequence[Subject],
        model: str,
        settings: RefineSettings,
        seed: int,
        device: str,
    ) -> None:
        self.project, self.model, self.settings = project, model, settings
        self.seed, self._device = seed, device
        names = sorted({signal.name for each in candidates for signal in each.signals.values()})
        self.inputs = archive.only([*names, *self._further_signals(archive)])
        self._targets = {
            name: Target(self.inputs, name, settings.settled_after, seed, device, self._recall)
            for name in names
        }
        self._rounds: dict[str, dict[str, list[Round]]] = {name: {} for name in names}
        for each in {each.given.model_id: each for each in candidates}.values():
            for label, signal in each.signals.items():
                rounds = rounds_of(each.whole, label, signal)
                self._rounds[signal.name][each.given.model_id] = rounds
        self._saved: Shipped | None = None
        self._correctors: dict[str, Corrector] = {}
        if isinstance(settings, PooledSettings) and settings.weights != "none":
            self._saved = None if settings.weights == "shipped" else _read(settings.weights)
            self._correctors = {k: Corrector(x, self._saved) for k, x in self._targets.items()}
        self._opinion = cache(self._choose_opinion)
        self._models: dict[str, ModelOpinion] = {}

    def refinements(self, candidate: Subject, stored_as: str) -> Iterator[tuple[str, Refinement]]:
        """Refines the rounds that were asked for, and yields each with its target."""
        team, method = candidate.given.model_id, METHODS[self.model]
        for label, signal in candidate.signals.items():
            name = signal.name
            rounds = self._rounds[name][team]
            positions = [at for at, each in enumerate(rounds) if candidate.asked[each.places].any()]
            consulted = {rounds[at].reference_date for at in positions}
            consulted |= self._consulted_before(stored_as, label)
            shared = self._correctors.get(name), self._opinion(name), consulted
            refiner = Refiner(self._targets[name], rounds, method, self.settings, *shared)
            capped = False
            for position in track(positions, "Refining"):
                yield label, (done := refiner.refine(position))
                capped |= bool(done.information.expected_correction(done.round).max() >= 1)
            if capped and method.backfill and name not in self._correctors:
                log.warning(
                    'The newest values of "%s" are expected to more than double, and this method '
                    "at most doubles a forecast. b2f with its shipped weights has no such limit.",
                    name,
                )

    def shipped_weights(self, name: str, done: Refinement) -> str:
        """The labels of the shipped weights that a round of the signal `name` was refined with."""
        as_of = done.round.as_of
        own = self._correctors[name].weights(as_of) if name in self._correctors else None
        consulted = name in self._models and done.opinion_weight > 0
        labels = [
            own.label if own else "",
            *(self._models[name].weights[as_of] if consulted else ()),
        ]
        return " ".join(filter(None, labels))

    def learned_weights(self) -> bytes:
        """The file for --save-weights."""
        assert isinstance(self.settings, PooledSettings)
        teams = {target: self._rounds[name] for name, target in self._targets.items()}
        return weights_bytes(*own_weights.trained(teams, self._saved, self.settings.pooled_steps))

    def prune_cache(self) -> None:
        self.project.cache.prune(_CACHE, _KEPT_FOR, _KEPT_BYTES)

    def _further_signals(self, archive: Archive) -> list[str]:
        settings, config = self.settings, self.project.config
        if not isinstance(settings, BackfillSettings):
            return []
        if settings.signals is None:
            return list(archive.signals)
        if not (isinstance(settings, PooledSettings) and settings.second_opinion):
            return list(names_in(settings.signals))
        viewed = [name for view in config.views.values() for name in view.signals]
        return [*names_in(settings.signals), *config.pool, *config.known_ahead, *viewed]

    def _consulted_before(self, model_id: str, label: str) -> set[np.datetime64]:
        rows = self.project.results.details("refinement", model_id)
        if rows is None or "opinion_weight" not in rows:
            return set()
        rows = rows[(rows["target"] == label) & rows["opinion_weight"].notna()]
        return set(rows["reference_date"].to_numpy())

    def _choose_opinion(self, name: str) -> Opinion | None:
        settings, target = self.settings, self._targets[name]
        if not isinstance(settings, PooledSettings) or not (choice := settings.second_opinion):
            return None
        if choice is True:
            default = self._model(target, registry.DEFAULT, settings)

            def where_proven(now: Round) -> np.ndarray | None:
                """On a signed target, such as GDP growth, it is no match for an economist."""
                return None if target.on(now.as_of).scale.additive else default(now)

            return where_proven
        if choice in registry.MODELS:
            return self._model(target, choice, settings)
        results = self.project.results
        if choice not in results:
            raise unknown("second opinion", choice, [*registry.MODELS, *results.model_ids()])
        stored = results.forecasts(choice)
        check_series(stored, {name: target.signal}, self.project)
        dated = (stored.table["target"] == name) & stored.table["target_end_date"].notna()
        return StoredOpinion(stored.where(dated), target.signal)

    def _model(self, target: Target, model: str, settings: PooledSettings) -> Opinion:
        """Sets a model up for this target as `train --model` would."""
        config = self.project.config
        pool, ahead = (
            tuple(self.inputs[each].name for each in names if each != target.name)
            for names in (config.pool, config.known_ahead)
        )
        task = Task(target=target.name, pool=pool, views=config.views or None, known_ahead=ahead)
        own = config.models.get(model, {})
        self._models[target.name] = ModelOpinion(target, model, task, own, settings.refit_every)
        return self._models[target.name]

    def _recall(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        """Caches fits and forecasts for other candidates, and corrections for later rounds."""
        store, key = self.project.cache, digest(key, self._device, __version__)
        if found := store.tensors(_CACHE, key):
            return found[0]
        arrays = compute()
        store.put_tensors(_CACHE, key, arrays, {})
        return arrays


def _read(path: str) -> Shipped:
    if not Path(path).is_file():
        raise InputError(f'weights: there is no file "{path}". Give one, "shipped" or "none".')
    if (found := read_weights(path)) and (weights := own_weights.checked(*found)):
        return weights
    raise InputError(f"{path} does not hold a refiner's weights. Make it with --save-weights.")
