"""The pooled network's weights as a file, in the form of those that come with the package."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open

from forecastkit.data.periods import spell
from forecastkit.errors import InputError, NotEnoughDataError, listed
from forecastkit.formats.tables import writing
from forecastkit.learning.shipped import Shipped
from forecastkit.refining.methods import PooledSettings, RefineSettings
from forecastkit.refining.pooled.network import SHAPES
from forecastkit.refining.pooled.pool import FEWEST_TEAMS, Examples, Pool
from forecastkit.store.project import PathLike

log = logging.getLogger(__name__)


def read(setting: str) -> Shipped | None:
    """The weights that the setting `weights` names, if it names a file."""
    if setting in ("shipped", "none"):
        return None
    if not Path(setting).is_file():
        raise InputError(f'weights: there is no file "{setting}". Give one, "shipped" or "none".')
    try:
        with safe_open(setting, "numpy") as file:
            tensors = {name: file.get_tensor(name) for name in SHAPES}
            about = json.loads(file.metadata()["description"])
        fitting = all(x.shape == SHAPES[k] and np.isfinite(x).all() for k, x in tensors.items())
        if fitting and "period" in about:
            return Shipped(str(np.datetime64(about["newest"])), tensors, about)
    except (SafetensorError, OSError, KeyError, TypeError, ValueError):
        pass
    raise InputError(f"{setting} does not hold a refiner's weights. Make it with --save-weights.")


def check_destination(path: PathLike | None) -> None:
    if str(path) == "-":
        raise InputError("--save-weights takes a file, not standard output.")
    writing.check_destination(path)


def encoded(pools: Mapping[str, Pool], settings: RefineSettings) -> bytes:
    """Weights trained on every round of every team and target, as of the newest release."""
    assert isinstance(settings, PooledSettings)
    newest = max(pool.target.signal.versions[-1] for pool in pools.values())
    found = {name: x for name, pool in pools.items() if (x := pool.examples(newest))}
    examples = Examples.concat(list(found.values())) if found else None
    if examples is None or len(examples.teams) < FEWEST_TEAMS:
        raise NotEnoughDataError(
            f"--save-weights needs quantiles or samples from {FEWEST_TEAMS} teams, with outcomes, "
            "of a target that is never negative. Pass a hub's model-output folder."
        )
    periods = {pools[name].target.signal.frequency.unit for name in found}
    if len(periods) > 1:
        raise InputError(f"the targets have different periods ({listed(periods)}). Pass --target.")
    pool = pools[next(iter(found))]
    start = pool.pretrained(newest)
    tensors = examples.train(start.tensors if start else None, settings, pool.target)
    about = {
        "newest": spell(newest),
        "period": periods.pop(),
        "targets": list(found),
        "rounds": examples.rounds,
        "tasks": len(examples.arrays["outcome"]),
        "teams": examples.teams,
        "started_from": start.newest if start else None,
    }
    return safetensors.numpy.save(tensors, {"description": json.dumps(about)})


def write(content: bytes, path: PathLike) -> None:
    writing.write_file(content, path)
    log.info("Saved the weights. Use them with --set weights=%s.", path)
