"""One model's tasks that have an outcome, ready for any metric."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import LEVELS, Forecasts
from forecastkit.errors import InputError
from forecastkit.scoring.cases import Cases, NotApplicableError
from forecastkit.scoring.gathering import InPieces, gather
from forecastkit.scoring.outcomes import NUMERIC_TYPES, Observed, Outcomes
from forecastkit.scoring.rules.density import negative_log_likelihood
from forecastkit.scoring.settling import settled, unsettled_notes
from forecastkit.scoring.truth import Cells, Truth, days_before_release, final

_ALL_TYPES = (*NUMERIC_TYPES, "pmf")
LEADS = {"days_before_release": 1, "weeks_before_release": 7}
"""Columns for the time from a round to its outcome's first release, and the days in each unit."""

Rule = Callable[[Cases], np.ndarray]
"""Gives a number for each task, or raises `NotApplicableError`."""


@dataclass(frozen=True)
class Terms:
    """The options that apply to every model in a comparison."""

    truth: Truth = settled
    log_scale: bool = False
    levels: tuple[float, ...] | None = None
    """Score quantiles at just these levels, and not each forecast at its own."""
    sample_levels: tuple[float, ...] = LEVELS
    bin_radius: float = 0.5
    leads: tuple[str, ...] = ()
    """Which of `LEADS` to add to the task columns."""


@dataclass(frozen=True, eq=False)
class Scorecard:
    model_id: str
    tasks: pd.DataFrame
    """One row per task: its columns, with the signal's name as `target`, and `observed`."""
    cases: Sequence[Cases]
    terms: Terms
    density: pd.DataFrame | None = None
    notes: Sequence[str] = ()
    """Messages about what was left out or changed."""
    unscored: dict[tuple[str, str], int] = field(default_factory=dict)
    """How many tasks a score did not apply to, by its name and the reason. Scoring fills it."""

    def per_task(self, name: str, rule: Rule, order: Sequence[str] = _ALL_TYPES) -> np.ndarray:
        """A score for each task, from the first of its types in `order` that can give one."""
        scores = np.full(len(self.tasks), np.nan)
        reasons = np.full(len(self.tasks), "", dtype=object)
        for cases in sorted(self.cases, key=lambda each: -order.index(each.output_type)):
            try:
                scores[cases.rows] = rule(cases)
            except NotApplicableError as reason:
                reasons[cases.rows] = str(reason)
        for text, count in Counter(reasons[np.isnan(scores)]).items():
            self.record(name, text, count)
        return scores

    def record(self, name: str, reason: str, count: int) -> None:
        """Records that a score does not apply to some tasks. An empty `name` records nothing."""
        if name and reason and count:
            self.unscored[name, reason] = int(count)

    def negative_log_likelihood(self) -> np.ndarray:
        if self.density is None or self.tasks.empty:
            return np.full(len(self.tasks), np.nan)
        scores = negative_log_likelihood(self.density, self.tasks)
        if self.terms.log_scale:  # The density of log(x + 1) is that of x, times x + 1.
            return scores - _logged(self.tasks["observed"].to_numpy())
        return scores


def scorecard(
    forecasts: Forecasts | InPieces,
    signals: Mapping[str, Signal | Outcomes],
    terms: Terms,
    density: pd.DataFrame | None = None,
) -> Scorecard:
    """Joins the forecasts to the outcomes in `signals`, which are by the forecasts' targets."""
    sources = {
        target: Observed(each.name, each) if isinstance(each, Signal) else each
        for target, each in signals.items()
    }
    gathered = gather(forecasts, sources, terms.levels, terms.sample_levels)
    notes = list(gathered.notes)
    tasks, task = distinct_rows(gathered.tasks)
    tasks = _with_outcomes(tasks.reset_index(drop=True), sources, terms, notes)
    known = tasks["observed"].notna().to_numpy()
    tasks = tasks[known].reset_index(drop=True)
    row_of = np.where(known, np.cumsum(known) - 1, -1)[task]
    cases = list(gathered.cases(row_of, tasks["observed"].to_numpy()))
    notes += _oddities(cases)
    if terms.log_scale:
        cases = _on_log_scale(cases, notes)
    return Scorecard(gathered.model_id, tasks, cases, terms, density, notes)


