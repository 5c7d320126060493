"""The weights that come with the package.

Each set is `weights/NAME-DATE.safetensors`, written by a recipe. DATE is that of the newest release
that it learned from, or `simulations` if it saw no real data. Its metadata holds `description`, as
JSON, and `credit` for the data.
"""

import hashlib
import json
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import SafetensorError, safe_open

from forecastkit.data.periods import When, timestamp
from forecastkit.errors import InputError

FOLDER = Path(__file__).with_name("weights")
SIMULATIONS = "simulations"

_NAMED = re.compile(rf"(.+)-(\d{{4}}-\d\d-\d\d|{SIMULATIONS})")


@dataclass(frozen=True)
class Shipped:
    """One set of weights. Its arrays are shared between callers, who must not change them."""

    newest: str
    tensors: dict[str, np.ndarray]
    description: dict[str, Any]
    label: str = ""
    """How results name it: `NAME-DATE@DIGEST`, with the start of its file's SHA-256 digest."""


def sets(name: str) -> dict[str, Path]:
    """The files of that name by their DATE: `simulations` first, then from oldest to newest."""
    matches = {path: _NAMED.fullmatch(path.stem) for path in FOLDER.glob(f"{name}-*.safetensors")}
    found = {match[2]: path for path, match in matches.items() if match and match[1] == name}
    return {date: found[date] for date in sorted(found, key=lambda d: (d != SIMULATIONS, d))}


def serves(newest: str, reference_date: When) -> bool:
    """Whether a round may use weights of that DATE, because all their data was released before
    it."""
    return newest == SIMULATIONS or timestamp(newest) < timestamp(reference_date)


def shipped(name: str, reference_date: When) -> Shipped | None:
    """The newest set of that name that a round may use, if there is one."""
    allowed = [path for date, path in sets(name).items() if serves(date, reference_date)]
    return _cached(allowed[-1]) if allowed else None


def load(path: Path) -> Shipped:
    """A shipped set, or one that a user made with the same recipe."""
    if not (named := _NAMED.fullmatch(path.stem)):
        raise InputError(
            f"{path}: its name must end in the date of the newest data that it learned from, "
            "as in ours-2025-06-30.safetensors."
        )
    try:
        with safe_open(path, "numpy") as file:
            stored = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
            description = json.loads((file.metadata() or {})["description"])
    except (SafetensorError, OSError, KeyError, ValueError, TypeError):
        raise InputError(f"{path} holds no pre-trained weights. Make it again.") from None
    # Half precision is only there to keep the package small.
    tensors = {k: v.astype(np.float32) if v.dtype == np.float16 else v for k, v in stored.items()}
    return Shipped(named[2], tensors, description, _label(path))


def fingerprint() -> str:
    """A digest of all the shipped weights, for the key of any cached work that may use them."""
    return _fingerprint(FOLDER)


@cache
def _fingerprint(folder: Path) -> str:
    labels = " ".join(map(_label, sorted(folder.glob("*.safetensors"))))
    return hashlib.sha256(labels.encode()).hexdigest()[:32]


def _label(path: Path) -> str:
    return f"{path.stem}@{hashlib.sha256(path.read_bytes()).hexdigest()[:12]}"


_cached = cache(load)
