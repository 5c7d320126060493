"""Whether a hub would accept a round's table, and if not, why."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import OUTPUT
from forecastkit.errors import listed
from forecastkit.hubs.config import Hub
from forecastkit.hubs.horizons import numbering
from forecastkit.hubs.optional_checks import check_populations, checks_end_dates
from forecastkit.hubs.problems import Problem, found, groups
from forecastkit.hubs.samples import check_all_samples, check_samples
from forecastkit.hubs.tasks import DATE, ModelTask, OutputType, Round, kind_of, spelled

_TOLERANCE = 1.5e-8  # On a sum of probabilities, as in R's all.equal.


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
    owner = np.full(len(table), -1)
    columns = {name: pd.factorize(table[name]) for name in rules.task_columns}
    for number, task in enumerate(rules.model_tasks):
        fits = _known_output(table, task) & (owner < 0)
        for name, (codes, texts) in columns.items():
            allowed = set(task.choices(name).allowed)
            fits &= np.array([text in allowed for text in texts], dtype=bool)[codes]
        owner[fits] = number
    return owner


def outputs(
    table: pd.DataFrame, rules: Round, owner: np.ndarray
) -> Iterator[tuple[str, OutputType, pd.DataFrame]]:
    """The accepted rows, in groups that share a model task and an output type. `owner` is
    what `accepted_by` gives."""
    for number, task in enumerate(rules.model_tasks):
        for name, rows in table[owner == number].groupby("output_type"):
            yield str(name), task.output_type[str(name)], rows


def targets_of(table: pd.DataFrame, rules: Round) -> pd.Series:
    """The name of each canonical row's target, or a blank."""
    names = pd.Series("", table.index, dtype="str")
    for task in rules.model_tasks:
        for name, keys in task.target_keys.items():
            names[(table[list(keys)] == list(keys.values())).all(axis=1)] = name
    return names


def check_columns(columns: list[str], rules: Round) -> Iterator[Problem]:
    expected = [*rules.task_columns, *OUTPUT]
    if missing := [name for name in expected if name not in columns]:
        yield Problem("columns", f"There is no column {listed(missing)}. Add it.")
    if extra := [name for name in columns if name not in expected or columns.count(name) > 1]:
        names = listed(f'"{name}"' for name in dict.fromkeys(extra))
        yield Problem("columns", f"The hub takes only {listed(expected, 20)}. Remove {names}.")


def check_spelling(cells: pd.DataFrame, table: pd.DataFrame, rules: Round) -> Iterator[Problem]:
    """Finds numbers such as the horizon `1.0`. A hub compares them as text, and refuses them."""
    for name in (*rules.task_columns, "output_type_id"):
        odd = cells[(cells[name] != table[name]) & (table[name] != "")]
        given, meant = odd[name], table.loc[odd.index, name]
        # R itself writes 100000 as 1e+05.
        odd = odd[~given.str.contains("e") | (given.astype(float) != meant.astype(float))]
        if len(odd):
            fault = f"The {name} is not spelled as the hub spells it"
            yield from found(name, odd, fault, f"Write {meant[odd.index[0]]}.")


def check_rows(table: pd.DataFrame, hub: Hub, round_id: str) -> Iterator[Problem]:
    """Every fault of a canonical table, for one of the hub's rounds."""
    rules = next(each for each in hub.rounds if round_id in each.ids)
    if table.empty:
        yield Problem("empty", "There are no forecasts.")
        return
    owner = accepted_by(table, rules)
    accepted = table[owner >= 0]
    if rules.round_id_from_variable:
        other = accepted[accepted[rules.round_id] != round_id]
        yield from found("round", other, f"{rules.round_id} is not {round_id}, the file's round")
        table, owner = table.drop(other.index), owner[~table.index.isin(other.index)]
    yield from _unaccepted(table[owner < 0], rules)
    repeated = table[table.drop(columns="value").duplicated()]
    yield from found("duplicate", repeated, "The same task and output is given again")
    for number, task in enumerate(rules.model_tasks):
        # A misspelt row would be reported again, as the gap it leaves.
        if len(table) and (owner >= 0).all() and round_id in rules.ids_of(task):
            yield from _required(table[owner == number], task, rules)
        yield from _end_dates(table[owner == number], task, hub, round_id)
    faults: list[Problem] = []
    for name, output, rows in outputs(table, rules, owner):
        faults += [*_values(rows, output), *_distribution(rows, name, output, rules)]
    yield from faults
    drawn = (owner >= 0) & (table["output_type"] == "sample").to_numpy()
    if drawn.any() and all(each.warning or each.check != "samples" for each in faults):
        yield from check_all_samples(table[drawn], owner[drawn], rules, hub.kind("output_type_id"))
    yield from check_populations(accepted, hub.root, round_id)


def _respelled(column: pd.Series) -> pd.Series:
    texts = pd.Series(column.unique())
    numbers = pd.to_numeric(texts, errors="coerce").astype(float)
    pairs = zip(texts, numbers, strict=True)
    return column.map({text: spelled(n) if np.isfinite(n) else text for text, n in pairs})


def _all_ids(task: ModelTask) -> list[str]:
    return [each for output in task.output_type.values() for each in _ids(output)]


def _ids(output: OutputType) -> list[str]:
    """The allowed ids. Older hubs spell the blank id of a mean or a median `NA`."""
    return ["" if each == "NA" else each for each in output.ids.allowed]


def _known_output(table: pd.DataFrame, task: ModelTask) -> np.ndarray:
    known, ids = np.zeros(len(table), dtype=bool), table["output_type_id"]
    for name, output in task.output_type.items():
        fits = ids != "" if output.samples else ids.isin(_ids(output))
        known |= (table["output_type"] == name).to_numpy() & fits.to_numpy()
    return known


