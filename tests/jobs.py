"""Commands in processes of their own, forked from this one so that each starts at once."""

import gc
import multiprocessing
import os
import shlex
import sys
from pathlib import Path

from typer.main import get_command

from forecastkit.cli.app import app
from forecastkit.store.project import Project

COMMAND = get_command(app)


def start(line, *, prepare=None, stdin=None, stdout=None):
    """Runs `line` after `prepare()`. Its messages are added to `messages.txt`."""

    def run():
        gc.disable()  # A collection would copy all of the parent's memory.
        sys.stdin = os.fdopen(stdin) if stdin is not None else sys.stdin
        sys.stdout = os.fdopen(os.open(os.devnull, os.O_WRONLY) if stdout is None else stdout, "w")
        sys.stderr = Path("messages.txt").open("a")  # noqa: SIM115
        if prepare:
            prepare()
        COMMAND(shlex.split(line))

    job = multiprocessing.get_context("fork").Process(target=run, daemon=True)
    job.start()
    return job


def finish(job):
    """The exit code, or None if it hangs."""
    job.join(120)
    return job.exitcode


def contents(root):
    """Every stored file, as the next command to open the project would find it."""
    with Project(root, create=True).locked():
        files = (path for path in Path(root).rglob("*") if path.is_file() and path.name != ".lock")
        return {path.relative_to(root): path.read_bytes() for path in files}
