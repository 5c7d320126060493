"""The providers' HTTP client. It returns only complete replies, and sends a key to one host."""

import json
import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import requests
from requests.adapters import HTTPAdapter
from urllib3.exceptions import HTTPError
from urllib3.util import Retry

from forecastkit.errors import InputError
from forecastkit.version import __version__

TIMEOUT = (15.0, 120.0)
"""Seconds to connect, and to wait for the next bytes."""
# The waits add up to a minute, which is the span of the providers' rate limits.
_RETRY = Retry(
    total=5,
    backoff_factor=2,
    status_forcelist=(429, 500, 502, 503, 504),
    raise_on_status=False,
    retry_after_max=300,
)
_DOWNLOADS = 3
"""Attempts at a reply that breaks off part way, which urllib3 does not retry."""
_LOGGERS = ("urllib3.connection", "urllib3.connectionpool", "urllib3.util.retry")
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype html|html|head|body)", re.I)
CUT_SHORT = "the reply was cut short. Try again later."


class RefusedError(InputError):
    """The server answered with an error."""


@dataclass(frozen=True)
class Key:
    """Where a provider's key comes from, and the header or the parameter that carries it."""

    variable: str
    header: str | None = None
    parameter: str | None = None

    def read(self) -> str:
        secret = os.environ.get(self.variable, "").strip()
        if not re.fullmatch(r"[\w.~-]*", secret, re.ASCII):
            raise InputError(
                f"{self.variable} has characters that a key cannot have. Set it again."
            )
        return secret


class Client(requests.Session):
    """The HTTP session for one source. All its replies count towards one size limit."""

    def __init__(self, megabytes: float, key: Key | None = None) -> None:
        super().__init__()
        self._megabytes, self._room = megabytes, megabytes * 1e6
        self._key, self._secret = key, key.read() if key else ""
        self.modified: set[str] = set()
        """The dates on which the replies said that their data had last changed."""
        self.headers["User-Agent"] = f"forecastkit/{__version__}"
        # Requests would read the whole body of a redirect, however large.
        self.hooks["response"].append(
            lambda reply, **_: reply.close() if reply.is_redirect else None
        )
        for scheme in ("http://", "https://"):
            self.mount(scheme, HTTPAdapter(max_retries=_RETRY))

    def content(self, url: str, query: Mapping[str, Any] | None = None) -> bytes:
        """Downloads a complete reply. If the server does not mark the reply's end, it is accepted
        once two downloads have the same size."""
        sizes = set()
        for _ in range(_DOWNLOADS):
            with self._guarded(), self._reply(url, query or {}) as reply:
                body = self._body(reply)
                if reply.status_code != 200:
                    raise self._refusal(reply, body or b"")
            if body is None:
                continue
            if reply.raw.chunked or "Content-Length" in reply.headers or len(body) in sizes:
                self._room -= len(body)
                self.modified.update(filter(None, [reply.headers.get("Last-Modified")]))
                return self._checked(body)
            sizes.add(len(body))
        raise InputError(CUT_SHORT)

    def json(self, url: str, query: Mapping[str, Any]) -> Any:
        try:
            return json.loads(self.content(url, query), parse_float=str)
        except ValueError:
            raise InputError("the reply is not JSON, or was cut short. Try again later.") from None

    def rebuild_auth(self, prepared_request: Any, response: requests.Response) -> None:
        """Keeps the key out of redirects. Requests calls this before it follows one."""
        super().rebuild_auth(prepared_request, response)
        if self._key and self._key.header:
            prepared_request.headers.pop(self._key.header, None)
        if self._secret and self._secret in unquote(prepared_request.url):
            raise InputError(
                "the server redirects to an address that holds the key, so it was not followed. "
                "Check the provider's address."
            )

    def _reply(self, url: str, query: Mapping[str, Any]) -> requests.Response:
        key = self._key if self._secret else None
        headers = {key.header: self._secret} if key and key.header else {}
        params = {**query, key.parameter: self._secret} if key and key.parameter else query
        return self.get(url, params=params, headers=headers, timeout=TIMEOUT, stream=True)

    def _body(self, reply: requests.Response) -> bytes | None:
        """Reads a reply's body, or returns None if the connection breaks."""
        body = bytearray()
        with suppress(requests.RequestException):
            for chunk in reply.iter_content(2**16):
                body += chunk
                if len(body) > self._room:
                    raise InputError(
                        f"the reply is larger than {self._megabytes:g} MB, the limit. Ask for "
                        "less, or raise --max-megabytes."
                    )
            return bytes(body)
        return None

    def _checked(self, body: bytes) -> bytes:
        if not body or body.isspace():
            raise InputError("the reply is empty. Try again later.")
        if _WEB_PAGE.match(body):
            raise InputError("the reply is a web page, not data. Check the address, or try later.")
        if len(self._secret) >= 8 and self._secret.encode() in body:
            raise InputError("the reply contains the key, so it was not stored. Check the key.")
        return body

    def _refusal(self, reply: requests.Response, body: bytes) -> RefusedError:
        status, said = reply.status_code, ""
        with suppress(ValueError, AttributeError):
            error = json.loads(body)
            said = str(
                error.get("error_message") or error.get("message") or error.get("detail", "")
            )
        said = " ".join(self._hidden(said).split())[:300].rstrip(".")
        advice = "Try again later." if status >= 423 else "Check the source's name."
        if self._key and (status in (401, 403) or re.search("key|token", said, re.I)):
            advice = f"Check the key in {self._key.variable}."
        elif self._key and status == 429 and not self._secret:
            advice = f"Try again later, or put a key in {self._key.variable}."
        return RefusedError(f"the server answered {status}{said and f' ({said})'}. {advice}")

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Keeps the key out of the library's errors and logs, both of which quote the URL."""

        def hide(record: logging.LogRecord) -> bool:
            record.msg, record.args = self._hidden(record.getMessage()), ()
            return True

        with ExitStack() as stack:
            for logger in map(logging.getLogger, _LOGGERS):
                logger.addFilter(hide)
                stack.callback(logger.removeFilter, hide)
            try:
                yield
            except (requests.RequestException, HTTPError, ValueError) as error:
                cause: BaseException = error
                while earlier := cause.__cause__ or cause.__context__:
                    cause = earlier
                raise InputError(
                    f"the request failed ({self._hidden(str(cause))[:300]}). Check the address, "
                    "the network and any proxy."
                ) from None

    def _hidden(self, text: str) -> str:
        return text.replace(self._secret, "KEY") if self._secret else text
