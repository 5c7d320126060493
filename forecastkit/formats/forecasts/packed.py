"""Holds forecasts in 16 bytes a row, so that a whole hub's forecasts fit in memory."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import OUTPUT, Block, Forecasts
from forecastkit.data.periods import spell
from forecastkit.errors import InputError
from forecastkit.formats.duplicates import repeats, row_keys

log = logging.getLogger(__name__)

PIECE_ROWS = 400_000
_SAMPLED_TASKS = 200


class _Rows(NamedTuple):
    tasks: np.ndarray
    ids: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Packed:
    """One model's forecasts. Each task is stored once, and each row as a task number, an id number
    and a value."""

    model_id: str
    table: pd.DataFrame
    """A row for each task and output type: the task columns, `output_type` and `as_of`."""
    _ids: pd.Index
    _parts: Sequence[_Rows]
    """The rows. Their task numbers index `table`, from which `where` may have removed tasks."""
    _origin: str = ""

    @classmethod
    def of(cls, forecasts: Forecasts) -> Self:
        table = forecasts.table
        task, distinct = _distinct(table[[*forecasts.task_columns, "output_type", "as_of"]])
        ids, names = pd.factorize(table["output_type_id"])
        rows = _Rows(task, ids.astype(np.int32), table["value"].to_numpy(copy=True))
        return cls(forecasts.model_id, distinct, pd.Index(names, dtype="str"), [rows])

    @classmethod
    def joined(cls, parts: Sequence[Self], origin: str) -> Self:
        """Merges parts that may share tasks, reusing their arrays. If a round was issued twice, the
        later issue is kept."""
        if len(parts) == 1:
            return parts[0]
        stacked = pd.concat([part.table for part in parts], ignore_index=True)
        for name in stacked.select_dtypes(exclude=["number", "datetime"]):
            if stacked[name].dtype != "category" or stacked[name].hasnans:
                stacked[name] = stacked[name].astype("str").fillna("").astype("category")
        task, table = _distinct(stacked)
        ids = pd.Index(np.concatenate([part._ids for part in parts]), dtype="str").unique()
        numbers = np.split(task, np.cumsum([len(part.table) for part in parts]))
        rows = []
        for part, own in zip(parts, numbers, strict=False):
            renumbered = np.full(part._count, -1, dtype=np.int32)
            renumbered[part.table.index] = own
            renamed = ids.get_indexer(part._ids)
            for each in part._parts:
                each.tasks[:], each.ids[:] = renumbered[each.tasks], renamed[each.ids]
                kept = each.tasks >= 0
                rows.append(each if kept.all() else _Rows(*(column[kept] for column in each)))
        issued = table.groupby(["reference_date", "target"])["as_of"].transform("max")
        if (superseded := table["as_of"] < issued).any():
            log.warning("%s: a round has several forecast dates; the last is used.", origin)
        return cls(parts[0].model_id, table[~superseded], ids, rows, origin)

    def where(self, keep: np.ndarray) -> Self:
        """Only some rows of `table`."""
        return replace(self, table=self.table[np.asarray(keep, dtype=bool)])

    def sample(self) -> Forecasts:
        """Some tasks of every target and output type, spread over the table."""
        kinds = self.table.groupby(["target", "output_type"])["as_of"]
        step = -(-kinds.transform("size") // _SAMPLED_TASKS)
        rows = self._unpacked(self.table.index[kinds.cumcount() % step == 0].to_numpy())
        table = self.table.loc[rows["task"]].reset_index(drop=True)
        table = table.assign(output_type_id=rows["output_type_id"], value=rows["value"])
        return Forecasts(self.model_id, table[[*self.task_columns, *OUTPUT, "as_of"]])

    @property
    def task_columns(self) -> list[str]:
        return [name for name in self.table if name not in ("output_type", "as_of")]

    def blocks(self) -> Iterator[tuple[Block, pd.Series]]:
        """Yields blocks of moderate size, each with the output type ids that its `rows` index."""
        sizes = np.zeros(self._count, dtype=np.int64)
        for each in self._parts:
            sizes += np.bincount(each.tasks, minlength=len(sizes))
        tasks = self.table.index.to_numpy()
        piece = np.cumsum(sizes[tasks]) // PIECE_ROWS
        for own in np.split(tasks, np.flatnonzero(np.diff(piece)) + 1):
            rows = self._unpacked(own)
            for block in _blocks(rows.assign(as_of=False), len(own)):
                described = self.table.loc[block.tasks["task"], [*self.task_columns, "as_of"]]
                yield replace(block, tasks=described.reset_index(drop=True)), rows["output_type_id"]

    @cached_property
    def _spans(self) -> list[tuple[int, int]]:
        """The lowest and the highest task of each part."""
        return [(e.tasks.min(), e.tasks.max()) if len(e.tasks) else (0, -1) for e in self._parts]

    @property
    def _count(self) -> int:
        return int(max(high for _, high in self._spans)) + 1

    def _unpacked(self, tasks: np.ndarray) -> pd.DataFrame:
        """Some tasks' rows without repeats, as `task` and the output columns."""
        position = np.full(self._count, -1, dtype=np.int32)
        position[tasks] = np.arange(len(tasks))
        low, high = tasks.min(initial=len(position)), tasks.max(initial=-1)
        found = [[column[:0] for column in self._parts[0]]]
        for each, (first, last) in zip(self._parts, self._spans, strict=True):
            if first <= high and low <= last:
                kept = np.flatnonzero(position[each.tasks] >= 0)
                found.append([column[kept] for column in each])
        task, ids, values = map(np.concatenate, zip(*found, strict=True))
        repeated, clashes = repeats(task.astype(np.int64) * len(self._ids) + ids, values)
        if len(clashes):
            when = spell(self.table["reference_date"][task[clashes[0, 0]]])
            raise InputError(
                f'{self._origin}: two files, or two rows, give "{self.model_id}" different values '
                f"for the round {when}. Keep one of them."
            )
        types = pd.Categorical(self.table["output_type"][tasks]).take(position[task])
        outputs = (types, pd.Categorical.from_codes(ids, self._ids), values)
        rows = pd.DataFrame({"task": task} | dict(zip(OUTPUT, outputs, strict=True)), copy=False)
        return rows[~repeated].reset_index(drop=True) if repeated.any() else rows


