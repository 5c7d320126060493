"""Aligns the members' forecasts task by task, and combines them into the ensemble's table."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import OUTPUT, Block, Forecasts, level_id
from forecastkit.ensembles import pooling
from forecastkit.ensembles.paths import pooled_paths
from forecastkit.errors import InputError, listed
from forecastkit.scoring import curves
from forecastkit.scoring.cases import spell_levels
from forecastkit.scoring.history import quantiles_of
from forecastkit.scoring.scorecard import distinct_rows, number_rows

ROUND = ["reference_date", "target"]
_SPREAD_TYPES = ("sample", "quantile")
"""The types that become quantiles. Of a member's two for one task, the later counts."""

Levels = tuple[float, ...]
Owned = Sequence[tuple[int, Block]]
"""Blocks of quantiles or samples, each with the number of its member."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """How members are to be combined."""

    method: str
    min_members: int
    rounds: pd.DataFrame
    """`ROUND` and `as_of`."""
    weights: np.ndarray  # (round, member)
    hub_levels: Callable[[str], Levels | None]
    """The levels that a target must have, if any."""
    sample_levels: Levels
    """The levels of a round in which no member has quantiles."""
    paths: Callable[[str], int | None]
    """How many samples a target gets, if it may have any."""
    spanned: Callable[[str], Sequence[str]]
    """The columns besides the horizon over which a target's samples must be joint."""

    def round_of(self, tasks: pd.DataFrame) -> np.ndarray:
        index = pd.MultiIndex.from_frame(self.rounds[ROUND])
        return index.get_indexer(pd.MultiIndex.from_frame(tasks[ROUND].astype({"target": "str"})))


def combine(
    members: Sequence[Forecasts], recipe: Recipe, model_id: str, notes: list[str]
) -> Forecasts:
    """The ensemble. What it leaves out or fills in is added to `notes`."""
    columns = _shared_columns(members)
    owned = list(_blocks(members, notes))
    parts = [
        *_quantile_rows(members, owned, columns, recipe, notes),
        *_sample_rows(owned, columns, recipe, notes),
        *_other_rows(members, columns, recipe, notes),
    ]
    empty = members[0].table[[*columns, *OUTPUT]].iloc[:0]
    table = pd.concat(parts or [empty]).sort_values([*columns, "output_type"], kind="stable")
    as_of = recipe.rounds["as_of"].to_numpy()[recipe.round_of(table)]
    return Forecasts(model_id, table.assign(as_of=as_of).reset_index(drop=True))


def numbered_alike(members: Sequence[Forecasts]) -> list[Forecasts]:
    """Renumbers the members' horizons to match the first member's. A hub may number horizons its
    own way, so only the dates say which tasks are the same."""
    key = [*ROUND, "target_end_date"]
    labels = [each.table[[*key, "horizon"]].drop_duplicates().dropna() for each in members]
    distinct = pd.concat(labels).astype({"target": "str"}).drop_duplicates()
    if not distinct.duplicated(key).any():
        return list(members)
    first = distinct.drop_duplicates(key)

    def renumbered(table: pd.DataFrame) -> pd.DataFrame:
        horizons = table[key].astype({"target": "str"}).merge(first, how="left")["horizon"]
        return table.assign(horizon=horizons.set_axis(table.index).fillna(table["horizon"]))

    return [Forecasts(each.model_id, renumbered(each.table)) for each in members]


def _shared_columns(members: Sequence[Forecasts]) -> list[str]:
    shared = [name for name in members[0].task_columns if all(name in m.table for m in members)]
    for member in members:
        own = [name for name in member.task_columns if name not in shared]
        if own and member.table.duplicated([*shared, *OUTPUT[:2]]).any():
            raise InputError(
                f'"{member.model_id}" splits its tasks by {listed(own)}, which another member '
                "lacks. Give every member the same task columns."
            )
    return shared


def _lined_up(owned: Owned, columns: list[str]) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """The distinct tasks, and the positions of each block's tasks among them."""
    stacked = pd.concat([block.tasks[columns] for _, block in owned], ignore_index=True)
    tasks, task = distinct_rows(stacked)
    return tasks, np.split(task, np.cumsum([len(block.tasks) for _, block in owned])[:-1])


def _quantile_rows(
    members: Sequence[Forecasts], owned: Owned, columns: list[str], recipe: Recipe, notes: list[str]
) -> Iterator[pd.DataFrame]:
    if not owned:
        return
    tasks, places = _lined_up(owned, columns)
    levels_of = _levels_by_round([block for _, block in owned], recipe)
    round_of = recipe.round_of(tasks)
    for levels in sorted(set(levels_of)):
        chosen = np.array([each == levels for each in levels_of])[round_of]
        values = np.full((len(tasks), len(members), len(levels)), np.nan)
        for (member, block), rows in zip(owned, places, strict=True):
            values[rows, member] = quantiles_of(block, np.array(levels))
            lacking = block.output_type == "quantile" and not set(levels) <= set(block.levels)
            if lacking and (count := chosen[rows].sum()):
                notes.append(
                    f"{members[member].model_id}: interpolated {count:,} tasks from their own "
                    f"levels, {spell_levels(block.levels)}"
                )
        kept, pooled = _pooled(
            tasks[chosen], values[chosen], np.array(levels), recipe.method, recipe, notes
        )
        yield kept.iloc[np.arange(len(kept)).repeat(len(levels))].assign(
            output_type="quantile",
            output_type_id=list(map(level_id, levels)) * len(kept),
            value=np.sort(pooled, axis=1).ravel(),
        )


