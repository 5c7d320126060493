"""What every provider is asked for, and what it gives back."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any
from urllib.parse import parse_qsl

import pandas as pd

from forecastkit.errors import InputError, unknown

UNEXPECTED = "the reply is not laid out as the provider's docs say. Try again later."


@dataclass(frozen=True)
class Request:
    name: str
    """The source, less its provider and its query."""
    query: str
    since: date | None
    """The newest vintage that is already stored. It is fetched again, as it may have grown."""
    megabytes: float

    def filters(self, allowed: Collection[str] | None = None) -> dict[str, str]:
        filters = dict(parse_qsl(self.query, keep_blank_values=True))
        for name in filters:
            if allowed is not None and name not in allowed:
                raise unknown("filter", name, allowed)
        return filters


@dataclass(frozen=True)
class Download:
    content: bytes
    """A file, as `ingest` reads it."""
    reading: Mapping[str, Any] = field(default_factory=dict)
    """The options of `ingest` that the provider knows, such as its columns."""
    incremental: bool = False
    """Whether the provider keeps vintages, and can later give only the new ones."""


def address(provider: str, default: str) -> str:
    """Only the environment can move a provider, so no project's file decides where a key goes."""
    return (os.environ.get(f"FORECASTKIT_{provider}_URL") or default).rstrip("/")


def records(items: object) -> pd.DataFrame:
    """JSON's objects as rows. Each cell keeps its spelling, for `ingest` to read."""
    if not isinstance(items, list) or not all(isinstance(each, dict) for each in items):
        raise InputError(UNEXPECTED)
    return pd.DataFrame(items, dtype=object).astype("str")


def as_csv(rows: pd.DataFrame) -> bytes:
    return rows.to_csv(index=False).encode(errors="replace")
