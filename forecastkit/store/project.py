"""A project directory. Everything that is stored is read and written through `Project`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from forecastkit.errors import InputError
from forecastkit.store import config, encoding
from forecastkit.store.journal import Directory, Files
from forecastkit.store.models import Cache, ModelStore
from forecastkit.store.observations import ObservationStore
from forecastkit.store.results import ResultStore
from forecastkit.store.sources import SourceStore

PathLike = str | os.PathLike[str]

_MARKER = "project.json"


class Project:
    """A project, with one store for each kind of thing that it holds.

    Stores do not write. They return files, which `commit` writes together. Read, change and commit
    inside one `with project.locked()`, or another job's change may be lost.
    """

    def __init__(self, root: PathLike | None = None, *, create: bool = False) -> None:
        """Opens a project. With `create`, one that does not exist is made at the first commit."""
        self.root = Path(root or os.environ.get("FORECASTKIT_PROJECT") or ".")
        if self.root.exists() and not self.root.is_dir():
            raise InputError(f"{self.root} is a file. Pass a directory as --project.")
        self.config = config.read_config(self.root)
        self._directory = Directory(self.root, self.config.wait_seconds)
        self.data = ObservationStore(self._directory)
        self.results = ResultStore(self._directory)
        self.models = ModelStore(self._directory)
        self.sources = SourceStore(self._directory)
        self.cache = Cache(self.root / ".cache")
        if not self.exists and not create:
            raise InputError(
                f"there is no project in {self.root.resolve()}. Make one with `forecastkit "
                "ingest FILE`, or pass --project."
            )

    @property
    def exists(self) -> bool:
        if not any((self.root / name).exists() for name in (_MARKER, ".staging")):
            return False
        marker = self._directory.get(_MARKER)
        if marker is not None:
            encoding.decode_json(marker, self.root / _MARKER)
        return marker is not None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Holds the project's lock. It is reentrant. Never wait for a pipe while holding it."""
        self.root.mkdir(parents=True, exist_ok=True)
        with self._directory.locked(to_write=True):
            yield

    def commit(self, files: Files) -> None:
        """Writes all the files, or none."""
        with self.locked():
            if not self.exists:
                files = {_MARKER: encoding.encode_json({}), **files}
                if not (self.root / config.FILE_NAME).exists():
                    files[config.FILE_NAME] = config.TEMPLATE.encode()
            self._directory.commit(files)
