"""The teams that forecast one target, and the pooled network's weights on each date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from forecastkit.learning.shipped import Shipped, shipped
from forecastkit.refining.candidate import Round
from forecastkit.refining.corrections import Correction, towards, unchanged
from forecastkit.refining.memory import Arrays, digest
from forecastkit.refining.methods import PooledSettings
from forecastkit.refining.pooled.conditions import Conditions
from forecastkit.refining.pooled.inputs import Placed
from forecastkit.refining.pooled.network import Network
from forecastkit.refining.target import Target

SHIPPED = "refiner"
FEWEST_TEAMS = 3

_FEWEST_ROUNDS = 4
_ROUNDS_OF_DOUBT = 26
"""Weights trained from nothing are believed by half after this many rounds. Until they have seen
a wave turn, they expect every rise to go on."""
_RECORD_ROUNDS = 12
_ENOUGH_PERIODS = 8
_LARGEST_LEVEL = 2000  # In units.
_STEPS, _FROM_NOTHING, _REFIT_EVERY = 60, 4, 4
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Examples:
    """Tasks with an outcome, as the network's inputs and what its loss needs."""

    arrays: Arrays
    rounds: int
    teams: tuple[str, ...]

    @classmethod
    def concat(cls, parts: Sequence["Examples"]) -> "Examples":
        arrays = _stacked([each.arrays for each in parts])
        teams = tuple(sorted({team for each in parts for team in each.teams}))
        return cls(arrays, sum(each.rounds for each in parts), teams)

    def train(self, start: Arrays | None, settings: PooledSettings, target: Target) -> Arrays:
        steps = _STEPS if settings.pooled_steps is None else settings.pooled_steps
        steps *= 1 if start else _FROM_NOTHING

        def compute() -> Arrays:
            # Torch loads only if there is work for it.
            from forecastkit.refining.pooled.training import train

            return train(self.arrays, self.rounds, start, steps, target.seed, target.device)

        begun = [each for _, each in sorted((start or {}).items())]
        key = digest(*self.arrays.values(), *begun, self.rounds, steps, target.seed)
        return target.memory(key, compute)


@dataclass(frozen=True)
class Weights:
    tensors: Arrays
    pretrained: bool
    source: str
    """What they learned from, in a few words."""
    trust: float = 1.0


