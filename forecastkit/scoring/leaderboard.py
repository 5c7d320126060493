"""Several models' scorecards side by side, split by any of their task columns."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from forecastkit.errors import unknown
from forecastkit.scoring import comparison
from forecastkit.scoring.efficiency import Efficiency, efficiency
from forecastkit.scoring.metrics import RELATIVE, Groups, errors, losses, metric_named
from forecastkit.scoring.scorecard import Scorecard, distinct_rows, number_rows

_FEWEST_BLOCKS = 3
_TESTS = ("ratio_low", "ratio_high", "p_bootstrap", "dm_statistic", "p_dm")


class Leaderboard:
    def __init__(
        self, cards: Sequence[Scorecard], by: Sequence[str] = (), baseline: str | None = None
    ) -> None:
        self.cards = cards
        self.by = list(by)
        ids = [card.model_id for card in cards]
        self._baseline = None if baseline is None else ids.index(baseline)
        self._tasks = pd.concat([card.tasks for card in cards], ignore_index=True)
        columns = self._tasks.columns.drop("observed")
        for name in by:
            if name not in columns:
                raise unknown("--by column", name, columns)
        self._model = np.repeat(np.arange(len(cards)), [len(card.tasks) for card in cards])
        keys, self._group = distinct_rows(self._tasks[self.by])
        self._keys = keys.reset_index(drop=True)

    def scores(self, metrics: Sequence[str]) -> pd.DataFrame:
        """A row for each model and group, best first by the first relative score."""
        relative = {name: self._skill(RELATIVE[name]) for name in metrics if name in RELATIVE}

        def columns(groups: Groups) -> Iterator[dict[str, np.ndarray]]:
            model = self.cards.index(groups.card)
            yield {"n": np.bincount(groups.labels, minlength=groups.count)} | {
                name: relative[name][:, model] if name in relative else metric_named(name)(groups)
                for name in metrics
            }

        table = self.tabulate(columns)
        if not self.by:
            unscored = [card.model_id for card in self.cards if card.tasks.empty]
            table = table.set_index("model_id").reindex([*table["model_id"], *unscored])
            table = table.fillna({"n": 0}).astype({"n": int}).reset_index()
        ranking = [name for name in relative if table[name].notna().any()]
        ranking.sort(key=lambda name: table[name].isna().sum())
        return table.sort_values([*self.by, *ranking, "model_id"], ignore_index=True)

    def tabulate(self, rows: Callable[[Groups], Iterator[dict]]) -> pd.DataFrame:
        """Stacks each model's `rows`. An entry is a constant, or has a value for each group."""
        tables = []
        for model, card in enumerate(self.cards):
            groups = Groups(card, self._group[self._model == model], len(self._keys))
            keys = self._keys.assign(model_id=card.model_id)[["model_id", *self.by]]
            tables += [keys.assign(**row).iloc[np.unique(groups.labels)] for row in rows(groups)]
        if not tables:
            return pd.DataFrame(columns=["model_id", *self.by])
        return pd.concat(tables).sort_values(
            ["model_id", *self.by], kind="stable", ignore_index=True
        )

    def pairs(self, loss: str, seed: int) -> pd.DataFrame:
        """Every two models on the tasks they share, with tests of whether they really differ."""
        scores = self._matrix(loss)
        order = sorted(
            range(len(self.cards)), key=lambda m: (m == self._baseline, self.cards[m].model_id)
        )
        rows = []
        for group, tasks in self._tasks_by_group():
            for ours, theirs in combinations(order, 2):
                shared = tasks[~np.isnan(scores[tasks][:, [ours, theirs]]).any(axis=1)]
                if len(shared):
                    names = {"model_id": self.cards[ours].model_id}
                    names |= {"against": self.cards[theirs].model_id}
                    keys = {name: self._keys[name][group] for name in self.by}
                    both = scores[shared][:, [ours, theirs]]
                    tests = _compare(both, self._distinct.iloc[shared], seed)
                    rows.append(names | keys | {"metric": loss} | tests)
        columns = ["model_id", "against", *self.by, "metric", "n", "rounds", "ratio", *_TESTS]
        return pd.DataFrame(rows, columns=columns)

    def errors(self) -> pd.DataFrame:
        """Each model's bias, RMSE and efficiency, and its squared errors against the baseline's."""

        def columns(groups: Groups) -> Iterator[dict[str, np.ndarray]]:
            tasks, missed = groups.card.tasks, errors("mean_error", groups.card)
            found = np.full((groups.count, len(Efficiency._fields)), np.nan)
            known = np.flatnonzero(np.isfinite(missed))
            for group, rows in tasks.iloc[known].groupby(groups.labels[known]):
                observed = rows["observed"].to_numpy()
                forecasts = observed - missed[rows.index]
                rounds = number_rows(rows[["reference_date"]])
                found[group] = efficiency(forecasts, observed, rounds, _overlap(rows))
            counts = np.bincount(groups.labels[known], minlength=groups.count)
            yield {"n": counts} | dict(zip(Efficiency._fields, found.T, strict=True))

        table = self.tabulate(columns).query("n > 0")
        if self._baseline is not None and len(self.cards) > 1:
            pairs = self.pairs("squared_error", seed=0)
            pairs = pairs[pairs["against"] == self.cards[self._baseline].model_id]
            pairs = pairs.assign(n_shared=pairs["n"], relative_rmse=pairs["ratio"] ** 0.5)
            table = table.merge(
                pairs[["model_id", *self.by, "n_shared", "relative_rmse", *_TESTS[-2:]]], "left"
            )
        return table.sort_values([*self.by, "model_id"], ignore_index=True)

    def _skill(self, loss: str) -> np.ndarray:
        """Relative skill by (group, model)."""
        scores = self._matrix(loss)
        skill = np.full((len(self._keys), len(self.cards)), np.nan)
        for group, tasks in self._tasks_by_group():
            skill[group] = comparison.relative_skill(scores[tasks], self._baseline)
        for model, card in enumerate(self.cards):
            alone = np.isnan(skill[self._group[self._firsts], model]) & ~np.isnan(scores[:, model])
            reason = "no task is shared with the baseline or another model"
            card.record(f"relative_{loss}", reason, alone.sum())
        return skill

    def _matrix(self, loss: str) -> np.ndarray:
        """Scores by (distinct task, model)."""
        scores = np.full((len(self._firsts), len(self.cards)), np.nan)
        each = [losses(loss, card) for card in self.cards]
        scores[self._task, self._model] = np.concatenate(each)
        return scores

    def _tasks_by_group(self) -> Iterator[tuple[int, np.ndarray]]:
        groups = pd.Series(self._group[self._firsts])
        yield from groups.groupby(groups).indices.items()

    @cached_property
    def _task(self) -> np.ndarray:
        """A number that is the same for the same task in every model.

        A column that only some models have, such as a location's name, does not keep their tasks
        apart unless it is needed to tell one model's own tasks apart. Nor does `horizon`, which
        a hub may number its own way.
        """
        columns = self._tasks.columns.drop("observed")
        shared = {c for c in columns if all(c in card.tasks for card in self.cards)} - {"horizon"}
        common = [c for c in columns if c in self.by or c in shared]
        task = number_rows(self._tasks[common])
        if pd.Index(task * len(self.cards) + self._model).is_unique:
            return task
        return number_rows(self._tasks[columns])

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.unique(self._task, return_index=True)[1]

    @cached_property
    def _distinct(self) -> pd.DataFrame:
        return self._tasks.iloc[self._firsts]


