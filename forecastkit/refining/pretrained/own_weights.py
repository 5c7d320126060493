"""Trains b2f's weights further on a user's own teams, and checks the weights in a user's file."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from forecastkit.data.periods import spell
from forecastkit.errors import InputError, NotEnoughDataError, listed
from forecastkit.learning.shipped import Shipped
from forecastkit.refining.candidate import Round
from forecastkit.refining.pooled import network as earlier
from forecastkit.refining.pretrained import network
from forecastkit.refining.pretrained.corrector import Corrector, is_earlier
from forecastkit.refining.pretrained.reader import Reader, Situations, stacked
from forecastkit.refining.target import Target

_FEWEST_TEAMS = 3


def checked(tensors: dict[str, np.ndarray], about: Any) -> Shipped | None:
    """Returns the weights from a user's file, or None if they are not a refiner's."""
    fitting = {k: x.shape for k, x in tensors.items()} in (network.SHAPES, earlier.SHAPES)
    with suppress(KeyError, TypeError, ValueError):
        if fitting and "period" in about and all(np.isfinite(x).all() for x in tensors.values()):
            return Shipped(str(np.datetime64(about["newest"])), tensors, about)
    return None


def trained(
    teams: Mapping[Target, Mapping[str, Sequence[Round]]], saved: Shipped | None, steps: int | None
) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Trains on every round of each target's teams, with outcomes as of the newest release.

    It starts from the `saved` weights, or else the shipped ones, and returns the new tensors with
    their description.
    """
    from forecastkit.refining.pretrained.training import tuned  # It imports torch.

    newest = max(target.signal.versions[-1] for target in teams)
    found = {}
    for target, rounds_by_team in teams.items():
        situations = Situations(target)
        for team, rounds in rounds_by_team.items():
            x = Reader(situations, rounds).examples(target, newest) if rounds else None
            if x is not None and len(x["outcome"]):
                found[target, team] = x
    targets, names = list(dict.fromkeys(x for x, _ in found)), {team for _, team in found}
    if len(names) < _FEWEST_TEAMS:
        raise NotEnoughDataError(
            f"--save-weights needs forecasts from {_FEWEST_TEAMS} teams, with outcomes. "
            "Pass a hub's model-output folder."
        )
    if len(periods := {each.signal.frequency.unit for each in targets}) > 1:
        raise InputError(f"the targets have different periods ({listed(periods)}). Pass --target.")
    target, examples = targets[0], stacked(list(found.values()))
    start = Corrector(target, saved).weights(newest)
    start = Corrector(target).weights(newest) if is_earlier(start) else start
    tensors = tuned([(examples, 1)], start.tensors, steps, target.seed, target.device)
    about = {
        "newest": spell(newest),
        "period": periods.pop(),
        "targets": [each.name for each in targets],
        "tasks": len(examples["outcome"]),
        "teams": sorted(names),
        "started_from": start.newest,
    }
    return tensors, about