def _unaccepted(rows: pd.DataFrame, rules: Round) -> Iterator[Problem]:
    """Reports each value that the hub does not have, and then combinations that it does not
    take."""
    if rows.empty:
        return
    choices = {name: rules.allowed(name) for name in rules.task_columns}
    choices["output_type"] = {name for task in rules.model_tasks for name in task.output_type}
    for name, allowed in choices.items():
        strange = ~rows[name].isin(allowed)
        if strange.any():
            yield _strange_values(rows.loc[strange, name], sorted(allowed - {""}))
        rows = rows[~strange]
    known = np.any([_known_output(rows, task) for task in rules.model_tasks], axis=0)
    yield from found("output_type_id", rows[~known], "The hub has no such output_type_id")
    yield from found("combination", rows[known], "The hub takes these values, but not together")


def _strange_values(cells: pd.Series, allowed: list[str]) -> Problem:
    values = listed((f'"{each}"' for each in cells.unique()), 4)
    timed = cells.str.match(DATE + r"[T ]\d").all()
    remedy = "Write dates with no time of day" if timed else f"It takes {listed(allowed, 6)}"
    message = f"The hub has no {cells.name} {values}. {remedy}."
    return Problem(str(cells.name), message, tuple(cells.index))


def _required(rows: pd.DataFrame, task: ModelTask, rules: Round) -> Iterator[Problem]:
    """Checks that whatever is submitted comes with all the required values of each other column."""
    free = [name for name in task.task_ids if name in rules.free_columns]
    types = [name for name, output in task.output_type.items() if output.required]
    given = [name for name in free if task.task_ids[name].values]
    if rows.empty and types and all(task.task_ids[name].needed for name in given):
        message = f"The hub requires forecasts of {listed(task.targets)}."
        yield Problem("required", message, until_complete=True)
    # Before version 4 of the schema, an optional output type could lack a required value.
    by_type = any(output.is_required is not None for output in task.output_type.values())
    for name in free:
        others = [each for each in free if each != name] + ["output_type"] * by_type
        for problem in _lacking(rows, name, task.task_ids[name].needed, others):
            yield replace(problem, until_complete=name in rules.target_columns)
    yield from _lacking(rows, "output_type", types, free)
    for name, output in task.output_type.items():
        needed = [each for each in output.ids.needed if each not in ("", "NA")]
        yield from _lacking(rows[rows["output_type"] == name], "output_type_id", needed, free)


def _lacking(
    rows: pd.DataFrame, column: str, needed: list[str], within: list[str]
) -> Iterator[Problem]:
    if not needed or rows.empty:
        return
    group = groups(rows, within)
    short = rows[column].where(rows[column].isin(needed)).groupby(group).transform("nunique")
    faulty = rows[(short < len(set(needed))) & ~group.duplicated()]
    if len(faulty):
        present = set(rows.loc[group == group[faulty.index[0]], column])
        absent = listed(each for each in needed if each not in present)
        yield from found("required", faulty[within], f"The required {column} {absent} is missing")


def _end_dates(rows: pd.DataFrame, task: ModelTask, hub: Hub, round_id: str) -> Iterator[Problem]:
    day = next((r.dates[round_id] for r in hub.rounds if round_id in r.dates), "")
    if not (task.end_column and task.horizons and task.targets and day) or rows.empty:
        return
    if own := numbering(hub, task.targets[0]):
        horizons = map(str, own.horizons(np.datetime64(day), task.end_dates))
        expected = rows[task.end_column].map(dict(zip(task.end_dates, horizons, strict=True)))
        shift = f", counted so that {day} is in horizon {own.offset}" if own.offset else ""
        fault = f"{task.end_column} is not {day} plus the horizon{shift}"
        wrong = expected.notna() & (expected != rows["horizon"])
        unchecked = wrong.any() and not checks_end_dates(hub.root, round_id)
        yield from found(task.end_column, rows[wrong], fault, warning=bool(unchecked))


def _values(rows: pd.DataFrame, output: OutputType) -> Iterator[Problem]:
    finite = np.isfinite(rows["value"])
    yield from found("value", rows[~finite], "A value is missing or is not a number")
    rows, rule = rows[finite], output.value
    values = rows["value"]
    yield from found("range", rows[values < rule.minimum], f"A value is below {rule.minimum:g}")
    yield from found("range", rows[values > rule.maximum], f"A value is above {rule.maximum:g}")
    if rule.type == "integer":
        yield from found("integer", rows[values % 1 != 0], "A value is not a whole number")


def _distribution(
    rows: pd.DataFrame, name: str, output: OutputType, rules: Round
) -> Iterator[Problem]:
    task = groups(rows, rules.task_columns)
    if output.samples:
        yield from check_samples(rows, output.samples, rules)
    elif name in ("quantile", "cdf"):
        rank = pd.to_numeric(rows["output_type_id"], errors="coerce")
        if rank.isna().any():
            rank = rows["output_type_id"].map(output.ids.allowed.index)
        steps = rows["value"][rank.sort_values(kind="stable").index].groupby(task).diff()
        falling = rows[steps.reindex(rows.index) < 0]
        yield from found("order", falling, f"A {name} is below the one before", "Sort them.")
    elif name == "pmf":
        off = (rows["value"].groupby(task).transform("sum") - 1).abs() > _TOLERANCE
        faulty = rows.loc[off & ~task.duplicated(), rules.task_columns]
        yield from found("sum", faulty, "Probabilities do not add up to 1")
