"""Examples on disk, in shards that are made side by side, kept for later runs, and read in turn."""

import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path

import numpy as np
import torch
from joblib import Parallel, delayed
from joblib.externals.loky import get_reusable_executor
from safetensors.torch import load_file, save_file

from forecastkit.models.camul.examples import Examples
from forecastkit.models.camul.inputs import Inputs

Maker = Callable[[np.random.Generator], Examples]

CPU = torch.device("cpu")
_SHARDS_A_BATCH = 4
_STRIDE = 2**31 - 1
"""A prime, so steps of this many rows visit every row before any comes again."""


@dataclass(frozen=True)
class Kind:
    """One kind of example, and how many shards of it to make."""

    name: str
    make: Maker
    count: int
    rows: int
    device: torch.device = CPU
    """Where the views are computed."""

    def paths(self, folder: Path) -> list[Path]:
        return [folder / f"{self.name}-{self.rows}-{n:03}.safetensors" for n in range(self.count)]


def write_missing(folder: Path, kinds: Sequence[Kind], jobs: int) -> None:
    missing = [(path, kind) for kind in kinds for path in kind.paths(folder) if not path.exists()]
    Parallel(jobs, batch_size=1)(delayed(_write)(*each) for each in missing)
    if any(kind.device != CPU for _, kind in missing):
        get_reusable_executor(reuse=True).shutdown()  # Idle workers hold the GPU's memory.


class Shards:
    """A stream of batches. The one for a given step is always the same, so training can resume.

    With a `device`, all shards are held in its memory, and each batch draws on all of them.
    """

    def __init__(self, paths: Sequence[Path], device: torch.device | None = None) -> None:
        if device is None:
            self._shards, self._stride = [_read(path, CPU) for path in paths], 1
            return
        # They are joined a part at a time, because joining needs room for a second copy.
        parts = [paths[n::_SHARDS_A_BATCH] for n in range(min(_SHARDS_A_BATCH, len(paths)))]
        with ThreadPoolExecutor() as pool:
            read = partial(_read, device=device)
            self._shards = [Examples.concat(list(pool.map(read, part))) for part in parts]
        self._stride = _STRIDE

    def batch(self, step: int, size: int) -> Examples:
        parts, size = [], size // _SHARDS_A_BATCH
        for slot in range(step * _SHARDS_A_BATCH, (step + 1) * _SHARDS_A_BATCH):
            turn, number = divmod(slot, len(self._shards))
            shard = self._shards[number]
            rows = torch.arange(size, device=shard.height.device) + turn * size % len(shard)
            parts.append(shard.rows(rows * self._stride % len(shard)))
        return Examples.concat(parts)


@torch.inference_mode()
def _write(path: Path, kind: Kind) -> None:
    """The file's name is its seed."""
    random, parts = np.random.default_rng(zlib.crc32(path.name.encode())), []
    with kind.device:
        while sum(map(len, parts)) < kind.rows:
            parts.append(kind.make(random))
        examples = Examples.concat(parts)
        examples = examples.rows(torch.tensor(random.permutation(len(examples))))
    tensors = {each.name: getattr(examples.inputs, each.name) for each in fields(Inputs)}
    tensors |= {each.name: getattr(examples, each.name) for each in fields(Examples)[1:]}
    save_file(tensors, unfinished := path.with_suffix(".partial"))
    unfinished.replace(path)
    torch.cuda.empty_cache()  # The workers share one GPU.


def _read(path: Path, device: torch.device) -> Examples:
    tensors = {name: each.to(device) for name, each in load_file(path).items()}
    return Examples(Inputs(*(tensors.pop(each.name) for each in fields(Inputs))), **tensors)
