"""Examples on disk, in shards that are made side by side, kept for later runs, and read in turn."""

import zlib
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path

import numpy as np
import torch
from joblib import Parallel, delayed
from safetensors.torch import load_file, save_file

from forecastkit.models.camul.examples import Examples
from forecastkit.models.camul.inputs import Inputs

Maker = Callable[[np.random.Generator], Examples]

_SHARDS_A_BATCH = 4


class Shards:
    """A stream of batches. The one for a given step is always the same, so training can resume."""

    def __init__(
        self, folder: Path, name: str, make: Maker, count: int, rows: int, jobs: int
    ) -> None:
        paths = [folder / f"{name}-{rows}-{number:03}.safetensors" for number in range(count)]
        Parallel(jobs)(delayed(_write)(path, make, rows) for path in paths if not path.exists())
        self._shards = [_read(path) for path in paths]

    def batch(self, step: int, size: int) -> Examples:
        parts, size = [], size // _SHARDS_A_BATCH
        for slot in range(step * _SHARDS_A_BATCH, (step + 1) * _SHARDS_A_BATCH):
            turn, number = divmod(slot, len(self._shards))
            shard = self._shards[number]
            parts.append(shard.rows((turn * size + torch.arange(size)) % len(shard)))
        return Examples.concat(parts)


@torch.inference_mode()
def _write(path: Path, make: Maker, rows: int) -> None:
    """The file's name is its seed."""
    random, parts = np.random.default_rng(zlib.crc32(path.name.encode())), []
    while sum(map(len, parts)) < rows:
        parts.append(make(random))
    examples = Examples.concat(parts)
    examples = examples.rows(torch.tensor(random.permutation(len(examples))))
    tensors = {each.name: getattr(examples.inputs, each.name) for each in fields(Inputs)}
    tensors |= {each.name: getattr(examples, each.name) for each in fields(Examples)[1:]}
    save_file(tensors, partial := path.with_suffix(".partial"))
    partial.replace(path)


def _read(path: Path) -> Examples:
    tensors = load_file(path)
    return Examples(Inputs(*(tensors.pop(each.name) for each in fields(Inputs))), **tensors)