class Pool:
    """`teams` are the rounds of every candidate and of any others to learn from, by id.
    `saved` are the user's own pre-trained weights."""

    def __init__(
        self,
        target: Target,
        teams: Mapping[str, Sequence[Round]],
        settings: PooledSettings,
        saved: Shipped | None = None,
    ) -> None:
        self.target, self._settings, self._saved = target, settings, saved
        self._teams = dict(sorted(teams.items()))
        dates = ([x.as_of for x in rounds if not x.points_only] for rounds in teams.values())
        self._beginnings = [min(each) for each in dates if each]
        self.conditions = cache(self._conditions)
        self._placed, self._inputs = cache(self._place), cache(self._read)
        self._examples = cache(self._recent_examples)
        self._trained: dict[tuple[np.datetime64, str], Arrays] = {}

    def is_epidemic(self, as_of: np.datetime64) -> bool:
        """Whether the target is of the kind that the shipped weights learned from."""
        if self.target.signal.frequency.unit != "week" or self.target.on(as_of).scale.additive:
            return False
        return self.conditions(as_of).has_waves

    def pretrained(self, as_of: np.datetime64) -> Shipped | None:
        """The weights that suit the target, and learned from nothing later (time rule 9)."""
        if self.target.on(as_of).scale.additive:
            return None
        saved, unit = self._saved, self.target.signal.frequency.unit
        if saved and np.datetime64(saved.newest) <= as_of and saved.description["period"] == unit:
            return saved
        if self._settings.weights != "none" and self.is_epidemic(as_of):
            return shipped(SHIPPED, as_of.astype("datetime64[D]") + _DAY)
        return None

    def is_hub(self, as_of: np.datetime64) -> bool:
        """Whether enough teams have given a distribution by then for the network to train on."""
        begun = len([first for first in self._beginnings if first <= as_of])
        enough = begun >= FEWEST_TEAMS and self._settings.pooled_steps != 0
        return enough and not self.target.on(as_of).scale.additive

    def weights(self, now: Round) -> Weights | None:
        """A round's weights, if it has any to start from or enough teams to learn from."""
        start = self.pretrained(now.as_of)
        source = f"weights of {start.newest}" if start else ""
        if self.is_hub(now.as_of) and (start is None or self._settings.pooled_steps):
            fitted = self.target.last_fit(now.as_of, _REFIT_EVERY)
            examples = self._examples(fitted)
            if (
                examples
                and len(examples.teams) >= FEWEST_TEAMS
                and examples.rounds >= _FEWEST_ROUNDS
            ):
                if (fitted, source) not in self._trained:
                    tensors = start.tensors if start else None
                    trained = examples.train(tensors, self._settings, self.target)
                    self._trained[fitted, source] = trained
                sources = filter(None, (source, f"{len(examples.teams)} teams"))
                trust = 1 if start else examples.rounds / (examples.rounds + _ROUNDS_OF_DOUBT)
                trained = self._trained[fitted, source]
                return Weights(trained, bool(start), " and ".join(sources), trust)
        return Weights(start.tensors, True, source) if start else None

    def correction(self, team: str, position: int, weights: Weights) -> Correction:
        placed = self._placed(team, position)
        outputs = Network(weights.tensors)(self._inputs(team, position))
        root = placed.conditions.root.at(placed.round.codes)

        def reshape(values: np.ndarray, scores: np.ndarray, tasks: np.ndarray) -> np.ndarray:
            own = root.at(tasks)
            return own.inverse(outputs.applied(own.forward(values), scores, tasks))

        return towards(unchanged, reshape, weights.trust * _familiarity(placed))

    def examples(self, as_of: np.datetime64, most: int | None = None) -> Examples | None:
        """From the teams' `most` latest rounds, with their outcomes as known on a date."""
        if self.target.signal.as_of(as_of).signed:
            return None
        earlier = [
            (team, position, each)
            for team, rounds in self._teams.items()
            for position, each in enumerate(rounds)
            if each.as_of < as_of
        ]
        dates = sorted({each.reference_date for *_, each in earlier})[-(most or 0) :]
        parts, used = [], set()
        for team, position, each in earlier:
            if each.reference_date >= dates[0] and (part := self._labelled(team, position, as_of)):
                parts.append(part)
                used.add((team, each.reference_date))
        if not parts:
            return None
        teams, rounds = map(set, zip(*used, strict=True))
        return Examples(_stacked(parts), len(rounds), tuple(sorted(teams)))

    def _recent_examples(self, as_of: np.datetime64) -> Examples | None:
        return self.examples(as_of, self._settings.training_rounds)

    def _labelled(self, team: str, position: int, as_of: np.datetime64) -> Arrays | None:
        placed = self._placed(team, position)
        tasks, root = placed.round, placed.conditions.root.at(placed.round.codes)
        outcomes = self.target.on(as_of).settled(tasks.codes, tasks.periods)
        usable = np.isfinite(outcomes) & (_familiarity(placed) == 1)
        if tasks.points_only or not usable.any():
            return None
        labels = {
            "quantiles": placed.columns["quantiles"],
            "outcome": root.forward(outcomes[:, None]),
            # Between the log scale, where all series count alike, and the natural one.
            "weight": np.minimum(root.level / root.unit, _LARGEST_LEVEL)[:, None] ** 0.25 / 3,
        }
        columns = self._inputs(team, position) | labels
        return {name: values[usable].astype(np.float32) for name, values in columns.items()}

    def _conditions(self, as_of: np.datetime64) -> Conditions:
        target = self.target
        others = [
            each for name, each in sorted(target.archive.signals.items()) if name != target.name
        ]
        return Conditions(target.on(as_of), target.signal, others)

    def _place(self, team: str, position: int) -> Placed:
        now = self._teams[team][position]
        return Placed(now, self.conditions(now.as_of))

    def _read(self, team: str, position: int) -> Arrays:
        rounds = self._teams[team]
        earlier = [n for n in range(position) if rounds[n].as_of <= rounds[position].as_of]
        recent = [self._placed(team, n) for n in earlier[-_RECORD_ROUNDS:]]
        return self._placed(team, position).inputs(recent)


def _familiarity(placed: Placed) -> np.ndarray:
    """How far each task is of a kind that the network knows, from 0 to 1: one to five periods past
    its series' newest value, in a series long enough to show a trend."""
    lead, known = placed.columns["lead"], placed.conditions.periods_known[placed.round.codes]
    history = np.clip((known - 2) / (_ENOUGH_PERIODS - 2), 0, 1)
    return history * np.clip((9 - lead) / 4, 0, 1) * (lead > 0)


def _stacked(parts: Sequence[Arrays]) -> Arrays:
    return {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
