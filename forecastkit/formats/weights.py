"""A network's weights as a safetensors file, with a JSON description in its metadata."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open


def read_weights(path: str) -> tuple[dict[str, np.ndarray], Any] | None:
    """Returns a file's tensors and its description, or None if it is not a file of weights."""
    try:
        with safe_open(path, "numpy") as file:
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
            return tensors, json.loads(file.metadata()["description"])
    except (SafetensorError, OSError, KeyError, TypeError, ValueError):
        return None


def weights_bytes(tensors: dict[str, np.ndarray], description: Mapping[str, Any]) -> bytes:
    return safetensors.numpy.save(tensors, {"description": json.dumps(description)})
