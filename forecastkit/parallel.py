"""Running independent pieces of work side by side, in several processes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

from forecastkit.progress import track

T = TypeVar("T")


def completed(work: Sequence[Callable[[], T]], jobs: int) -> Iterator[T]:
    """Each piece's result as soon as it is ready, from up to `jobs` processes."""
    if min(jobs, len(work)) <= 1:
        return (piece() for piece in work)
    from joblib import Parallel, delayed

    pool = Parallel(
        min(jobs, len(work)), return_as="generator_unordered", max_nbytes=None, batch_size=1
    )
    return pool(delayed(piece)() for piece in work)


def side_by_side(fits: Mapping[str, Callable[[], T]], jobs: int) -> dict[str, T]:
    """The result of each fit by its name, in the order given."""
    results = completed([partial(_named, *each) for each in fits.items()], jobs)
    found = dict(track(results, "Training", len(fits)) if jobs > 1 else results)
    return {name: found[name] for name in fits}


def _named(name: str, fit: Callable[[], T]) -> tuple[str, T]:
    return name, fit()
