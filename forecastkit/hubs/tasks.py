"""The parts of a hub's `tasks.json`: its rounds, their tasks, and the output that each takes."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from functools import cached_property
from typing import Any, Literal

from pydantic import BaseModel, Field, field_validator

from forecastkit.data.forecasts import level_id
from forecastkit.formats.names import LOCATION

DATE = r"\d{4}-\d{2}-\d{2}"
END_DATES = ("target_end_date", "target_date")
"""Hubs' names for the date that follows from the round and the horizon."""
ROUND_DATES = ("reference_date", "origin_date", "forecast_date")

Scalar = bool | int | float | str | None
Kind = Literal["Date", "integer", "double", "logical", "character"]


def spelled(value: Scalar) -> str:
    """The one spelling in which a hub's values and a file's cells are compared."""
    if isinstance(value, bool):
        return str(value).upper()
    return level_id(float(value)) if isinstance(value, int | float) else value or ""


def kind_of(values: list[Scalar]) -> Kind:
    """The simplest type that holds them all."""
    given = [value for value in values if value not in (None, "NA")]
    if given and all(re.fullmatch(DATE, str(value)) for value in given):
        return "Date"
    types = set(map(type, given))
    if not types or str in types:
        return "character"
    return "double" if float in types else "integer" if int in types else "logical"


class Choices(BaseModel):
    """The values that a column must have, and those that it may."""

    required: list[Scalar] | None = None
    optional: list[Scalar] | None = None

    @property
    def values(self) -> list[Scalar]:
        return [*(self.required or []), *(self.optional or [])]

    @cached_property
    def allowed(self) -> list[str]:
        """A column with no choices is left blank."""
        return [spelled(value) for value in self.values] or [""]

    @property
    def needed(self) -> list[str]:
        return [spelled(value) for value in self.required or []]


class SampleRules(BaseModel):
    type: Kind = "character"
    is_required: bool = False
    max_length: int | None = None
    min_samples_per_task: int = 1
    max_samples_per_task: int | None = None
    compound_taskid_set: list[str] | None = None
    """The columns that are constant within one sample; it is joint over the others."""

    @property
    def counts(self) -> tuple[int, float]:
        """The fewest and the most that a task may have."""
        return self.min_samples_per_task, self.max_samples_per_task or float("inf")


class ValueRules(BaseModel):
    type: Kind = "double"
    minimum: float = float("-inf")
    maximum: float = float("inf")


class OutputType(BaseModel):
    ids: Choices = Field(Choices(), alias="output_type_id")
    samples: SampleRules | None = Field(None, alias="output_type_id_params")
    is_required: bool | None = None
    value: ValueRules = ValueRules()

    @property
    def required(self) -> bool:
        """Before version 4 of the schema, required ids were what made a type required."""
        if self.is_required is not None:
            return self.is_required
        return self.samples.is_required if self.samples else bool(self.ids.required)


