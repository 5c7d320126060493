"""A file's past contents, from the git clone that holds it."""

import logging
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from forecastkit.errors import InputError
from forecastkit.formats import limits
from forecastkit.formats.tables.sources import Source, unpacked
from forecastkit.progress import track

log = logging.getLogger(__name__)


def committed_sources(file: str) -> Iterator[Source]:
    """The file as each commit left it, oldest first, dated by the committer's clock."""
    folder = Path(file).parent
    # First parents only: a change on a branch is released when it is merged.
    listing = _git(
        folder,
        *("log", "--follow", "--first-parent", "--diff-merges=first-parent", "--diff-filter=d"),
        *("--no-show-signature", "--name-only", "-z", "--format=%H %cI", "--", Path(file).name),
    )
    fields = [each.lstrip("\n") for each in listing.decode(errors="surrogateescape").split("\0")]
    commits = list(zip(fields[:-1:2], fields[1::2], strict=False))
    if not commits:
        raise InputError(f"{file} has no commits. Check the path, or leave out --git-history.")
    if _git(folder, "rev-parse", "--is-shallow-repository").strip() == b"true":
        log.warning("%s is in a shallow clone. `git fetch --unshallow` gets the rest.", file)
    by_time = {commit.split()[1]: (commit.split()[0], path) for commit, path in reversed(commits)}
    for when, (commit, path) in track(by_time.items(), "Reading commits"):
        size = int(_git(folder, "cat-file", "-s", f"{commit}:{path}"))
        limits.check(size, limits.MAX_BYTES, file, "bytes")
        content = unpacked(_git(folder, "cat-file", "blob", f"{commit}:{path}"), file)
        yield Source(file, content, pd.Timestamp(when).tz_localize(None))


def _git(folder: Path, *arguments: str) -> bytes:
    command = ["git", "--literal-pathspecs", "-C", str(folder.resolve()), *arguments]
    try:
        done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, check=False)
    except FileNotFoundError:
        raise InputError("--git-history needs git. Install it.") from None
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise InputError(f"{folder}: git says: {reason}. --git-history needs a local clone.")
    return done.stdout
