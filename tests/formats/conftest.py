from datetime import datetime
from pathlib import Path

import pytest

from forecastkit.workflows.ingest import signals


@pytest.fixture
def ingest(cli):
    """Writes text or bytes to a file and ingests it. Returns the messages."""

    def run(content, flags="", *, name="cases.csv", code=0):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return cli(f"ingest {flags}", name, code=code).stderr

    return run


@pytest.fixture
def exported(cli):
    """The lines that `export` writes under its header."""
    return lambda flags="": cli(f"export {flags}").stdout.splitlines()[1:]


@pytest.fixture
def today(monkeypatch):
    """Sets the clock by which undated values are released."""
    return lambda when: monkeypatch.setattr(signals, "now", lambda: datetime.fromisoformat(when))


@pytest.fixture
def stored(cli):
    """The contents of the project's data files, by path."""
    return lambda: {path: path.read_bytes() for path in cli.project.glob("data/**/*.parquet")}
