"""Running independent pieces of work here, in several processes, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from forecastkit import parallel
from forecastkit.errors import InputError
from forecastkit.models.base import Forecaster

T = TypeVar("T")

MOST_DEFAULT_JOBS = 8
"""Each process holds its own torch, at some 400 MB."""

CONNECT_SECONDS = 10


def choose_jobs(jobs: int | None, model: Forecaster) -> int:
    """The number asked for, else one a core for a model that trains on the CPU."""
    if jobs is not None and jobs < 1:
        raise InputError("--jobs must be at least 1.")
    if jobs or not model.trains:
        return jobs or 1
    from joblib import cpu_count

    from forecastkit.learning.runtime import choose_device

    return min(cpu_count(), MOST_DEFAULT_JOBS) if choose_device(model.device).type == "cpu" else 1


def completed(work: Sequence[Callable[[], T]], jobs: int, scheduler: str | None) -> Iterator[T]:
    """Each piece's result, as soon as it is ready."""
    if scheduler is not None and work:
        return _on_cluster(work, scheduler)
    return parallel.completed(work, jobs)


def _on_cluster(work: Sequence[Callable[[], T]], address: str) -> Iterator[T]:
    try:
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
        # Each task carries its own data: workers need no disk, and a lost one takes nothing along.
        futures = [client.submit(piece, pure=False) for piece in work]
        try:
            for _, result in as_completed(futures, with_results=True, loop=client.loop):
                yield result
        except KilledWorker:
            raise InputError(
                "the cluster's workers keep dying. Give them more memory, and run this again."
            ) from None
