import os
from types import SimpleNamespace

import pytest

from tests.providers.servers import KEY, Delphi, Fred, Server, Socrata

KINDS = {"delphi": Delphi, "fred": Fred, "socrata": Socrata, "url": Server, "other": Server}


@pytest.fixture(autouse=True)
def servers(monkeypatch):
    """A server for each provider, so that no test can reach a live one, and one more."""
    for name in [each for each in os.environ if each.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    started = {name: kind() for name, kind in KINDS.items()}
    for name, server in started.items():
        if server.variable:
            monkeypatch.setenv(f"FORECASTKIT_{name.upper()}_URL", server.url)
            monkeypatch.setenv(server.variable, KEY)
    yield SimpleNamespace(**started)
    for server in started.values():
        server.shutdown()
        server.server_close()


@pytest.fixture(params=["delphi", "fred", "socrata", "url"])
def server(request, servers):
    return getattr(servers, request.param)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that the client would have slept."""
    slept = []
    monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=slept.append))
    return slept