def _compare(scores: np.ndarray, tasks: pd.DataFrame, seed: int) -> dict[str, float]:
    """Tests on two models' scores by (task, model). Too few rounds leave the tests out."""
    round_of = number_rows(tasks[["reference_date"]])
    ours, theirs = (np.bincount(round_of, column) for column in scores.T)
    with np.errstate(divide="ignore", invalid="ignore"):
        row = {"n": len(tasks), "rounds": len(ours), "ratio": ours.sum() / theirs.sum()}
    overlap = _overlap(tasks)
    length = comparison.block_length(len(ours), overlap)
    if len(ours) < _FEWEST_BLOCKS * max(length, 2):
        return row
    resampled = comparison.block_bootstrap(ours, theirs, length, np.random.default_rng(seed))
    tested = comparison.diebold_mariano(ours - theirs, overlap)
    return row | dict(zip(_TESTS, (*resampled, *tested), strict=True))


def _overlap(tasks: pd.DataFrame) -> int:
    """The most consecutive rounds that are made before the first one's last outcome occurs."""
    ends = tasks.groupby("reference_date")["target_end_date"].max()
    reach = np.searchsorted(ends.index.to_numpy(), ends.to_numpy(), side="right")
    return max(int((reach - np.arange(len(ends))).max()), 1)
