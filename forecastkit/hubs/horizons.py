"""Infers how a hub numbers its horizons from its dates, because `tasks.json` does not say."""

import csv
import gzip
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import ArrayLike

from forecastkit.data.periods import TIME, Frequency
from forecastkit.errors import InputError
from forecastkit.hubs.config import Hub
from forecastkit.hubs.tasks import ModelTask, Round

_OFFSETS = range(-4, 5)
_MOST_FILES = 9
_MOST_ROWS = 200


@dataclass(frozen=True)
class Numbering:
    """A hub's horizon is the periods from the one that holds the round's date, plus `offset`."""

    frequency: Frequency
    offset: int = 0

    def horizons(self, rounds: ArrayLike, ends: ArrayLike) -> np.ndarray:
        return self.frequency.index(ends) - self.frequency.index(rounds) + self.offset


@lru_cache(maxsize=32)
def numbering(hub: Hub, target: str) -> Numbering | None:
    """Infers a target's numbering. It is None unless the target has both horizons and end dates.

    The listed dates decide if they are the hubverse's usual ones, or fit one numbering exactly.
    Otherwise the hub's own tables decide: a calendar of rounds, or else its submissions.
    """
    tasks = [
        (rules, task)
        for rules in hub.rounds
        for task in rules.model_tasks
        if task.takes(target) and task.horizons and task.end_dates and rules.dates
    ]
    if not tasks or (frequency := _frequency(tasks[-1][1])) is None:
        return None
    listed = {each for _, task in tasks for each in frequency.index(task.end_dates)}
    counted = {
        each + horizon
        for rules, task in tasks
        for each in frequency.index(rules.dates_of(task))
        for horizon in task.horizons
    }
    misfit = {n: len({each - n for each in counted} ^ listed) for n in _OFFSETS}
    best = [n for n in _OFFSETS if misfit[n] == min(misfit.values())]
    rounds = np.array(tasks[-1][0].dates_of(tasks[-1][1]), dtype=TIME)
    usual = (frequency.label(frequency.index(rounds)) == rounds).all()
    if usual and counted <= listed:
        return Numbering(frequency)
    if misfit[best[0]] and (shown := _shown(hub, tasks[-1], Numbering(frequency))) is not None:
        return Numbering(frequency, shown)
    if len(best) == 1:
        return Numbering(frequency, best[0])
    if usual or counted <= listed:
        return Numbering(frequency)
    raise InputError(
        f'{hub.root}: tasks.json does not show which period each horizon of "{target}" is. Put '
        f"a submission that the hub has accepted in {hub.output_folder}, as a full clone has."
    )


def _frequency(task: ModelTask) -> Frequency | None:
    ends = np.array(task.end_dates, dtype=TIME)
    unit = next((each.time_unit for each in task.target_metadata if each.time_unit), None)
    if unit == "week":
        weekdays = set(pd.DatetimeIndex(ends).day_of_week)
        return Frequency.weekly(weekdays.pop()) if len(weekdays) == 1 else None
    return Frequency("day") if unit == "day" else Frequency.infer(ends)


def _shown(hub: Hub, where: tuple[Round, ModelTask], ours: Numbering) -> int | None:
    """The offset that most of the hub's tables have."""
    rules, task = where
    columns = [rules.date_column or "", "horizon", task.end_column or ""]
    others = (p for p in sorted(hub.root.glob("[!.]*/*.csv")) if p.parent != hub.output_folder)
    teams = (sorted(each.glob("[!.]*.*"))[-1:] for each in sorted(hub.output_folder.glob("*/")))
    for paths in (others, chain.from_iterable(teams)):
        votes = Counter(islice(_offsets(paths, columns, ours), _MOST_FILES))
        if votes:
            return votes.most_common(1)[0][0]
    return None


def _offsets(paths: Iterator[Path], columns: list[str], ours: Numbering) -> Iterator[int]:
    for path in paths:
        with suppress(KeyError, ValueError, OSError, EOFError, csv.Error, pa.ArrowException):
            cells = _first_rows(path)[columns].replace(["", "NA"], np.nan).dropna()
            rounds, stated, ends = (cells[name].to_numpy(str) for name in columns)
            offsets = set(stated.astype(float) - ours.horizons(rounds, ends))
            if len(offsets) == 1:
                yield int(offsets.pop())


def _first_rows(path: Path) -> pd.DataFrame:
    if path.suffix in (".parquet", ".pq"):
        return pq.read_table(path).slice(0, _MOST_ROWS).to_pandas()
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        return pd.DataFrame(islice(csv.DictReader(file), _MOST_ROWS))