def number_rows(table: pd.DataFrame) -> np.ndarray:
    """Numbers a table's distinct rows from 0, in sorted order."""
    if table.columns.empty or table.empty:
        return np.zeros(len(table), dtype=np.int64)
    by_name = {
        name: column.cat.reorder_categories(column.cat.categories.sort_values())
        for name, column in table.select_dtypes("category").items()
    }
    keys = [by_name.get(name, column) for name, column in table.items()]
    return table.groupby(keys, dropna=False, observed=True).ngroup().to_numpy()


def distinct_rows(table: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """A table's distinct rows in sorted order, and the position of each row among them."""
    numbers = number_rows(table)
    return table.iloc[np.unique(numbers, return_index=True)[1]], numbers


def scorable_rows(table: pd.DataFrame, signals: Mapping[str, Signal]) -> np.ndarray:
    """Which rows are numeric forecasts of one period of a signal."""
    matched = table["target"].isin(list(signals)) & table["target_end_date"].notna()
    return (matched & table["output_type"].isin(NUMERIC_TYPES)).to_numpy()


def _with_outcomes(
    tasks: pd.DataFrame, sources: Mapping[str, Outcomes], terms: Terms, notes: list[str]
) -> pd.DataFrame:
    tasks = tasks.astype(dict.fromkeys(tasks.select_dtypes("category").columns, "str"))
    observed, days = np.full((2, len(tasks)), np.nan)
    for target, rows in tasks.groupby("target").indices.items():
        source, own = sources[target], tasks.iloc[rows]
        signal = source.signal
        if terms.log_scale and signal and signal.signed and "pmf" not in source.output_types:
            raise InputError(
                f'--scale log: "{signal.name}" runs either side of zero. Use --scale natural.'
            )
        observed[rows] = _observe(source, own, terms.truth, notes)
        if terms.leads and signal and own["target_end_date"].notna().all():
            days[rows] = days_before_release(Cells.of(own, signal), own["reference_date"])
    names = {target: source.name for target, source in sources.items()}
    leads = {name: pd.array(days // LEADS[name], dtype="Int64") for name in terms.leads}
    return tasks.assign(target=tasks["target"].map(names).astype("str"), observed=observed, **leads)


def _observe(source: Outcomes, tasks: pd.DataFrame, truth: Truth, notes: list[str]) -> np.ndarray:
    if truth is not settled:
        return source.observe(tasks, truth, notes)
    released, observed = source.observe(tasks, final, notes), source.observe(tasks, settled, [])
    notes[:0] = unsettled_notes(tasks, source.name, released, observed)
    return observed


def _oddities(cases: Sequence[Cases]) -> list[str]:
    falling = (np.diff(each.values) < 0 for each in cases if each.output_type == "quantile")
    pmfs = (each.values for each in cases if each.output_type == "pmf")
    improper = ((np.abs(each.sum(axis=1) - 1) > 1e-3) | (each < 0).any(axis=1) for each in pmfs)
    counts = {
        "quantiles that fall": sum(each.any(axis=1).sum() for each in falling),
        "probabilities that are negative or do not add up to 1": sum(map(np.sum, improper)),
    }
    return [f"{n:,} tasks have {s}, and are scored as they stand" for s, n in counts.items() if n]


def _on_log_scale(cases: list[Cases], notes: list[str]) -> list[Cases]:
    numeric = [each for each in cases if each.output_type != "pmf"]
    negative = sum((each.values < 0).sum() + (each.observed < 0).sum() for each in numeric)
    if negative:
        notes.append(f"took {negative:,} negative values as 0 for the log scale")
    return [
        *(replace(c, values=_logged(c.values), observed=_logged(c.observed)) for c in numeric),
        *(each for each in cases if each.output_type == "pmf"),
    ]


def _logged(values: np.ndarray) -> np.ndarray:
    return np.log1p(np.maximum(values, 0))
