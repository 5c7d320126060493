"""Whether a hub would accept a round's table, and if not, why."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import OUTPUT
from forecastkit.errors import listed
from forecastkit.hubs.config import (
    DATE,
    END_DATES,
    ModelTask,
    OutputType,
    Round,
    SampleRules,
    kind_of,
    spelled,
)

_TOLERANCE = 1.5e-8  # On a sum of probabilities, as in R's all.equal.


@dataclass(frozen=True)
class Problem:
    check: str
    message: str
    rows: tuple[int, ...] = ()
    """The index of each row at fault, where rows are."""


def canonical(cells: pd.DataFrame, rules: Round) -> pd.DataFrame:
    """Text cells in the hub's own spelling: `-1.0` as `-1`, and `NA` as a blank."""
    table = cells.copy()
    for name in rules.task_columns:
        values = [each for task in rules.model_tasks for each in task.choices(name).values]
        if "NA" not in values:
            table[name] = table[name].replace("NA", "")
        if kind_of(values) in ("integer", "double"):
            table[name] = _respelled(table[name])
    ids = table["output_type_id"].replace("NA", "")
    listed_ids = ids.isin([each for task in rules.model_tasks for each in _all_ids(task)])
    table["output_type_id"] = ids.where(listed_ids | (table["output_type"] == "sample"), _respelled)
    return table.assign(value=pd.to_numeric(table["value"], errors="coerce").astype(float))


def accepted_by(table: pd.DataFrame, rules: Round) -> np.ndarray:
    """The number of the model task that each canonical row belongs to, or -1."""
    found = np.full(len(table), -1)
    for number, task in enumerate(rules.model_tasks):
        fits = _known_output(table, task)
        for name in rules.task_columns:
            fits &= table[name].isin(task.choices(name).allowed)
        found[fits.to_numpy() & (found < 0)] = number
    return found


def outputs(table: pd.DataFrame, rules: Round) -> Iterator[tuple[str, OutputType, pd.DataFrame]]:
    """The accepted rows, in groups that share a model task and an output type."""
    owner = accepted_by(table, rules)
    for number, task in enumerate(rules.model_tasks):
        for name, rows in table[owner == number].groupby("output_type"):
            yield str(name), task.output_type[str(name)], rows


def check_columns(columns: list[str], rules: Round) -> Iterator[Problem]:
    expected = [*rules.task_columns, *OUTPUT]
    if missing := [name for name in expected if name not in columns]:
        yield Problem("columns", f"There is no column {listed(missing)}. Add it.")
    if extra := [name for name in columns if name not in expected or columns.count(name) > 1]:
        names = listed(f'"{name}"' for name in dict.fromkeys(extra))
        yield Problem("columns", f"The hub takes only {listed(expected, 20)}. Remove {names}.")


def check_rows(table: pd.DataFrame, rules: Round, round_id: str) -> Iterator[Problem]:
    """Every fault of a canonical table."""
    if table.empty:
        yield Problem("empty", "There are no forecasts.")
        return
    owner = accepted_by(table, rules)
    if rules.round_id_from_variable:
        other = table[(owner >= 0) & (table[rules.round_id] != round_id)]
        yield from _found("round", other, f"{rules.round_id} is not {round_id}, the file's round")
    yield from _unaccepted(table[owner < 0], rules)
    repeated = table[table.drop(columns="value").duplicated()]
    yield from _found("duplicate", repeated, "The same task and output is given again")
    for number, task in enumerate(rules.model_tasks):
        if (owner >= 0).all():  # A misspelt row would be reported again, as the gap it leaves.
            yield from _required(table[owner == number], task, rules)
        yield from _end_dates(table[owner == number], task, round_id)
    for name, output, rows in outputs(table, rules):
        yield from _values(rows, output)
        yield from _distribution(rows, name, output, rules.task_columns)


