"""Running independent pieces of work here, in several processes, or on a Dask cluster."""

import ctypes
import logging
import os
import pickle
import platform
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from forecastkit import parallel
from forecastkit.errors import InputError

log = logging.getLogger(__name__)

T = TypeVar("T")


CONNECT_SECONDS = 10

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.
_TURN = threading.Lock()
"""A process has one allocator and one torch generator, so a worker's threads take turns."""


def completed(work: Sequence[Callable[[], T]], jobs: int, scheduler: str | None) -> Iterator[T]:
    """Each piece's result, as soon as it is ready."""
    if scheduler is not None and work:
        return _on_cluster(work, scheduler)
    return parallel.completed(work, jobs)


def _on_cluster(work: Sequence[Callable[[], T]], address: str) -> Iterator[T]:
    try:
        from cloudpickle import dumps  # It can send a model that was defined in a script.
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install forecastkit with its `cluster` extra."
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: {error}. Check the address.") from None
    with client:
        if any(threads > 1 for threads in client.nthreads().values()):
            log.warning(
                "A Dask worker fits one model at a time, however many threads it has. To use every "
                "core, start workers with --nworkers auto --nthreads 1."
            )
        # Each task carries its own data: workers need no disk, and a lost one takes nothing along.
        futures = [client.submit(_on_worker, dumps(piece), pure=False) for piece in work]
        try:
            for _, result in as_completed(futures, with_results=True, loop=client.loop):
                yield result
        except KilledWorker:
            raise InputError(
                "the cluster's workers keep dying. Give them more memory, and run this again."
            ) from None


def _on_worker(pickled: bytes) -> Any:
    """Runs a piece that came as bytes, so that no scheduler or event loop had to import torch."""
    # Dask's profiler samples a task's own thread a hundred times a second, and holds it up.
    with _TURN, _keeping_freed_memory(), ThreadPoolExecutor(1) as unsampled:
        parallel.collect_seldom()
        return unsampled.submit(lambda: pickle.loads(pickled)()).result()


@contextmanager
def _keeping_freed_memory() -> Iterator[None]:
    """Dask has glibc hand freed memory back at once, so each large tensor faults in its pages."""
    eager = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not eager.isdigit() or platform.libc_ver()[0] != "glibc":
        yield
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(_M_TRIM_THRESHOLD, 256 * 2**20)
    libc.mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
    try:
        yield
    finally:
        libc.mallopt(_M_TRIM_THRESHOLD, int(eager))
        libc.mallopt(_M_MMAP_THRESHOLD, 128 * 2**10)  # glibc's default.
