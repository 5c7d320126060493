"""From tables of forecasts to the arrays that are scored, a piece at a time."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import Block, Forecasts
from forecastkit.errors import listed
from forecastkit.scoring.cases import Cases, PmfCases, QuantileCases, SampleCases, spell_levels
from forecastkit.scoring.outcomes import Outcomes
from forecastkit.scoring.rules.quantiles import position_of

_MOST_CATEGORIES = 1_000
"""A date further than this many periods from a pmf's others is a mistake."""


@dataclass(frozen=True, eq=False)
class _Arrays:
    """Tasks of one output type, without the table that they came from."""

    output_type: str
    values: np.ndarray  # (task, level, sample or category)
    levels: np.ndarray
    labels: np.ndarray
    """For samples, a number for each task's set of ids; for a pmf, each category's position."""
    ordered: bool = True

    def cases(self, rows: np.ndarray, observed: np.ndarray) -> Cases:
        known = slice(None) if (rows >= 0).all() else rows >= 0
        rows, values = rows[known], self.values[known]
        common = (self.output_type, rows, values, observed[rows], self.levels)
        if self.output_type == "sample":
            return SampleCases(*common, self.labels[known])
        if self.output_type != "pmf":
            return QuantileCases(*common) if self.output_type == "quantile" else Cases(*common)
        # A category that the forecast omits has probability 0, but keeps its place in the order.
        both = np.concatenate([self.labels, observed[rows]]).astype(int)
        dense = np.zeros((len(rows), np.ptp(both) + 1))
        np.add.at(dense.T, self.labels.astype(int) - both.min(), values.T)
        return PmfCases("pmf", rows, dense, observed[rows] - both.min(), self.levels, self.ordered)


@dataclass(frozen=True, eq=False)
class Gathered:
    model_id: str
    tasks: pd.DataFrame
    """The tasks of all the arrays, end to end."""
    arrays: list[_Arrays]
    notes: list[str]

    def cases(self, rows: np.ndarray, observed: np.ndarray) -> Iterator[Cases]:
        """`rows` gives each of `tasks` its position in `observed`, or -1."""
        parts = np.split(rows, np.cumsum([len(each.values) for each in self.arrays]))
        for arrays, part in zip(self.arrays, parts, strict=False):
            if (part >= 0).any():
                yield arrays.cases(part, observed)


class InPieces(Protocol):
    """One model's forecasts, too many to hold as one table."""

    @property
    def model_id(self) -> str: ...
    @property
    def table(self) -> pd.DataFrame: ...
    @property
    def task_columns(self) -> list[str]: ...
    def blocks(self) -> Iterator[tuple[Block, pd.Series]]:
        """Each block, with the `output_type_id`s that its `rows` point into."""


def gather(
    forecasts: Forecasts | InPieces,
    sources: Mapping[str, Outcomes],
    levels: tuple[float, ...] | None,
    sample_levels: tuple[float, ...],
) -> Gathered:
    """Collects the forecasts that can be scored against `sources`, at `levels` if given."""
    columns = forecasts.task_columns
    tasks, arrays = [forecasts.table[columns].iloc[:0]], []
    unmatched: Counter[str] = Counter()
    left_out: Counter[str] = Counter()
    blocks = (
        ((block, forecasts.table["output_type_id"]) for block in forecasts.blocks())
        if isinstance(forecasts, Forecasts)
        else forecasts.blocks()
    )
    for whole, ids in blocks:
        block = _scorable(whole, sources, unmatched)
        if block.tasks.empty:
            continue
        if block.output_type == "pmf":
            found = _pmfs(ids, block, sources, left_out)
        elif block.output_type == "sample":
            found = _samples(ids, block, levels or sample_levels)
        else:
            found = _at_levels(block, levels, left_out)
        for own, each in found:
            tasks.append(own[columns])
            arrays.append(each)
    notes = [f"left out {what.replace('#', f'{n:,}', 1)}" for what, n in left_out.items()]
    if unmatched:
        names = listed(sorted(unmatched))
        notes.insert(0, f"left out {unmatched.total():,} rows with no known outcomes: {names}")
    return Gathered(forecasts.model_id, pd.concat(tasks, ignore_index=True), arrays, notes)


def _scorable(block: Block, sources: Mapping[str, Outcomes], unmatched: Counter[str]) -> Block:
    keep, targets = np.zeros(len(block.tasks), dtype=bool), block.tasks["target"]
    for target, source in sources.items():
        if block.output_type in source.output_types:
            keep |= (targets == target).to_numpy() & source.takes(block.tasks)
    if keep.all():
        return block
    for target, count in Counter(targets[~keep]).items():
        unmatched[f'"{target}" ({block.output_type})'] += count * block.values.shape[1]
    tasks = block.tasks[keep].reset_index(drop=True)
    return replace(block, tasks=tasks, values=block.values[keep], rows=block.rows[keep])


_Found = Iterator[tuple[pd.DataFrame, _Arrays]]


def _at_levels(block: Block, levels: tuple[float, ...] | None, left_out: Counter[str]) -> _Found:
    if levels is not None and block.output_type == "quantile":
        columns = [position_of(level, block.levels) for level in levels]
        found = [column for column in columns if column is not None]
        if len(found) < len(levels):
            lack = f"that lack some of --levels; theirs are {spell_levels(block.levels)}"
            left_out[f"the quantiles of # tasks {lack}"] += len(block.tasks)
            return
        block = replace(block, levels=block.levels[found], values=block.values[:, found])
    yield block.tasks, _Arrays(block.output_type, block.values, block.levels, np.empty(0))


def _samples(column: pd.Series, block: Block, levels: tuple[float, ...]) -> _Found:
    codes, ids = pd.factorize(column)
    paths = pd.util.hash_array(np.asarray(ids, dtype=object))[codes[block.rows]].sum(axis=1)
    yield block.tasks, _Arrays("sample", block.values, np.array(levels), paths)


def _pmfs(
    column: pd.Series, block: Block, sources: Mapping[str, Outcomes], left_out: Counter[str]
) -> _Found:
    codes, ids = pd.factorize(column)
    keys = [block.tasks["target"], *codes[block.rows].T]
    for (target, *own), rows in block.tasks.groupby(keys).indices.items():
        source, names = sources[target], list(ids[own])
        positions = source.positions(names)
        if np.ptp(positions) <= _MOST_CATEGORIES:
            arrays = _Arrays("pmf", block.values[rows], np.empty(0), positions, source.ordered)
            yield block.tasks.iloc[rows], arrays
        else:
            odd = listed(np.array(names)[np.isnan(positions)], 3) or f"{names[0]}, {names[-1]}"
            left_out[f'# tasks of "{target}" with unknown categories: {odd}'] += len(rows)