def _sample_rows(
    owned: Owned, columns: list[str], recipe: Recipe, notes: list[str]
) -> Iterator[pd.DataFrame]:
    """Pools the members' sample paths, for the tasks where at least two members have samples."""
    if not (owned := [(n, block) for n, block in owned if block.output_type == "sample"]):
        return
    tasks, places = _lined_up(owned, columns)
    given = [(n, rows, block.values) for (n, block), rows in zip(owned, places, strict=True)]
    fewest, keys = max(recipe.min_members, 2), tasks.drop(columns=["horizon", "target_end_date"])
    joint = np.zeros(len(tasks), dtype=bool)
    for target in recipe.rounds["target"].unique():
        for name in set(recipe.spanned(target)).intersection(keys):
            own = (keys["target"] == target).to_numpy()
            keys[name], joint = keys[name].astype("str").mask(own, ""), joint | own
    # A location that too few members have is set apart, or none of the others would be pooled.
    rare = joint & (np.bincount(np.concatenate(places)) < fewest)
    series = number_rows(keys.assign(rare=rare * np.arange(1, len(tasks) + 1)))
    _, firsts, series = np.unique(series, return_index=True, return_inverse=True)
    weights = recipe.weights[recipe.round_of(tasks)[firsts]]
    counts = np.array([recipe.paths(name) or 0 for name in recipe.rounds["target"]])
    counts, dropped = counts[recipe.round_of(tasks)], len(tasks)
    for count in np.unique(counts[counts > 0]):
        pooled = pooled_paths(given, series, weights, count, fewest)
        kept = np.flatnonzero((counts == count) & ~np.isnan(pooled).any(axis=1))
        dropped -= len(kept)
        ids = series[kept, None] * counts.max() + np.arange(1, count + 1)
        yield tasks.iloc[kept.repeat(count)].assign(
            output_type="sample", output_type_id=ids.ravel().astype(str), value=pooled[kept].ravel()
        )
    if dropped:
        notes.append(
            f"Dropped the sample rows of {dropped:,} tasks, because fewer than {fewest} members "
            "have samples or the hub takes none; the samples still count towards the quantiles"
        )


def _other_rows(
    members: Sequence[Forecasts], columns: list[str], recipe: Recipe, notes: list[str]
) -> Iterator[pd.DataFrame]:
    """Combines point forecasts and probabilities, matching rows by their output type and id."""
    tables = [each.table[~each.table["output_type"].isin(_SPREAD_TYPES)] for each in members]
    stacked = pd.concat([table[[*columns, *OUTPUT]] for table in tables], ignore_index=True)
    rows, row = distinct_rows(stacked.drop(columns="value"))
    values = np.full((len(rows), len(members), 1), np.nan)
    values[row, np.repeat(np.arange(len(members)), list(map(len, tables))), 0] = stacked["value"]
    points = rows["output_type"].isin(["mean", "median"]).to_numpy()
    # Only the mean keeps probabilities adding up to 1.
    for chosen, method in ((points, recipe.method.replace("pool", "mean")), (~points, "mean")):
        if chosen.any():
            kept, pooled = _pooled(rows[chosen], values[chosen], np.empty(0), method, recipe, notes)
            yield _whole_probability(kept.assign(value=pooled[:, 0]), columns)


def _whole_probability(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Rescales each pmf, which is off if the members did not all list the same categories."""
    totals = rows["value"].groupby(number_rows(rows[[*columns, "output_type"]])).transform("sum")
    scaled = (rows["output_type"] == "pmf").to_numpy() & (totals.to_numpy() > 1 + 1e-6)
    return rows.assign(value=rows["value"].to_numpy() / np.where(scaled, totals, 1))


def _pooled(
    tasks: pd.DataFrame,
    values: np.ndarray,
    levels: np.ndarray,
    method: str,
    recipe: Recipe,
    notes: list[str],
) -> tuple[pd.DataFrame, np.ndarray]:
    """The tasks that have enough members, and their combined values."""
    present = ~np.isnan(values[..., 0])
    counts = present.sum(axis=1)
    enough = counts >= recipe.min_members
    what = "tasks" if len(levels) else "point or probability rows"
    if not enough.all():
        notes.append(f"Left out {(~enough).sum():,} {what} with too few members")
    if alone := (counts[enough] == 1).sum():
        notes.append(f"{alone:,} {what} have just one member; --min-members 2 leaves them out")
    if not enough.any():
        return tasks[enough], values[enough, 0]
    weights = (recipe.weights[recipe.round_of(tasks)] * present)[enough]
    weights /= weights.sum(axis=1, keepdims=True)
    return tasks[enough], pooling.POOLINGS[method](values[enough], weights, levels)


def _blocks(members: Sequence[Forecasts], notes: list[str]) -> Iterator[tuple[int, Block]]:
    for index, member in enumerate(members):
        blocks = member.where(member.table["output_type"].isin(_SPREAD_TYPES)).blocks()
        for block in sorted(blocks, key=lambda each: _SPREAD_TYPES.index(each.output_type)):
            if block.output_type == "sample" or curves.traceable(block.levels):
                yield index, block
            else:
                notes.append(
                    f"{member.model_id}: left out {len(block.tasks):,} tasks with the levels "
                    f"{spell_levels(block.levels)}; at least two levels are needed, all between "
                    "0 and 1"
                )


def _levels_by_round(blocks: Sequence[Block], recipe: Recipe) -> list[Levels]:
    """The hub's levels, else the most that any member gave in the round."""
    levels = [recipe.sample_levels] * len(recipe.rounds)
    given = (block for block in blocks if block.output_type == "quantile")
    for block in sorted(given, key=lambda each: (len(each.levels), tuple(each.levels))):
        for row in np.unique(recipe.round_of(block.tasks)):
            levels[row] = tuple(block.levels)
    targets = recipe.rounds["target"]
    return [recipe.hub_levels(name) or own for name, own in zip(targets, levels, strict=True)]