def _blocks(rows: pd.DataFrame, tasks: int) -> Iterator[Block]:
    """Like `Forecasts.blocks`, but quicker where all tasks list the same ids in the same order."""
    width, rest = divmod(len(rows), max(tasks, 1))
    if width and not rest:
        task, kinds, ids = (_comparable(rows[c]).reshape(-1, width) for c in ("task", *OUTPUT[:2]))
        if (task == task[:, :1]).all() and (kinds == kinds[0, 0]).all() and (ids == ids[0]).all():
            first = next(Forecasts("", rows[:width]).blocks())
            cells = first.rows + width * np.arange(tasks)[:, None]
            values = rows["value"].to_numpy()[cells]
            return iter([replace(first, tasks=rows[::width], values=values, rows=cells)])
    return Forecasts("", rows).blocks()


def _distinct(table: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """A number for each row, and the distinct rows in order of appearance."""
    # A task's rows mostly stand together, so only the first of each run is looked up.
    starts = np.zeros(len(table), dtype=bool)
    starts[:1] = True
    for _, column in table.items():
        cells = _comparable(column)
        starts[1:] |= cells[1:] != cells[:-1]
    runs = table[starts]
    numbers = pd.factorize(row_keys(runs[name] for name in runs))[0].astype(np.int32)
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
    return numbers[np.cumsum(starts) - 1], runs.take(firsts).reset_index(drop=True)


def _comparable(column: pd.Series) -> np.ndarray:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy()
    if column.dtype.kind == "M":
        return column.to_numpy().view(np.int64)
    if column.dtype.kind == "i":
        return column.to_numpy(np.int64, na_value=np.iinfo(np.int64).min)
    return pd.factorize(column)[0]