class TargetMetadata(BaseModel):
    target_id: str
    target_keys: dict[str, Scalar] | None = None
    """The cells that stand for the target. A hub with a single target need have none."""
    target_name: str = ""
    target_units: str = ""
    target_type: str = ""
    time_unit: str | None = None

    @field_validator("target_keys", mode="before")
    @classmethod
    def _unwrap(cls, keys: Any) -> Any:
        """Early versions of the schema allowed a list of one."""
        if not isinstance(keys, dict):
            return None
        return {k: v[0] if isinstance(v, list) and v else v for k, v in keys.items()}

    @field_validator("target_name", "target_units", "target_type", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> str:
        return str(value or "")


class ModelTask(BaseModel):
    """Tasks that take the same kinds of forecast."""

    task_ids: dict[str, Choices]
    output_type: dict[str, OutputType]
    target_metadata: list[TargetMetadata] = []
    end_names: tuple[str, ...] = END_DATES
    """The possible names of the end date's column, including one from `target-data.json`."""

    def choices(self, column: str) -> Choices:
        return self.task_ids.get(column, Choices())

    @cached_property
    def target_keys(self) -> dict[str, dict[str, str]]:
        """The cells of each target, by its name: the text of its one cell, or else its id."""
        found = {}
        for each in self.target_metadata:
            keys = {name: spelled(value) for name, value in (each.target_keys or {}).items()}
            found[next(iter(keys.values())) if len(keys) == 1 else each.target_id] = keys
        if self.choices("target").values and all(set(k) <= {"target"} for k in found.values()):
            return {name: {"target": name} for name in self.task_ids["target"].allowed}
        return found

    @property
    def targets(self) -> list[str]:
        return list(self.target_keys)

    def keys_of(self, target: str) -> dict[str, str]:
        """The cells of a target that is given by its name or its id; none if it is not here."""
        by_id = {each.target_id: each.target_keys or {} for each in self.target_metadata}
        keys = {name: spelled(value) for name, value in by_id.get(target, {}).items()}
        return self.target_keys.get(target, keys)

    def takes(self, target: str) -> bool:
        """Whether it takes this target. If no column names the target, it takes any signal."""
        return bool(self.keys_of(target)) or not any(self.target_keys.values())

    @property
    def samples(self) -> SampleRules | None:
        return self.output_type["sample"].samples if "sample" in self.output_type else None

    @property
    def horizons(self) -> list[int]:
        numbers = (each for each in self.choices("horizon").allowed if re.fullmatch(r"-?\d+", each))
        return sorted(map(int, numbers))

    def numbers(self, output_type: str) -> list[float]:
        """The levels of its quantiles or the thresholds of its cdf, unless they are no numbers."""
        output = self.output_type.get(output_type)
        try:
            return sorted(map(float, output.ids.allowed)) if output else []
        except ValueError:
            return []

    @property
    def end_column(self) -> str | None:
        return next((name for name in self.end_names if name in self.task_ids), None)

    @property
    def end_dates(self) -> list[str]:
        return _dates_among(self.choices(self.end_column or "").allowed)


class Window(BaseModel):
    """When submissions are taken: two dates, or days from the date in a column."""

    start: int | date
    end: int | date
    relative_to: str | None = None


class Round(BaseModel):
    """Rules that one round, or a run of them, share."""

    round_id_from_variable: bool
    round_id: str
    model_tasks: list[ModelTask] = Field(min_length=1)
    file_format: list[str] | None = None
    submissions_due: Window | None = None
    derived_task_ids: list[str] | None = None
    """Columns that follow from the others."""

    @cached_property
    def task_columns(self) -> list[str]:
        return list(dict.fromkeys(name for task in self.model_tasks for name in task.task_ids))

    @property
    def end_names(self) -> tuple[str, ...]:
        return self.model_tasks[0].end_names

    @cached_property
    def free_columns(self) -> list[str]:
        """The task columns that follow neither from the round nor from the others."""
        bound = (self.round_id, *(self.derived_task_ids or []))
        bound += self.end_names if "horizon" in self.task_columns else ()
        return [name for name in self.task_columns if name not in bound]

    @cached_property
    def target_columns(self) -> list[str]:
        keys = (keys for task in self.model_tasks for keys in task.target_keys.values())
        return list(dict.fromkeys(name for each in keys for name in each))

    @cached_property
    def series_columns(self) -> list[str]:
        """The columns that tell a target's series apart, the location first."""
        others = (
            self.date_column,
            self.due_column,
            "horizon",
            *self.end_names,
            *self.target_columns,
        )
        names = [name for name in self.free_columns if name not in others]
        usual = {name: at for at, name in enumerate(LOCATION)}
        return sorted(
            names, key=lambda n: (usual.get(n.lower(), len(usual)), -len(self.allowed(n)))
        )

    @property
    def location_column(self) -> str | None:
        """The column of locations. It is None if the hub has no column that could be one."""
        first = next(iter(self.series_columns), "")
        return first if first.lower() in LOCATION or len(self.allowed(first)) > 1 else None

    @cached_property
    def ids(self) -> set[str]:
        return self.allowed(self.round_id) if self.round_id_from_variable else {self.round_id}

    @cached_property
    def date_column(self) -> str | None:
        """The column that holds a round's date, which need not be its id."""
        others = (name for name in self.task_columns if name not in self.end_names)
        names = (self.round_id, *ROUND_DATES, *others)
        return next((name for name in names if _dates_among(self.allowed(name))), None)

    @cached_property
    def dates(self) -> dict[str, str]:
        """Each round's date, by id. A named round with no date is dated the day after it is due."""
        if self.date_column == self.round_id:
            return {each: each for each in _dates_among(self.ids)}
        found = _dates_among(self.allowed(self.date_column or "")) or _dates_among(self.ids)
        if not found and self.submissions_due and isinstance(self.submissions_due.end, date):
            found = [str(self.submissions_due.end + timedelta(1))]
        return {each: each if each in found else found[-1] for each in self.ids} if found else {}

    def ids_of(self, task: ModelTask) -> set[str]:
        """The rounds that take a task."""
        return set(task.choices(self.round_id).allowed) if self.round_id_from_variable else self.ids

    def dates_of(self, task: ModelTask) -> list[str]:
        return sorted(self.dates[name] for name in self.ids_of(task) if name in self.dates)

    @property
    def due_column(self) -> str | None:
        """The column that the submission window counts from, unless that is the round's date."""
        name = self.submissions_due.relative_to if self.submissions_due else None
        return name if name in self.task_columns and name != self.date_column else None

    def due_origin(self, round_id: str) -> str | None:
        """A round's date in `due_column`, if the hub lists just one, or one for each round."""
        days, ids = _dates_among(self.allowed(self.due_column or "")), sorted(self.ids)
        if len(days) == len(ids):
            return days[ids.index(round_id)]
        return days[0] if len(days) == 1 else None

    def window(self, round_id: str, stated: str | None = None) -> tuple[date, date] | None:
        """The first and the last day on which the hub takes a round's submissions. `stated` is
        what a file has in `due_column`."""
        day = (stated or self.due_origin(round_id)) if self.due_column else self.dates.get(round_id)
        if self.submissions_due is None or day is None:
            return None
        origin = date.fromisoformat(day)
        start, end = (
            origin + timedelta(each) if isinstance(each, int) else each
            for each in (self.submissions_due.start, self.submissions_due.end)
        )
        return start, end

    def allowed(self, column: str) -> set[str]:
        return {each for task in self.model_tasks for each in task.choices(column).allowed}


def _dates_among(texts: Iterable[str]) -> list[str]:
    return sorted(each for each in texts if re.fullmatch(DATE, each))