def _respelled(column: pd.Series) -> pd.Series:
    texts = pd.Series(column.unique())
    numbers = pd.to_numeric(texts, errors="coerce").astype(float)
    pairs = zip(texts, numbers, strict=True)
    return column.map({text: spelled(n) if np.isfinite(n) else text for text, n in pairs})


def _all_ids(task: ModelTask) -> list[str]:
    return [each for output in task.output_type.values() for each in _ids(output)]


def _ids(output: OutputType) -> list[str]:
    """Older hubs spell the blank id of a mean or a median `NA`."""
    return ["" if each == "NA" else each for each in output.ids.allowed]


def _known_output(table: pd.DataFrame, task: ModelTask) -> pd.Series:
    known, ids = pd.Series(False, table.index), table["output_type_id"]
    for name, output in task.output_type.items():
        fits = ids != "" if output.samples else ids.isin(_ids(output))
        known |= (table["output_type"] == name) & fits
    return known


def _found(check: str, rows: pd.DataFrame, fault: str, remedy: str = "") -> Iterator[Problem]:
    """The problem, with its first row as an example, if any row has it."""
    if len(rows):
        example = ", ".join(f"{name} {cell}" for name, cell in rows.iloc[0].items() if cell != "")
        message = f"{fault}, as at {example}. {remedy}".strip()
        yield Problem(check, message, tuple(rows.index))


def _unaccepted(rows: pd.DataFrame, rules: Round) -> Iterator[Problem]:
    """Blames a column if the hub has no such value at all, and else the combination."""
    choices = {name: rules.allowed(name) for name in rules.task_columns}
    choices["output_type"] = {name for task in rules.model_tasks for name in task.output_type}
    for name, allowed in choices.items():
        strange = ~rows[name].isin(allowed)
        if strange.any():
            yield _strange_values(rows.loc[strange, name], sorted(allowed - {""}))
        rows = rows[~strange]
    known = pd.concat([_known_output(rows, task) for task in rules.model_tasks], axis=1).any(axis=1)
    yield from _found("output_type_id", rows[~known], "The hub has no such output_type_id")
    yield from _found("combination", rows[known], "The hub takes these values, but not together")


def _strange_values(cells: pd.Series, allowed: list[str]) -> Problem:
    values = listed((f'"{each}"' for each in cells.unique()), 4)
    timed = cells.str.match(DATE + r"[T ]\d").all()
    remedy = "Write dates with no time of day" if timed else f"It takes {listed(allowed, 6)}"
    message = f"The hub has no {cells.name} {values}. {remedy}."
    return Problem(str(cells.name), message, tuple(cells.index))


def _required(rows: pd.DataFrame, task: ModelTask, rules: Round) -> Iterator[Problem]:
    """Whatever is submitted must come with all the required values of each other column."""
    free = [name for name in task.task_ids if name not in (rules.round_id, *END_DATES)]
    types = [name for name, output in task.output_type.items() if output.required]
    given = [name for name in free if task.task_ids[name].values]
    if rows.empty and types and all(task.task_ids[name].needed for name in given):
        yield Problem("required", f"The hub requires forecasts of {listed(task.targets)}.")
    for name in free:
        others = [each for each in free if each != name]
        yield from _lacking(rows, name, task.task_ids[name].needed, [*others, "output_type"])
    yield from _lacking(rows, "output_type", types, free)
    for name, output in task.output_type.items():
        needed = [each for each in output.ids.needed if each not in ("", "NA")]
        yield from _lacking(rows[rows["output_type"] == name], "output_type_id", needed, free)


def _lacking(
    rows: pd.DataFrame, column: str, needed: list[str], within: list[str]
) -> Iterator[Problem]:
    if not needed or rows.empty:
        return
    group = _groups(rows, within)
    short = rows[column].where(rows[column].isin(needed)).groupby(group).transform("nunique")
    faulty = rows[(short < len(set(needed))) & ~group.duplicated()]
    if len(faulty):
        present = set(rows.loc[group == group[faulty.index[0]], column])
        absent = listed(each for each in needed if each not in present)
        yield from _found("required", faulty[within], f"The required {column} {absent} is missing")


