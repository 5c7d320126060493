"""Repeatable options, in whichever form a caller gives them."""

from collections.abc import Iterable
from typing import Any


def several(given: Any) -> list[Any]:
    """A repeatable option as a list, whether it was given as none, one or many."""
    if given is None:
        return []
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def names_in(given: str | Iterable[str] | None) -> list[str]:
    """The distinct names in a repeatable option, each of which may be a list with commas."""
    names = (name.strip() for each in several(given) for name in each.split(","))
    return list(dict.fromkeys(filter(None, names)))
