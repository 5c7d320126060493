"""Choosing torch's device, seeding it for exact repeats, and saving and loading weights."""

import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import nn

from forecastkit.errors import ForecastkitError, InputError, unknown

_GENERATOR = threading.RLock()
"""A process has one torch generator, so the threads of a Dask worker must take turns with it."""
_NUMBERED_GPUS: set[int] = set()
"""The GPUs that were chosen by number. `repeatable` restores their generators too."""


def choose_device(name: str) -> torch.device:
    """`auto`, `cpu`, `mps`, `cuda`, or `cuda:N` for one of several GPUs."""
    available = {
        "cuda": torch.cuda.is_available(),
        "mps": torch.backends.mps.is_available(),
        "cpu": True,
    }
    if name == "auto":
        return torch.device(next(each for each, there in available.items() if there))
    numbered = re.fullmatch(r"cuda:([0-9]+)", name)
    if not numbered and name not in available:
        raise unknown("device", name, ["auto", *available, "cuda:0"])
    if not available[name.partition(":")[0]]:
        raise InputError(f"--device {name}: torch finds no such device here. Use --device cpu.")
    if not numbered:
        return torch.device(name)
    if (number := int(numbered[1])) >= (count := torch.cuda.device_count()):
        raise InputError(f"--device {name}: the GPUs here are numbered from 0 to {count - 1}.")
    _NUMBERED_GPUS.add(number)
    return torch.device("cuda", number)


def solved(solve: Callable[..., torch.Tensor], *matrices: torch.Tensor) -> torch.Tensor:
    """Calls a function of `torch.linalg`, on the CPU if the device is Apple's, which lacks most."""
    if (device := matrices[0].device).type != "mps":
        return solve(*matrices)
    return solve(*(each.cpu() for each in matrices)).to(device)


@contextmanager
def repeatable(*seeds: int) -> Iterator[None]:
    """Seeds torch for a block, and puts the caller's state back afterwards.

    The block runs on one thread, because the order of a parallel sum, and so its rounding,
    depends on the number of threads. Cores are used by running whole fits side by side.
    """
    entropy = np.random.SeedSequence([int(seed) % 2**64 for seed in seeds])
    # Left to itself, `fork_rng` would wake every GPU of the machine to save its state.
    awake = {torch.cuda.current_device(), *_NUMBERED_GPUS} if torch.cuda.is_initialized() else ()
    with _GENERATOR, torch.random.fork_rng(sorted(awake), device_type="cuda"), _in_order():
        threads = torch.get_num_threads()
        apple = torch.mps.get_rng_state() if torch.backends.mps.is_available() else None
        torch.set_num_threads(1)
        try:
            torch.manual_seed(int(entropy.generate_state(1)[0]))
            yield
        finally:
            torch.set_num_threads(threads)
            if apple is not None:
                torch.mps.set_rng_state(apple)


@contextmanager
def _in_order() -> Iterator[None]:
    """Makes CUDA deterministic. By default it adds up a scattered sum in any order."""
    mode = torch.get_deterministic_debug_mode()
    if torch.cuda.is_available() and not mode:
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
        torch.set_deterministic_debug_mode("warn")
    try:
        yield
    finally:
        torch.set_deterministic_debug_mode(mode)


def as_array(tensor: torch.Tensor) -> np.ndarray:
    """The tensor as a NumPy array in double precision, which not every device has."""
    return tensor.cpu().numpy().astype(np.float64)


def weights_of(network: nn.Module) -> dict[str, np.ndarray]:
    """A network's parameters and buffers, ready to be saved."""
    weights = {name: each.cpu().numpy().copy() for name, each in network.state_dict().items()}
    if not all(np.isfinite(each).all() for each in weights.values()):
        raise ForecastkitError("training diverged, and nothing was saved. Lower learning_rate.")
    return weights


def load_weights(network: nn.Module, weights: dict[str, np.ndarray]) -> None:
    """The inverse of `weights_of`. Buffers take the shapes that they were saved with."""
    tensors = {name: torch.tensor(each) for name, each in weights.items()}
    for name, buffer in network.named_buffers():
        if name in tensors:
            buffer.resize_(tensors[name].shape)
    network.load_state_dict(tensors)
