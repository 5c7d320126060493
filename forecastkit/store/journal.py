"""A directory whose files change atomically: all together, or not at all.

New files are first written to a staging folder. Renaming the journal into place commits them, and
they are then moved to their final names. If the writer is killed, the next job to take the lock
finishes the move.
"""

import json
import logging
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import compress
from pathlib import Path

from filelock import Timeout

from forecastkit.errors import DamagedProjectError, InputError, ProjectBusyError
from forecastkit.formats.tables.writing import keep_permissions
from forecastkit.store.sharing import Lock, share

log = logging.getLogger(__name__)

Files = dict[str, bytes | None]
"""Contents to write, by relative name. None deletes the file."""

_TRACES = (".lock", ".staging", "project.json")
_OUR_NAME = re.compile(r"(([\w-]+-)?[0-9a-f]{8}|-?\d+-\d\d|\d+|step)(\.[a-z]+)?", re.ASCII)
"""The names that we give to files: a slug, a month or a number. Copies made by hand or by a sync
program do not match."""


class Directory:
    """Files by relative name, read and written under one lock."""

    def __init__(self, root: Path, wait_seconds: float) -> None:
        self.root = root
        self._staging = root / ".staging"
        self._journal = self._staging / "journal.json"
        self._lock = Lock(root, wait_seconds)
        self._strays: set[str] = set()

    @contextmanager
    def locked(self, *, to_write: bool = False) -> Iterator[None]:
        """Holds the project's lock. It is reentrant. Never wait for a pipe while holding it."""
        # A read-only project can still be read, and a look into any other folder leaves no trace.
        used = to_write or any((self.root / name).exists() for name in _TRACES)
        if not (used and os.access(self.root, os.W_OK)):
            if used and self._journal.exists():
                raise ProjectBusyError(
                    f"{self.root} is in the middle of a change, and is read-only to you. Try "
                    "again, or have its owner run `forecastkit status`, which finishes the change."
                )
            yield
            return
        with ExitStack() as stack:
            try:
                stack.enter_context(self._lock.held())
            except Timeout:
                raise ProjectBusyError(
                    f"{self.root} is in use by another job. Try again, or raise wait_seconds in "
                    "forecastkit.toml."
                ) from None
            self._settle()
            yield

    def read(self, pattern: str) -> dict[str, bytes]:
        """Reads the files that match a pattern, as one consistent snapshot."""
        with self.locked():
            return {name: (self.root / name).read_bytes() for name in self.names(pattern)}

    def get(self, name: str) -> bytes | None:
        return self.read(name).get(name)

    def names(self, pattern: str) -> list[str]:
        """The names of the files that match a pattern. Wildcards skip stray copies."""
        wild = ["*" in part for part in pattern.split("/")]
        with self.locked():
            paths = (path for path in self.root.glob(pattern) if path.is_file())
            names = sorted(path.relative_to(self.root).as_posix() for path in paths)
        ours = []
        for name in names:
            if all(map(_OUR_NAME.fullmatch, compress(name.split("/"), wild))):
                ours.append(name)
            else:
                self.pass_over(name)
        return ours

    def pass_over(self, name: str) -> None:
        """Warns, once, that a stray file is ignored. Hidden files are ignored silently."""
        if name not in self._strays and not Path(name).name.startswith("."):
            log.warning(
                "%s is a stray copy, and is not read. Move it away or, if it is the one to keep, "
                "give it its original's name.",
                self.root / name,
            )
        self._strays.add(name)

    def commit(self, files: Mapping[str, bytes | None]) -> None:
        """Writes the files, and deletes those given as None."""
        self.root.mkdir(parents=True, exist_ok=True)
        with self.locked(to_write=True):
            try:
                self._make_folder(self._staging)
                for number, (name, content) in enumerate(files.items()):
                    self._make_folder((self.root / name).parent)
                    if content is not None:
                        self._stage(str(number), content)
                        keep_permissions(self.root / name, self._staging / str(number))
                plan = [[name, content is not None] for name, content in files.items()]
                self._stage("plan", json.dumps(plan).encode())
                _sync(self._staging)
                (self._staging / "plan").replace(self._journal)
                _sync(self._staging)
            except OSError as error:
                error.filename = error.filename or str(self.root)
                raise
            finally:
                self._settle()

    def _make_folder(self, folder: Path) -> None:
        """Makes a folder, or checks that it is writable, so that a commit cannot fail half way."""
        if not folder.is_dir():
            self._make_folder(folder.parent)
            folder.mkdir()
            share(folder, self.root)
        elif not os.access(folder, os.W_OK):
            raise InputError(
                f"{folder} is read-only to you, so nothing was changed. Its owner can share the "
                f"project with a group: chmod -R g+rwX {self.root}"
            )

    def _stage(self, name: str, content: bytes) -> None:
        with (self._staging / name).open("wb") as file:
            share(self._staging / name, self.root)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def _settle(self) -> None:
        """Finishes a committed change, or discards one that was only staged."""
        if not self._staging.exists():
            return
        if self._journal.exists():
            targets = self._plan()
            for number, (path, written) in enumerate(targets):
                if written:
                    with suppress(FileNotFoundError):  # Moved before the kill.
                        (self._staging / str(number)).replace(path)
                else:
                    path.unlink(missing_ok=True)
            names = [path.relative_to(self.root) for path, _ in targets]
            for folder in {each for name in names for each in name.parents}:
                _sync(self.root / folder)
            self._journal.unlink()
        shutil.rmtree(self._staging)

    def _plan(self) -> list[tuple[Path, bool]]:
        with suppress(ValueError, TypeError):
            plan = [(Path(name), kept) for name, kept in json.loads(self._journal.read_bytes())]
            if not any(path.is_absolute() or ".." in path.parts for path, _ in plan):
                return [(self.root / path, kept) for path, kept in plan]
        raise DamagedProjectError(f"{self._journal} is damaged. Restore the project from a backup.")


def _sync(folder: Path) -> None:
    """Makes renames in a folder survive a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
