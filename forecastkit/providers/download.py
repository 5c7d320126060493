"""The request that every provider takes, and the download that it returns."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any
from urllib.parse import parse_qsl

import pandas as pd

from forecastkit.errors import InputError, unknown

UNEXPECTED = "the reply is not in the provider's documented format. Try again later."


@dataclass(frozen=True)
class Request:
    name: str
    """The source's name, without the provider and the query."""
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
    """A provider's base URL. Only an environment variable can override it, so that a project's
    files cannot send a key elsewhere."""
    return (os.environ.get(f"FORECASTKIT_{provider}_URL") or default).rstrip("/")


def records(items: object) -> pd.DataFrame:
    """Turns a list of JSON objects into rows of text, for `ingest` to parse."""
    if not isinstance(items, list) or not all(isinstance(each, dict) for each in items):
        raise InputError(UNEXPECTED)
    return pd.DataFrame(items, dtype=object).astype("str")


def as_csv(rows: pd.DataFrame) -> bytes:
    return rows.to_csv(index=False).encode(errors="replace")
