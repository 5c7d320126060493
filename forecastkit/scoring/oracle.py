"""The outcomes that a hub publishes as its oracle output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from forecastkit.errors import InputError
from forecastkit.scoring.outcomes import NUMERIC_TYPES, Outcomes, positions_in
from forecastkit.scoring.truth import Truth


@dataclass(frozen=True, eq=False)
class Oracle(Outcomes):
    name: str
    table: pd.DataFrame
    """The task columns that tell the target's outcomes apart, and `observed`."""
    categories: Sequence[str] = ()
    """The categories in order, if `observed` holds positions among them."""
    ordered: bool = True
    concerns: Callable[[pd.Timestamp], bool] = lambda _: True
    """Whether the outcomes apply to a round. A season's peak has no date that would tell."""
    signal: None = None

    @classmethod
    def of(cls, name: str, rows: pd.DataFrame, categories: Sequence[str], ordered: bool) -> Self:
        """Builds it from a target's rows of oracle output, and the hub's `categories`."""
        kinds = rows.get("output_type", pd.Series("mean", rows.index))
        keys = rows.columns.difference(["output_type", "output_type_id", "oracle_value"]).tolist()
        if kinds.isin(NUMERIC_TYPES).any() or "output_type_id" not in rows:
            table = rows.loc[kinds.isin(NUMERIC_TYPES), keys].assign(observed=rows["oracle_value"])
            # A period's value is the same at every horizon, also at one that the hub leaves out.
            dated = table.drop(columns="horizon", errors="ignore").drop_duplicates()
            same = "target_end_date" in keys and not dated.iloc[:, :-1].duplicated().any()
            return cls(name, dated if same else table)
        rows = rows[kinds == "pmf"]
        ids = rows["output_type_id"]
        if not set(ids) <= set(categories):  # The hub has moved on to another season's dates.
            categories = sorted(set(ids))
            ordered = bool(
                pd.to_datetime(categories, format="ISO8601", errors="coerce").notna().all()
            )
        table = rows[keys].assign(observed=positions_in(categories, list(ids)))
        table = table[rows["oracle_value"] > 0].drop_duplicates()
        return cls(name, table[~table.duplicated(keys, keep=False)], categories, ordered)

    @property
    def output_types(self) -> Sequence[str]:
        return ("pmf",) if self.categories else NUMERIC_TYPES

    def takes(self, tasks: pd.DataFrame) -> np.ndarray:
        return np.ones(len(tasks), dtype=bool)

    def positions(self, ids: Sequence[str]) -> np.ndarray:
        return positions_in(self.categories, ids)

    def observe(self, tasks: pd.DataFrame, truth: Truth, notes: list[str]) -> np.ndarray:
        keys = [name for name in self.table if name in tasks and name != "observed"]
        outcomes = self.table[[*keys, "observed"]].drop_duplicates()
        if not keys or outcomes.duplicated(keys).any():
            raise InputError(
                f'the oracle output has several outcomes for one task of "{self.name}". Give the '
                "forecasts all of the hub's task columns, or score against ingested data."
            )
        observed = tasks[keys].merge(outcomes, how="left", on=keys)["observed"]
        rounds = [each for each in tasks["reference_date"].unique() if self.concerns(each)]
        observed = np.where(tasks["reference_date"].isin(rounds), observed, np.nan)
        if lacking := np.isnan(observed).sum():
            notes.append(
                f'left out {lacking:,} tasks of "{self.name}" that are not in the oracle output'
            )
        return observed
