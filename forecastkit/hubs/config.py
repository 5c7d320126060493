"""What a hubverse hub accepts, as its `hub-config/tasks.json` and `admin.json` say."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, Field, ValidationError

from forecastkit.data.forecasts import level_id
from forecastkit.errors import InputError, unknown

DATE = r"\d{4}-\d{2}-\d{2}"
MODEL_ID = r"[A-Za-z0-9_]+-[A-Za-z0-9_]+"
END_DATES = ("target_end_date", "target_date")
"""Hubs' names for the date that follows from the round and the horizon."""
FORMATS = ("csv", "parquet", "arrow")
ROUND_DATES = ("reference_date", "origin_date", "forecast_date")

Scalar = bool | int | float | str | None
Kind = Literal["Date", "integer", "double", "logical", "character"]
Part = TypeVar("Part", bound=BaseModel)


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
    target_units: str = ""
    time_unit: str | None = None
    is_step_ahead: bool = True


class ModelTask(BaseModel):
    """Tasks that take the same kinds of forecast."""

    task_ids: dict[str, Choices]
    output_type: dict[str, OutputType]
    target_metadata: list[TargetMetadata] = []

    def choices(self, column: str) -> Choices:
        return self.task_ids.get(column, Choices())

    @cached_property
    def target_keys(self) -> dict[str, dict[str, str]]:
        """The cells of each target, by its name: the text of its one cell, or else its id."""
        found = {}
        for each in self.target_metadata:
            keys = {name: spelled(value) for name, value in (each.target_keys or {}).items()}
            found[next(iter(keys.values())) if len(keys) == 1 else each.target_id] = keys
        if "target" in self.task_ids and all(set(keys) <= {"target"} for keys in found.values()):
            return {name: {"target": name} for name in self.task_ids["target"].allowed}
        return found

    @property
    def targets(self) -> list[str]:
        return list(self.target_keys)

    def takes(self, target: str) -> bool:
        """Where no column names the target, a signal of any name may be it."""
        return target in self.target_keys or not any(self.target_keys.values())

    @property
    def horizons(self) -> list[int]:
        numbers = (each for each in self.choices("horizon").allowed if re.fullmatch(r"-?\d+", each))
        return sorted(map(int, numbers))

    @property
    def end_column(self) -> str | None:
        return next((name for name in END_DATES if name in self.task_ids), None)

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

    @cached_property
    def ids(self) -> set[str]:
        return self.allowed(self.round_id) if self.round_id_from_variable else {self.round_id}

    @cached_property
    def date_column(self) -> str | None:
        """The column that holds a round's date, which need not be its id."""
        others = (name for name in self.task_columns if name not in END_DATES)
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

    def window(self, round_id: str) -> tuple[date, date] | None:
        """The first and the last day on which the hub takes a round's submissions."""
        if self.submissions_due is None or round_id not in self.dates:
            return None
        origin = date.fromisoformat(self.dates[round_id])
        start, end = (
            origin + timedelta(each) if isinstance(each, int) else each
            for each in (self.submissions_due.start, self.submissions_due.end)
        )
        return start, end

    def allowed(self, column: str) -> set[str]:
        return {each for task in self.model_tasks for each in task.choices(column).allowed}


class _Tasks(BaseModel):
    rounds: list[Round] = Field(min_length=1)
    output_type_id_datatype: Kind | Literal["auto"] = "auto"
    derived_task_ids: list[str] | None = None


class _Admin(BaseModel):
    file_format: list[str] = ["csv", "parquet"]
    model_output_dir: str = Field(default="model-output", pattern=r"^\w[\w.-]*(/\w[\w.-]*)*/?$")
    timezone: str = "UTC"


