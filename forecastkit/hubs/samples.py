"""A hub's rules for samples: how many, what their ids say, and which tasks each one spans."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np
import pandas as pd

from forecastkit.errors import listed
from forecastkit.hubs.problems import Problem, found, groups
from forecastkit.hubs.tasks import Kind, Round, SampleRules


def check_samples(rows: pd.DataFrame, samples: SampleRules, rules: Round) -> Iterator[Problem]:
    """The faults of one model task's samples."""
    ids, task = rows["output_type_id"], groups(rows, rules.task_columns)
    counts, first = ids.groupby(task).transform("size"), ~task.duplicated()
    low, high = samples.counts
    if (miscounted := ~counts.between(low, high)).any():
        wanted = f"{low}" if low == high else f"{low} to {high}"
        tasks = rows.loc[miscounted & first, rules.task_columns]
        yield from found("samples", tasks, f"A task needs {wanted} samples")
    elif (lacking := _lacks_a_task(rows, samples, rules)).any():
        same = listed(compound_columns(samples, rules)) or "round"
        fault = f"A sample must span all tasks of the same {same}, and as many as the others do"
        yield from found("samples", rows[lacking], fault)
    if samples.max_length:
        long = rows[ids.str.len() > samples.max_length]
        fault = f"A sample's id is over {samples.max_length} characters"
        yield from found("samples", long, fault, warning=True)


def check_all_samples(
    rows: pd.DataFrame, owner: np.ndarray, rules: Round, kind: Kind
) -> Iterator[Problem]:
    """The faults of a file's samples as a whole. `owner` numbers each row's model task, and
    `kind` is the type of the column of ids."""
    ids, task = rows["output_type_id"], groups(rows, rules.task_columns)
    counts = ids.groupby(task).transform("size")[~task.duplicated()]
    tasks = rows.loc[counts.index[counts != counts.mode()[0]], rules.task_columns]
    yield from found("samples", tasks, f"Other tasks have {counts.mode()[0]} samples")
    shared = pd.Series(owner, rows.index).groupby(ids).transform("nunique") > 1
    fault = "A sample's id is used in two model tasks"
    yield from found("samples", rows[shared], fault, "Give each ids of its own.")
    if kind in ("integer", "double"):
        numbers = pd.to_numeric(ids, errors="coerce")
        odd = numbers % 1 != 0 if kind == "integer" else numbers.isna()
        yield from found("samples", rows[odd], "A sample's id is not a number")


def compound_columns(samples: SampleRules, rules: Round) -> list[str]:
    """The columns that are constant within a sample. By default that is all but the horizon."""
    named = samples.compound_taskid_set
    columns = [each for each in rules.free_columns if each != rules.date_column]
    return [each for each in columns if (each != "horizon" if named is None else each in named)]


def distinct_ids(
    rows: pd.DataFrame, samples: SampleRules, rules: Round, taken: set[str]
) -> np.ndarray:
    """Numbers one model task's samples, using the lowest numbers that are not `taken`.

    Each compound task gets ids of its own, unless they would be longer than the hub allows.
    """
    for columns in (compound_columns(samples, rules), []):
        sample = groups(rows, [*columns, "output_type_id"]).to_numpy()
        free = (text for text in map(str, count(1)) if text not in taken)
        ids = list(islice(free, sample.max() + 1))
        if len(ids[-1]) <= (samples.max_length or np.inf):
            break
    return np.array(ids, dtype=object)[sample]


def _lacks_a_task(rows: pd.DataFrame, samples: SampleRules, rules: Round) -> pd.Series:
    """Marks samples that miss a task. They may be joint over more columns than the hub asks, but
    then all must be joint over the same ones."""
    ids, named = rows["output_type_id"], samples.compound_taskid_set
    spanned = [
        name
        for name in rules.free_columns
        if (named is not None and name not in named) or rows[name].groupby(ids).nunique().max() > 1
    ]
    task = groups(rows, spanned)
    return task.groupby(ids).transform("nunique") < task.nunique()
