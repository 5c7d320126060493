"""A file's past contents, from the git clone that holds it."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from forecastkit.errors import InputError
from forecastkit.formats import limits
from forecastkit.formats.tables.sources import Source

OLDEST_GIT = "2.15"


@dataclass(frozen=True)
class Commit:
    id: str
    time: pd.Timestamp
    """The committer's local time, moved forward if it is earlier than the previous commit's."""
    path: str
    """The file's name then, from the clone's root."""

    def __str__(self) -> str:
        return f"commit {self.id[:7]} of {self.time.date()}"


@dataclass(frozen=True)
class History:
    file: str

    def commits(self) -> list[Commit]:
        """The commits that changed the file, oldest first in the order of the log."""
        # First parents only: a change on a branch is released when it is merged.
        listing = self._git(
            *("log", "--follow", "--first-parent", "-m", "--diff-filter=d", "--no-show-signature"),
            *("--name-only", "-z", "--format=%H %cI", "--", Path(self.file).name),
        )
        fields = [
            each.lstrip("\n") for each in listing.decode(errors="surrogateescape").split("\0")
        ]
        commits: list[Commit] = []
        for header, path in reversed(list(zip(fields[:-1:2], fields[1::2], strict=False))):
            name, stamp = header.split()
            time = pd.Timestamp(stamp).tz_localize(None)
            commits.append(Commit(name, max(time, commits[-1].time) if commits else time, path))
        if not commits:
            raise InputError(
                f"{self.file} has no commits. Check the path, or leave out --git-history."
            )
        return commits

    def source(self, commit: Commit) -> Source:
        blob = f"{commit.id}:{commit.path}"
        limits.check(int(self._git("cat-file", "-s", blob)), limits.MAX_BYTES, self.file, "bytes")
        return Source(self.file, self._git("cat-file", "blob", blob), commit.time)

    def is_shallow(self) -> bool:
        return self._git("rev-parse", "--is-shallow-repository").strip() == b"true"

    def is_edited(self) -> bool:
        """Whether the file on disk is not the one last committed."""
        return bool(self._git("status", "--porcelain", "--", Path(self.file).name).strip())

    def _git(self, *arguments: str) -> bytes:
        folder = Path(self.file).parent
        command = ["git", "--literal-pathspecs", "--no-optional-locks", "-C", str(folder.resolve())]
        try:
            done = subprocess.run(
                [*command, *arguments], capture_output=True, stdin=subprocess.DEVNULL, check=False
            )
        except FileNotFoundError:
            raise InputError(
                f"--git-history needs git {OLDEST_GIT} or later. Install it."
            ) from None
        if done.returncode:
            reason = done.stderr.decode(errors="replace").strip().partition("\n")[0]
            raise InputError(
                f"{folder}: git says: {reason}. --git-history needs a local clone, and git "
                f"{OLDEST_GIT} or later."
            )
        return done.stdout
