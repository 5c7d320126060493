"""Accepts each form that an argument may take: one value or many, and a path, frame or result."""

import os
from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any, TypeAlias

from forecastkit.formats.tables.frames import Frame, in_memory
from forecastkit.formats.tables.sources import InMemory
from forecastkit.store.project import PathLike
from forecastkit.workflows.common.result import Result

Data: TypeAlias = PathLike | Frame
Candidate: TypeAlias = Data | Result
Candidates: TypeAlias = Candidate | Iterable[Candidate] | Mapping[str, Frame | Result]


def several(given: Any) -> list[Any]:
    """Turns a repeatable option into a list, whether it was given as none, one or many."""
    if given is None:
        return []
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def names_in(given: str | Iterable[str] | None) -> list[str]:
    """The distinct names in a repeatable option, each of which may be a list with commas."""
    names = (name.strip() for each in several(given) for name in each.split(","))
    return list(dict.fromkeys(filter(None, names)))


def source_of(given: Candidate, number: int = 1, model_id: str = "") -> str:
    """Returns a path as text, and wraps a frame or a result so that it reads like a file."""
    if isinstance(given, Result):
        model_id, given = model_id or given.model_id, given.forecasts
    if not isinstance(given, Frame):
        return os.fspath(given)
    source = in_memory(given, "DataFrame" if number == 1 else f"DataFrame {number}")
    source.model_id = model_id
    return source


def sources_of(given: Candidates | None) -> list[str]:
    """As `source_of`, for none, one or many. A mapping's keys are model ids."""
    if isinstance(given, Mapping):
        if not all(isinstance(each, Frame | Result) for each in given.values()):
            raise TypeError("A mapping's values are frames or results.")
        return list(map(source_of, given.values(), count(1), given))
    if isinstance(given, str | os.PathLike | Frame | Result):
        return [source_of(given)]
    found = list(map(source_of, () if given is None else given, count(1)))
    unnamed = [each for each in found if isinstance(each, InMemory) and not each.model_id]
    for number, each in enumerate(unnamed[1:], 2):
        each.model_id = f"candidate-{number}"
    return found
