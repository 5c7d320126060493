"""Tests whether forecasts that were read from a file or a pipe are the same as stored ones."""

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import OUTPUT

ROUND = ["reference_date", "target"]
"""New forecasts replace the stored ones that have the same values in these columns."""


def rounds_in(table: pd.DataFrame) -> pd.MultiIndex:
    """Each row's `ROUND`."""
    return pd.MultiIndex.from_frame(table[ROUND])


def counterparts(given: pd.DataFrame, stored: pd.DataFrame) -> np.ndarray:
    """For each given row, the stored value of the same task and output, or NaN."""
    task = [name for name in given if name in stored and name not in ("horizon", "as_of", *OUTPUT)]
    ours, theirs = (_keyed(each, task) for each in (given, stored))
    key = [*task, *OUTPUT[:2]]
    theirs = theirs.drop_duplicates(key, keep=False)
    return ours[key].merge(theirs, how="left", on=key)["value"].to_numpy()


def agreeing(given: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """Marks the given rows that have these `values`.

    It allows for the two changes that writing a hub's file makes: counts are rounded, and tails are
    clipped to the hub's bounds.
    """
    own, by_target = given["value"].to_numpy(), given.groupby("target", observed=True)["value"]
    same = np.isclose(own, values, rtol=1e-9, atol=0) | (own == values.round())
    if len(same) and same.mean() > 0.5:
        low, high = (by_target.transform(end).to_numpy() for end in ("min", "max"))
        same |= own == values.clip(low, high)
    return same


def among(given: pd.DataFrame, stored: pd.DataFrame | None) -> bool:
    """Whether every given row is a stored one."""
    return stored is not None and bool(agreeing(given, counterparts(given, stored)).all())


def _keyed(table: pd.DataFrame, task: list[str]) -> pd.DataFrame:
    """Makes the rows comparable. A sample is identified by its rank, since hubs rename samples."""
    rows = table[[*task, *OUTPUT]].reset_index(drop=True)
    texts = rows.select_dtypes(exclude=["number", "datetime"]).columns
    rows[texts] = rows[texts].astype("str").fillna("")
    if len(samples := rows[rows["output_type"] == "sample"]):
        ranks = samples.groupby(task, dropna=False)["value"].rank(method="first")
        rows.loc[samples.index, "output_type_id"] = ranks.astype("str")
    return rows
