"""The forecast table: anyone's forecasts in the hubverse's columns, and as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forecastkit.data.archive import Signal
from forecastkit.data.keys import split_keys
from forecastkit.data.periods import TIME, When

OUTPUT = ("output_type", "output_type_id", "value")
LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)


def level_id(level: float) -> str:
    """A quantile level as an `output_type_id`, rounded so that 0.15000000000000002 is 0.15."""
    return np.format_float_positional(level, precision=10, trim="-")


@dataclass(frozen=True, eq=False)
class Block:
    """Forecast tasks as one dense array. They share an output type, and their quantile levels or
    their number of samples."""

    output_type: str
    tasks: pd.DataFrame
    """One row for each task, with the task columns and `as_of`."""
    levels: np.ndarray
    """The quantile levels in order; empty for other types."""
    values: np.ndarray  # (task, level or sample); samples are in the order of their ids
    rows: np.ndarray
    """The row of the forecast table that each value came from."""


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One model's forecasts, already checked: no duplicates, no missing values."""

    model_id: str
    table: pd.DataFrame
    """`reference_date,target,horizon,target_end_date,location`, any further task columns,
    `OUTPUT`, and `as_of`: the latest version that the round could see. Dates are `datetime64[s]`
    and `horizon` is `Int64`; both are missing for a target such as a season's peak. `value` is a
    float, and all else is text, perhaps categorical. The dates say which period is meant:
    `horizon` is a label, since a hub may number its horizons its own way.
    `output_type_id` is empty for a mean or a median."""
    source: pd.DataFrame | None = None
    """The same rows as their file had them, so that they can be written back in the same form."""

    @classmethod
    def from_array(
        cls,
        model_id: str,
        signal: Signal,
        *,
        reference: int,
        as_of: ArrayLike | When,
        locations: Sequence[str],
        horizons: Sequence[int],
        output_type: str,
        ids: Sequence[str],
        values: np.ndarray,
    ) -> "Forecasts":
        """Builds the round numbered `reference` from values by (location, horizon, id). NaN values
        are left out."""
        location, step, output = np.nonzero(np.isfinite(values))
        horizon = np.asarray(horizons)[step]
        table = pd.DataFrame(
            {
                "reference_date": signal.frequency.label(np.full(len(step), reference)),
                "target": _categorical(np.zeros_like(step), [signal.name]),
                "horizon": pd.array(horizon, dtype="Int64"),
                "target_end_date": signal.frequency.label(reference + horizon),
                "location": _categorical(location, locations),
                "output_type": _categorical(np.zeros_like(step), [output_type]),
                "output_type_id": _categorical(output, ids),
                "value": values[location, step, output].astype(np.float64),
                "as_of": np.full(len(step), np.asarray(as_of, dtype=TIME)),
            }
        )
        return cls(model_id, split_keys(table, signal.keys))

    @classmethod
    def concat(cls, parts: Sequence["Forecasts"]) -> "Forecasts":
        """Several tables as one, under the first one's model id."""
        table = pd.concat([part.table for part in parts], ignore_index=True)
        sources = [part.source for part in parts if part.source is not None]
        source = pd.concat(sources, ignore_index=True) if len(sources) == len(parts) else None
        return cls(parts[0].model_id, table, source)

    @property
    def task_columns(self) -> list[str]:
        return [name for name in self.table.columns if name not in (*OUTPUT, "as_of")]

    @property
    def rounds(self) -> np.ndarray:
        """The reference dates, in order."""
        return np.sort(np.asarray(self.table["reference_date"].unique(), dtype=TIME))

    def where(self, keep: ArrayLike) -> "Forecasts":
        rows = np.asarray(keep, dtype=bool)
        source = None if self.source is None else self.source[rows].reset_index(drop=True)
        return Forecasts(self.model_id, self.table[rows].reset_index(drop=True), source)

    def with_values(self, values: np.ndarray, model_id: str) -> "Forecasts":
        """The same rows with new values, under another model id."""
        return replace(self, model_id=model_id, table=self.table.assign(value=values))

    def dated(self, reference_date: When, horizon_offset: int = 0) -> "Forecasts":
        """Redates one round to another day of its period, and shifts its horizons to a hub's."""
        dates = np.full(len(self.table), np.asarray(reference_date, dtype=TIME))
        horizons = self.table["horizon"] + horizon_offset
        return Forecasts(self.model_id, self.table.assign(reference_date=dates, horizon=horizons))

    def blocks(self) -> Iterator[Block]:
        """Yields all the rows as dense arrays, whatever their order in the table."""
        table = self.table
        tasks = table[[*self.task_columns, "as_of"]]
        task = _ranks(table, self.task_columns)
        types, type_names = _factorize(table["output_type"])
        ids, id_names = _factorize(table["output_type_id"])
        for code, output_type in enumerate(type_names):
            rows = np.flatnonzero(types == code)
            levels = np.empty(0)
            position = ids[rows]
            if output_type == "quantile":
                numbers = pd.to_numeric(id_names, errors="coerce").astype(float)
                levels, rank = np.unique(numbers, return_inverse=True)
                position = rank[position]
            order = np.argsort(task[rows] * len(id_names) + position, kind="stable")
            for cells in _rectangles(task[rows][order], position[order], by_id=bool(len(levels))):
                where = rows[order[cells]]
                yield Block(
                    output_type,
                    tasks.iloc[where[:, 0]].reset_index(drop=True),
                    levels[position[order[cells[0]]]] if len(levels) else levels,
                    table["value"].to_numpy()[where],
                    where,
                )


def _categorical(codes: np.ndarray, names: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, pd.Index(list(names), dtype="str"))


def _factorize(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Codes in the order of the values, whatever the order of a categorical's categories."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    ranks, ordered = pd.factorize(np.asarray(values), sort=True, use_na_sentinel=False)
    return ranks[codes], ordered


def _ranks(table: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """Numbers the distinct combinations of the columns, in sorted order."""
    key = np.zeros(len(table), dtype=np.int64)
    for name in columns:
        codes, values = _factorize(table[name])
        key = key * len(values) + codes
        if key.max(initial=0) > 2**31:
            key = pd.factorize(key, sort=True)[0]
    return key


def _rectangles(task: np.ndarray, ids: np.ndarray, by_id: bool) -> Iterator[np.ndarray]:
    """Arranges the positions of sorted rows as (task, id) arrays. Tasks share an array if they have
    as many rows and, with `by_id`, the same ids."""
    starts = np.flatnonzero(np.diff(task, prepend=-1))
    counts = np.diff(starts, append=len(task))
    for count in np.unique(counts):
        cells = starts[counts == count, None] + np.arange(count)
        while len(cells):
            alike = (ids[cells] == ids[cells[0]]).all(axis=1) | (not by_id)
            yield cells[alike]
            cells = cells[~alike]
