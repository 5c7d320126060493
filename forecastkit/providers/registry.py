"""Sends each source to its provider, and downloads plain URLs."""

import os
import re
from collections.abc import Callable
from datetime import date
from urllib.parse import unquote

from forecastkit.errors import InputError, unknown
from forecastkit.providers import delphi, fred, socrata
from forecastkit.providers.client import Client
from forecastkit.providers.download import Download, Request

_PROVIDERS: dict[str, Callable[[Request], Download | None]] = {
    "delphi": delphi.fetch,
    "fred": fred.fetch,
    "alfred": fred.fetch,
    "socrata": socrata.fetch,
}
_LOGIN = re.compile(r"^(\w+:(?:https?:)?(?://)?)[^/?#]*@")
_PARAMETER = re.compile(
    r"([?&](?:[^=&]*(?:api[_-]?key|token|secret|password|signature)|sig))=[^&]*", re.I
)


def fetch(source: str, since: date | None, megabytes: float) -> Download | None:
    """Downloads a source. It may return None if nothing has been released `since` that date."""
    if shown(source) != source:
        raise InputError(
            "a source is written to a file, so it cannot hold a key or a password. Use the "
            "provider's environment variable or ~/.netrc, or pipe a download to `ingest -`."
        )
    if is_url(source):
        with Client(megabytes) as client:
            return Download(client.content(source))
    provider, colon, rest = source.partition(":")
    if not colon:
        raise InputError("name a URL or provider:id, such as fred:GDPC1. For a file, use `ingest`.")
    if provider not in _PROVIDERS:
        raise unknown("provider", provider, _PROVIDERS)
    name, _, query = rest.partition("?")
    return _PROVIDERS[provider](Request(name, query, since, megabytes))


def is_url(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))


def file_name(source: str) -> str:
    """The file name under which `ingest` reads a download. It may give a signal's name or a
    date."""
    return unquote(re.split("[?#]", source)[0])


def shown(source: str) -> str:
    """The source without any key or password, for a message."""
    for key in (delphi.KEY, fred.KEY, socrata.KEY):
        if len(secret := os.environ.get(key.variable, "").strip()) >= 8:
            source = source.replace(secret, "KEY")
    return _PARAMETER.sub(r"\1=...", _LOGIN.sub(r"\1...@", source))