def _groups(rows: pd.DataFrame, columns: list[str]) -> pd.Series:
    return rows.groupby(columns).ngroup() if columns else pd.Series(0, rows.index)


def _end_dates(rows: pd.DataFrame, task: ModelTask, round_id: str) -> Iterator[Problem]:
    """Only where the hub's own dates show that it counts horizons from the round's date."""
    column = next((name for name in END_DATES if name in task.task_ids), None)
    unit = next((each.time_unit for each in task.target_metadata), None)
    start = pd.to_datetime(round_id, format="%Y-%m-%d", errors="coerce")
    horizons = [each for each in task.choices("horizon").values if isinstance(each, int)]
    if not (column and horizons and unit in ("day", "week", "month")) or pd.isna(start):
        return
    ends = {str(n): f"{start + pd.DateOffset(**{f'{unit}s': n}):%Y-%m-%d}" for n in horizons}
    if set(ends.values()) <= set(task.task_ids[column].allowed):
        wrong = rows[rows["horizon"].map(ends) != rows[column]]
        yield from _found(column, wrong, f"{column} is not {round_id} plus the horizon")


def _values(rows: pd.DataFrame, output: OutputType) -> Iterator[Problem]:
    finite = np.isfinite(rows["value"])
    yield from _found("value", rows[~finite], "A value is missing or is not a number")
    rows, rule = rows[finite], output.value
    values = rows["value"]
    yield from _found("range", rows[values < rule.minimum], f"A value is below {rule.minimum:g}")
    yield from _found("range", rows[values > rule.maximum], f"A value is above {rule.maximum:g}")
    if rule.type == "integer":
        yield from _found("integer", rows[values % 1 != 0], "A value is not a whole number")


def _distribution(
    rows: pd.DataFrame, name: str, output: OutputType, task_columns: list[str]
) -> Iterator[Problem]:
    task = _groups(rows, task_columns)
    if output.samples:
        yield from _samples(rows, output.samples, task_columns)
    elif name in ("quantile", "cdf"):
        rank = pd.to_numeric(rows["output_type_id"], errors="coerce")
        if rank.isna().any():
            rank = rows["output_type_id"].map(output.ids.allowed.index)
        steps = rows["value"][rank.sort_values(kind="stable").index].groupby(task).diff()
        falling = rows[steps.reindex(rows.index) < 0]
        yield from _found("order", falling, f"A {name} is below the one before", "Sort them.")
    elif name == "pmf":
        off = (rows["value"].groupby(task).transform("sum") - 1).abs() > _TOLERANCE
        faulty = rows.loc[off & ~task.duplicated(), task_columns]
        yield from _found("sum", faulty, "Probabilities do not add up to 1")


def _samples(rows: pd.DataFrame, rules: SampleRules, task_columns: list[str]) -> Iterator[Problem]:
    ids, task = rows["output_type_id"], _groups(rows, task_columns)
    low, high = rules.min_samples_per_task, rules.max_samples_per_task or np.inf
    miscounted = ~ids.groupby(task).transform("size").between(low, high) & ~task.duplicated()
    wanted = f"{low}" if low == high else f"{low} to {high}"
    yield from _found(
        "samples", rows.loc[miscounted, task_columns], f"A task needs {wanted} samples"
    )
    if rules.type == "integer":
        yield from _found("samples", rows[~ids.str.isdecimal()], "A sample's id is not a number")
    if rules.max_length:
        long = rows[ids.str.len() > rules.max_length]
        yield from _found("samples", long, f"A sample's id is over {rules.max_length} characters")
    if rules.compound_taskid_set:
        unit = _groups(rows, [name for name in rules.compound_taskid_set if name in rows])
        span = task.groupby(unit).transform("nunique")
        partial = rows[task.groupby([unit, ids]).transform("nunique") < span]
        same = listed(rules.compound_taskid_set)
        yield from _found("samples", partial, f"A sample must span all tasks of the same {same}")
