"""Runs forecastkit's command line as a shell would: a process a command, joined by pipes.

Each process is forked from one that has already imported the libraries, which saves several seconds
a command. Nothing else is shared between them.
"""

import multiprocessing
import os
import sys
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path

_LIBRARIES = [
    "torch",
    "torch._dynamo",  # Any optimiser imports it.
    "forecastkit.cli.app",
    "forecastkit.workflows.calibrate",
    "forecastkit.workflows.forecasting.train",
    "forecastkit.workflows.ingest.command",
    "forecastkit.workflows.refine.command",
    "forecastkit.workflows.score.command",
]


def pipeline(commands: Sequence[Sequence[str]], folder: Path, out: Path, log: Path) -> list[int]:
    """Runs `forecastkit A | forecastkit B ... >> out 2>> log` in a folder, and returns each
    command's exit code."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_LIBRARIES)
    pipes = [context.Pipe(duplex=False) for _ in commands[1:]]
    readers, writers = [None, *(each[0] for each in pipes)], [*(each[1] for each in pipes), None]
    processes = [
        context.Process(target=_run, args=(words, folder, reader, writer, out, log))
        for words, reader, writer in zip(commands, readers, writers, strict=True)
    ]
    for process in processes:
        process.start()
    for end in filter(None, (*readers, *writers)):
        end.close()
    for process in processes:
        process.join()
    return [process.exitcode or 0 for process in processes]


def _run(
    words: Sequence[str],
    folder: Path,
    reader: Connection | None,
    writer: Connection | None,
    out: Path,
    log: Path,
) -> None:
    from forecastkit.cli.app import main

    appending = os.O_WRONLY | os.O_CREAT | os.O_APPEND
    os.dup2(reader.fileno() if reader else os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(writer.fileno() if writer else os.open(out, appending, 0o666), 1)
    os.dup2(os.open(log, appending, 0o666), 2)
    os.chdir(folder)
    os.environ.pop("FORECASTKIT_PROJECT", None)
    # The inherited streams remember what kind of file they had.
    sys.stdin, sys.stdout, sys.stderr = os.fdopen(0), os.fdopen(1, "w"), os.fdopen(2, "w", 1)
    sys.argv = ["forecastkit", *words]
    main()
