"""The weights that come with the package.

Each set is `weights/NAME-DATE.safetensors`, written by a recipe. DATE is that of the newest release
that it learned from. Its metadata holds `description`, as JSON, and `credit` for the data.
"""

import hashlib
import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from safetensors import safe_open

from forecastkit.data.periods import When, timestamp

FOLDER = Path(__file__).with_name("weights")


@dataclass(frozen=True)
class Shipped:
    """One set of weights. Its arrays are shared between callers, who must not change them."""

    newest: str
    tensors: dict[str, np.ndarray]
    description: dict[str, Any]
    label: str = ""
    """How results name it: `NAME-DATE@DIGEST`, with the start of its file's SHA-256 digest."""


def shipped(name: str, reference_date: When) -> Shipped | None:
    """The newest set of that name that a round may use, if there is one (time rule 9)."""
    paths = sorted(FOLDER.glob(f"{name}-????-??-??.safetensors"))
    allowed = [each for each in paths if timestamp(_date(each)) < timestamp(reference_date)]
    return _load(allowed[-1]) if allowed else None


def fingerprint() -> str:
    """A digest of all the shipped weights, for the key of any cached work that may use them."""
    labels = " ".join(map(_label, sorted(FOLDER.glob("*.safetensors"))))
    return hashlib.sha256(labels.encode()).hexdigest()[:32]


@cache
def _label(path: Path) -> str:
    return f"{path.stem}@{hashlib.sha256(path.read_bytes()).hexdigest()[:12]}"


def _date(path: Path) -> str:
    return path.stem[-len("YYYY-MM-DD") :]


@cache
def _load(path: Path) -> Shipped:
    with safe_open(path, "numpy") as file:
        stored = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        description = json.loads(file.metadata()["description"])
    # Half precision is only there to keep the package small.
    tensors = {k: v.astype(np.float32) if v.dtype == np.float16 else v for k, v in stored.items()}
    return Shipped(_date(path), tensors, description, _label(path))
