"""Running independent pieces of work side by side, in several processes."""

import gc
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

from forecastkit.errors import InputError
from forecastkit.progress import track

T = TypeVar("T")

_WATCH_SECONDS = 0.5


def completed(work: Sequence[Callable[[], T]], jobs: int) -> Iterator[T]:
    """Each piece's result as soon as it is ready, from up to `jobs` processes."""
    if min(jobs, len(work)) <= 1:
        return (piece() for piece in work)
    return _in_processes(work, min(jobs, len(work)))


def _in_processes(work: Sequence[Callable[[], T]], jobs: int) -> Iterator[T]:
    from joblib import Parallel, delayed
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    pool = Parallel(
        jobs,
        return_as="generator_unordered",
        max_nbytes=None,
        batch_size=1,
        initializer=_follow,
        initargs=(os.getpid(),),
    )
    try:
        yield from pool(delayed(piece)() for piece in work)
    except TerminatedWorkerError:
        raise InputError(
            f"one of {jobs} worker processes was killed, most likely for lack of memory. Run this "
            "again with fewer --jobs."
        ) from None


def side_by_side(fits: Mapping[str, Callable[[], T]], jobs: int) -> dict[str, T]:
    """The result of each fit by its name, in the order given."""
    results = completed([partial(_named, *each) for each in fits.items()], jobs)
    found = dict(track(results, "Training", len(fits)) if jobs > 1 else results)
    return {name: found[name] for name in fits}


def _named(name: str, fit: Callable[[], T]) -> tuple[str, T]:
    return name, fit()


def _follow(parent: int) -> None:
    """Ends this worker when its parent is gone. A parent that is killed cannot do that itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    collect_seldom()


def collect_seldom() -> None:
    """Importing pandas or torch makes objects by the hundred thousand, and none is garbage."""
    gc.set_threshold(30_000)
