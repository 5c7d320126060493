"""A user's own weights for b2f, as a file in the form of those that come with the package."""

import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open

from forecastkit.data.periods import spell
from forecastkit.errors import InputError, NotEnoughDataError, listed
from forecastkit.formats.tables import writing
from forecastkit.learning.shipped import Shipped
from forecastkit.refining.candidate import Round
from forecastkit.refining.methods import PooledSettings
from forecastkit.refining.pooled import network as earlier
from forecastkit.refining.pretrained import network
from forecastkit.refining.pretrained.corrector import Corrector, is_earlier
from forecastkit.refining.pretrained.reader import Reader, Situations, stacked
from forecastkit.refining.target import Target
from forecastkit.store.project import PathLike

log = logging.getLogger(__name__)

_FEWEST_TEAMS = 3


def read(setting: str) -> Shipped | None:
    """The weights that the setting `weights` names, if it names a file."""
    if setting in ("shipped", "none"):
        return None
    if not Path(setting).is_file():
        raise InputError(f'weights: there is no file "{setting}". Give one, "shipped" or "none".')
    try:
        with safe_open(setting, "numpy") as file:
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
            about = json.loads(file.metadata()["description"])
        fitting = {k: x.shape for k, x in tensors.items()} in (network.SHAPES, earlier.SHAPES)
        if fitting and "period" in about and all(np.isfinite(x).all() for x in tensors.values()):
            return Shipped(str(np.datetime64(about["newest"])), tensors, about)
    except (SafetensorError, OSError, KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{setting} does not hold a refiner's weights. Make it with --save-weights.")


def check_destination(path: PathLike | None) -> None:
    if str(path) == "-":
        raise InputError("--save-weights takes a file, not standard output.")
    writing.check_destination(path)


def encoded(
    teams: Mapping[Target, Mapping[str, Sequence[Round]]], settings: PooledSettings
) -> bytes:
    """Weights that have gone on to learn from every round of each target's teams, with the outcomes
    as of the newest release."""
    from forecastkit.refining.pretrained.training import tuned  # It imports torch.

    newest = max(target.signal.versions[-1] for target in teams)
    found = {}
    for target, rounds_by_team in teams.items():
        situations = Situations(target)
        for team, rounds in rounds_by_team.items():
            if rounds and len(
                (x := Reader(situations, rounds).examples(target, newest))["outcome"]
            ):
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
    start = Corrector(target, read(settings.weights)).weights(newest)
    start = Corrector(target).weights(newest) if is_earlier(start) else start
    tensors = tuned(
        [(examples, 1)], start.tensors, settings.pooled_steps, target.seed, target.device
    )
    about = {
        "newest": spell(newest),
        "period": periods.pop(),
        "targets": [each.name for each in targets],
        "tasks": len(examples["outcome"]),
        "teams": sorted(names),
        "started_from": start.newest,
    }
    return safetensors.numpy.save(tensors, {"description": json.dumps(about)})


def write(content: bytes, path: PathLike) -> None:
    writing.write_file(content, path)
    log.info("Saved the weights. Use them with --set weights=%s.", path)
