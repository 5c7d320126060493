"""Lets several users work in one project, by sharing its lock and its file permissions."""

import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

_POLL_SECONDS = 0.05


def share(path: Path, root: Path) -> None:
    """Makes a new file or folder writable by all who can write the project, whatever the umask."""
    with suppress(OSError):  # Another user's, or on a disk without modes.
        project, own = root.stat(), path.stat()
        granted = project.st_mode & stat.S_ISGID
        if project.st_mode & stat.S_ISVTX:  # As in /tmp, each user's files are their own.
            return
        if project.st_mode & stat.S_IWGRP and hasattr(os, "chown"):
            os.chown(path, -1, project.st_gid)
            granted |= project.st_mode & stat.S_IRWXG
        if project.st_mode & stat.S_IWOTH:
            granted |= project.st_mode & stat.S_IRWXO
        path.chmod(stat.S_IMODE(own.st_mode) | (granted if path.is_dir() else granted & 0o666))


class Lock:
    """A project's lock. It is reentrant, and raises `filelock.Timeout` if the wait is too long."""

    def __init__(self, root: Path, wait_seconds: float) -> None:
        self._path, self._wait_seconds = root / ".lock", wait_seconds
        self._lock = FileLock(self._path, timeout=wait_seconds)
        self._borrowed = False

    @contextmanager
    def held(self) -> Iterator[None]:
        if self._borrowed:
            yield
        elif os.name == "posix" and self._path.exists() and not os.access(self._path, os.W_OK):
            yield from self._borrow()
        else:
            with self._lock:
                if self._lock.lock_counter == 1:
                    share(self._path, self._path.parent)
                yield

    def _borrow(self) -> Iterator[None]:
        """Locks another user's lock file by opening it read-only, which filelock does not try."""
        import fcntl

        deadline = time.monotonic() + self._wait_seconds
        with self._path.open("rb") as file:
            while not self._borrowed:
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    self._borrowed = True
                except BlockingIOError:
                    if time.monotonic() >= deadline:
                        raise Timeout(str(self._path)) from None
                    time.sleep(_POLL_SECONDS)
            try:
                yield
            finally:
                self._borrowed = False
