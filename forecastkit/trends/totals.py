"""Sums places into a signal of their own, so that a total has its own nowcast and trend."""

from dataclasses import replace

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.hierarchy import Total

_MOST_MISSING = 0.02
"""A total has no value while the missing places make up more than this fraction of its size."""


def summed(signal: Signal, total: Total) -> Signal:
    """The total in every vintage. A place counts from its first release on, as in a line list,
    where it appears with its first case."""
    weights = np.bincount(total.codes, total.weights, len(signal.locations))
    rows = signal.changes[weights[signal.changes["location"].cat.codes] > 0]
    codes = rows["location"].cat.codes
    amounts = rows["value"] * weights[codes]
    sizes = amounts.abs().groupby(codes).mean().fillna(0) + 1e-9
    known = sizes.reindex(codes).to_numpy() * amounts.notna()
    now = pd.DataFrame({"value": amounts.fillna(0), "known": known})
    steps = now - now.groupby([codes, rows["time"]]).shift(fill_value=0)
    sums = steps.groupby([rows["time"], rows["version"]]).sum().groupby("time").cumsum()
    sums = sums.round(9).reset_index()
    joined = sizes.groupby(rows["version"].groupby(codes).min()).sum().cumsum()
    due = joined.reindex(sums["version"], method="ffill").to_numpy()
    sums["value"] = sums["value"].where(sums.pop("known") >= (1 - _MOST_MISSING) * due - 1e-6)
    sums = sums[sums["value"].notna().groupby(sums["time"]).cummax()].reset_index(drop=True)
    sums.insert(0, "location", pd.Categorical([total.name] * len(sums)))
    return replace(signal, changes=sums)