@dataclass(frozen=True, eq=False)
class Hub:
    root: Path
    _tasks: _Tasks
    _admin: _Admin

    @classmethod
    def read(cls, root: Path) -> "Hub":
        tasks, admin = root / "hub-config/tasks.json", root / "hub-config/admin.json"
        if not tasks.is_file():
            raise InputError(f"there is no {tasks}. Pass the top folder of a hub's clone as --hub.")
        parsed = _parse(_Tasks, tasks)
        for rules in parsed.rounds:
            rules.derived_task_ids = rules.derived_task_ids or parsed.derived_task_ids
        return cls(root, parsed, _parse(_Admin, admin) if admin.exists() else _Admin())

    @property
    def output_folder(self) -> Path:
        return self.root / self._admin.model_output_dir

    @property
    def timezone(self) -> str:
        return self._admin.timezone

    @property
    def rounds(self) -> list[Round]:
        return self._tasks.rounds

    @property
    def model_tasks(self) -> list[ModelTask]:
        return [task for each in self.rounds for task in each.model_tasks]

    @property
    def targets(self) -> list[str]:
        return list(dict.fromkeys(name for task in self.model_tasks for name in task.targets))

    def round(self, round_id: str) -> Round | None:
        return next((each for each in self.rounds if round_id in each.ids), None)

    def rounds_on(self, day: str) -> list[tuple[str, Round]]:
        """The id and the rules of each round with that date."""
        return [(name, r) for r in self.rounds for name, each in r.dates.items() if each == day]

    def round_dates(self, target: str | None = None) -> list[str]:
        """The dates of all rounds, or of those that take a target, in order."""
        dates = {
            day
            for rules in self.rounds
            for task in rules.model_tasks
            if target is None or task.takes(target)
            for name, day in rules.dates.items()
            if not rules.round_id_from_variable or name in task.choices(rules.round_id).allowed
        }
        return sorted(dates)

    def not_a_round(self, round_id: str) -> str:
        """The words for a date or a name that is no round, with the rounds either side of it."""
        names = (name for each in self.rounds for name in each.ids)
        ids = (re.fullmatch(DATE, round_id) and self.round_dates()) or sorted(names)
        near = [name for name in ids if name < round_id][-1:]
        near += [name for name in ids if name > round_id][:1]
        return f"{round_id} is not one of the hub's rounds (nearest: {', '.join(near)})"

    def require_a_round(self, days: list[str]) -> None:
        if days and not set(days) & set(self.round_dates()):
            raise InputError(
                f"{self.not_a_round(days[-1])}. Choose another date, or update {self.root}."
            )

    def tasks_for(self, target: str) -> list[ModelTask]:
        """The model tasks that take a target."""
        tasks = [task for task in self.model_tasks if task.takes(target)]
        if not tasks:
            raise InputError(
                f"{self.root}: {unknown('target', target, self.targets)} Ingest the data under "
                "the hub's name for it, with --signal."
            )
        return tasks

    def file_name(self, round_id: str, model_id: str) -> str:
        rules = self.round(round_id)
        formats = self.file_formats(rules) if rules else []
        suffix = next((each for each in FORMATS if each in formats), "csv")
        return f"{round_id}-{model_id}.{suffix}"

    def file_formats(self, rules: Round) -> list[str]:
        return rules.file_format or self._admin.file_format

    def kind(self, column: str) -> Kind:
        """A column's type, which is the same in all of the hub's files."""
        outputs = [each for task in self.model_tasks for each in task.output_type.values()]
        if column == "value":
            return "integer" if all(each.value.type == "integer" for each in outputs) else "double"
        if column != "output_type_id":
            return kind_of([each for t in self.model_tasks for each in t.choices(column).values])
        if self._tasks.output_type_id_datatype != "auto":
            return self._tasks.output_type_id_datatype
        examples: dict[str, Scalar] = {"character": "a", "integer": 1}
        samples = [examples.get(each.samples.type) for each in outputs if each.samples]
        return kind_of([*samples, *(value for each in outputs for value in each.ids.values)])


def _dates_among(texts: Iterable[str]) -> list[str]:
    return sorted(each for each in texts if re.fullmatch(DATE, each))


def _parse(part: type[Part], path: Path) -> Part:
    try:
        return part.model_validate_json(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        first = error.errors()[0]
        where = ", at " + ".".join(map(str, first["loc"])) if first["loc"] else ""
        raise InputError(
            f"{path}{where}: {first['msg']}. Update the hub's clone, or restore that file."
        ) from None
