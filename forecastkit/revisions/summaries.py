"""Tables of how a signal's first releases compare with its final values."""

import calendar
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from forecastkit.revisions.sequences import Sequences, backfill_error
from forecastkit.revisions.vintages import Scale

_UNUSUAL = 5
"""A revision is unusual if it is this many times the 90th percentile of revisions."""


def overall(sequences: Sequences, by: Sequence[str] = ()) -> pd.DataFrame:
    """One row, or one for each group of the columns `by`."""
    table = sequences.table
    groups = [table[name] for name in by] or [np.zeros(len(table), dtype=int)]
    summary = _errors(table["first"], table["final"], groups)
    grouped = table.groupby(groups, observed=True)
    summary["stime"] = grouped["stime"].mean()
    summary["delay_days"] = grouped["delay_days"].median()
    return summary.reset_index(drop=not by)


def by_weekday(sequences: Sequences) -> pd.DataFrame:
    """By the weekday that is measured or, for longer periods, by that of the first release."""
    days = sequences.table["time" if sequences.signal.frequency.days <= 1 else "released"]
    names = pd.Categorical.from_codes(days.dt.day_of_week, list(calendar.day_name))
    table = overall(replace(sequences, table=sequences.table.assign(weekday=names)), ["weekday"])
    return table.astype({"weekday": "str"})


def by_lag(sequences: Sequences, epsilon: float) -> pd.DataFrame:
    """The error that is left at each lag, among the sequences that have gone beyond it."""
    rows = []
    for lag in range(sequences.lags):
        values, finals = pd.Series(sequences.at(lag)), sequences.table["final"]
        kept = values.notna() & ((sequences.ages > lag) | (lag == 0))
        values, finals = values[kept], finals[kept]
        within = ((values - finals).abs() < epsilon * finals.abs()) | (values == finals)
        row = _errors(values, finals, [np.full(len(values), lag)])
        rows.append(row.assign(share_within=within.mean()))
    return pd.concat(rows).rename_axis("lag").reset_index()


def unusual(sequences: Sequences) -> pd.DataFrame:
    """Single revisions that are far larger than the signal's usual ones, largest first."""
    signal = sequences.signal
    changes = signal.changes.dropna(subset="value")
    steps = changes.assign(before=changes.groupby(["location", "time"])["value"].shift())
    steps = steps[steps["before"].notna() & (steps["before"] != steps["value"])]
    steps = steps.rename(columns={"value": "after"}).assign(
        change=lambda rows: rows["after"] - rows["before"]
    )
    scale = Scale.of(signal.panel().values, signal.signed)
    noise = scale.unit[steps["location"].cat.codes]
    if not scale.additive:  # Small counts move by large shares, and large ones by large amounts.
        noise = (noise + steps[["before", "after"]].abs().mean(axis=1)) ** 0.75
    sizes = steps["change"].abs() / noise
    steps = steps.assign(times_usual=sizes / sizes.quantile(0.9))
    steps = steps[steps["times_usual"] >= _UNUSUAL].merge(sequences.table[["location", "time"]])
    columns = ["location", "time", "version", "before", "after", "change", "times_usual"]
    return steps.sort_values("times_usual", ascending=False, kind="stable")[columns]


def gaps(tasks: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """A candidate's error against both truths, from each task's `forecast,first,final`.

    `gap` is the paper's RevDiffMAE, and `correlation` is Pearson's, of a task's gap and its BErr.
    """
    table = task_gaps(tasks)
    grouped = table.groupby(list(by), observed=True)
    summary = grouped.agg(
        tasks=("gap", "size"),
        mae_first=("error_first", "mean"),
        mae_final=("error_final", "mean"),
        gap=("gap", "mean"),
        berr=("berr", "mean"),
    )
    summary["correlation"] = grouped[["gap", "berr"]].corr()["gap"].xs("berr", level=-1)
    return summary.reset_index()


def task_gaps(tasks: pd.DataFrame) -> pd.DataFrame:
    first, final = ((tasks["forecast"] - tasks[name]).abs() for name in ("first", "final"))
    berr = backfill_error(tasks["first"].to_numpy(), tasks["final"].to_numpy())
    return tasks.assign(error_first=first, error_final=final, gap=final - first, berr=berr)


def _errors(values: pd.Series, finals: pd.Series, groups: list) -> pd.DataFrame:
    """Each group's errors. `bias` and `error` are fractions of the total, so small values cannot
    dominate them."""
    parts = pd.DataFrame(
        {
            "revised": values != finals,
            "signed": values - finals,
            "absolute": (values - finals).abs(),
            "size": finals.abs(),
            "berr": backfill_error(values.to_numpy(), finals.to_numpy()),
        }
    )
    grouped = parts.groupby(groups, observed=True)
    means, counts = grouped.mean(), grouped.size()
    sizes = means["size"].where(means["size"] > 0)
    return pd.DataFrame(
        {
            "sequences": counts,
            "share_revised": means["revised"],
            "bias": means["signed"] / sizes,
            "error": means["absolute"] / sizes,
            "mean_abs_revision": means["absolute"],
            "berr": means["berr"],
            "final_zero": counts - grouped["berr"].count(),
        }
    )
