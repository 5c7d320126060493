"""The training data of one round's network, and the keys under which its results are cached."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecastkit.refining.back2future.examples import Example
from forecastkit.refining.back2future.nodes import Nodes
from forecastkit.refining.memory import digest
from forecastkit.refining.methods import BackfillSettings, Method, NetworkSettings

_ROUNDS_OF_DOUBT, _TASKS_OF_DOUBT = 80, 2_000
"""The network's output gets 50% weight with this many rounds (for the part that all series share)
or tasks (for each series' own part), and more as they are added."""
_TRAINING_SETTINGS = {*BackfillSettings.model_fields} - {"guard", "record_rounds", "min_rounds"}
_ENCODER_SETTINGS = {"hidden", "edges", "rollout", "pretraining_steps", "learning_rate"}


@dataclass(frozen=True, eq=False)
class TrainingSet:
    examples: Sequence[Example]
    """Earlier rounds, then the one to be corrected."""
    outcomes: Sequence[np.ndarray]
    """The earlier rounds' outcomes, as known in the last."""
    method: Method
    settings: NetworkSettings
    seed: int
    nodes: Nodes | None
    """For a method that reads backfill sequences."""
    locations: Sequence[str]
    """The series that the examples' codes number."""

    def gamma(self, example: Example, learned: np.ndarray | None = None) -> np.ndarray:
        """The whole correction of each task, including the network's `learned` output if given.

        The part that all series share has only one example per round, however many series there
        are. So it is shrunk more than each series' own part, and it is bounded by the size of the
        revisions that could explain it.
        """
        tasks, view, settings = example.round, example.information, self.settings
        if self.method.as_printed:
            return np.zeros(len(tasks.codes)) if learned is None else learned
        shared, own = example.momentum * self.method.history, 0.0
        if learned is not None:
            group = np.unique(tasks.horizons, return_inverse=True)[1]
            means = (np.bincount(group, learned) / np.bincount(group))[group]
            rounds, seen = len(self.outcomes), sum(np.isfinite(x).sum() for x in self.outcomes)
            shared = shared + means * rounds / (rounds + _ROUNDS_OF_DOUBT)
            own = (learned - means) * seen / (seen + _TASKS_OF_DOUBT)
        bound = min(settings.least_reach + settings.reach * view.first_error, 1)
        expected = view.expected_correction(tasks) * self.method.backfill
        return np.clip(expected + bound * np.tanh(shared / bound) + own, -1, 1)

    @cached_property
    def starts(self) -> np.ndarray:
        """What the encoder reads for each example, by (node, example, input)."""
        dates = np.array([each.round.as_of for each in self.examples])
        return self.nodes.inputs(dates) if self.nodes else np.empty(0)

    @cached_property
    def own_nodes(self) -> np.ndarray:
        """The node of each task's series, through all the examples."""
        codes = np.concatenate([each.round.codes for each in self.examples])
        return self.nodes.target.codes(self.locations)[codes] if self.nodes else np.empty(0)

    @cached_property
    def encoder_key(self) -> str:
        """The cache key of the pre-trained encoder, which is the same for every candidate."""
        if not self.nodes:
            return ""
        settings = self.settings.model_dump(include=_ENCODER_SETTINGS)
        sequences = self.nodes.starts, self.nodes.revisions
        return digest(*sequences, self.method.graph, settings, self.seed)

    @property
    def key(self) -> str:
        """The cache key of the network's output."""
        settings = self.settings.model_dump(include=_TRAINING_SETTINGS)
        encoded = self.encoder_key, self.starts, self.own_nodes, self.nodes and self.nodes.beside
        examples = [each.digest for each in self.examples]
        return digest(*examples, *self.outcomes, *encoded, self.method, settings, self.seed)
