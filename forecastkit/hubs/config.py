"""What a hubverse hub accepts, as its `hub-config/tasks.json` and `admin.json` say."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, Field, ValidationError

from forecastkit.data.forecasts import level_id
from forecastkit.errors import InputError, unknown

DATE = r"\d{4}-\d{2}-\d{2}"
MODEL_ID = r"[A-Za-z0-9_+]+-[A-Za-z0-9_+]+"
END_DATES = ("target_end_date", "target_date")
"""Hubs' names for the date that follows from the round and the horizon."""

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
    time_unit: str | None = None


class ModelTask(BaseModel):
    """Tasks that take the same kinds of forecast."""

    task_ids: dict[str, Choices]
    output_type: dict[str, OutputType]
    target_metadata: list[TargetMetadata] = []

    def choices(self, column: str) -> Choices:
        return self.task_ids.get(column, Choices())

    @property
    def targets(self) -> list[str]:
        """A hub with a single target need have no column for it."""
        if "target" in self.task_ids:
            return self.task_ids["target"].allowed
        return [each.target_id for each in self.target_metadata]


class Round(BaseModel):
    """Rules that one round, or a run of them, share."""

    round_id_from_variable: bool
    round_id: str
    model_tasks: list[ModelTask] = Field(min_length=1)
    file_format: list[str] | None = None

    @cached_property
    def task_columns(self) -> list[str]:
        return list(dict.fromkeys(name for task in self.model_tasks for name in task.task_ids))

    @cached_property
    def ids(self) -> set[str]:
        return self.allowed(self.round_id) if self.round_id_from_variable else {self.round_id}

    def allowed(self, column: str) -> set[str]:
        return {each for task in self.model_tasks for each in task.choices(column).allowed}


class _Tasks(BaseModel):
    rounds: list[Round] = Field(min_length=1)
    output_type_id_datatype: Kind | Literal["auto"] = "auto"


class _Admin(BaseModel):
    file_format: list[str] = ["csv", "parquet"]
    model_output_dir: str = Field(default="model-output", pattern=r"^\w[\w.-]*(/\w[\w.-]*)*/?$")


@dataclass(frozen=True)
class Hub:
    root: Path
    _tasks: _Tasks
    _admin: _Admin

    @classmethod
    def read(cls, root: Path) -> "Hub":
        tasks, admin = root / "hub-config/tasks.json", root / "hub-config/admin.json"
        if not tasks.is_file():
            raise InputError(f"there is no {tasks}. Pass the top folder of a hub's clone as --hub.")
        return cls(
            root, _parse(_Tasks, tasks), _parse(_Admin, admin) if admin.exists() else _Admin()
        )

    @property
    def output_folder(self) -> Path:
        return self.root / self._admin.model_output_dir

    @property
    def model_tasks(self) -> list[ModelTask]:
        return [task for each in self._tasks.rounds for task in each.model_tasks]

    @property
    def round_columns(self) -> list[str]:
        return [each.round_id for each in self._tasks.rounds if each.round_id_from_variable]

    def round(self, round_id: str) -> Round | None:
        return next((each for each in self._tasks.rounds if round_id in each.ids), None)

    def not_a_round(self, round_id: str) -> str:
        """The words for a date that is no round, with the rounds either side of it."""
        ids = sorted(name for each in self._tasks.rounds for name in each.ids)
        near = [name for name in ids if name < round_id][-1:]
        near += [name for name in ids if name > round_id][:1]
        return f"{round_id} is not one of the hub's rounds (nearest: {', '.join(near)})"

    def require_a_round(self, round_ids: list[str]) -> None:
        if round_ids and not any(map(self.round, round_ids)):
            raise InputError(
                f"{self.not_a_round(round_ids[-1])}. Choose another date, or update {self.root}."
            )

    def tasks_for(self, target: str) -> list[ModelTask]:
        """The model tasks that take a target. Where there is no target column, all do."""
        tasks = [
            task
            for task in self.model_tasks
            if "target" not in task.task_ids or target in task.targets
        ]
        if not tasks:
            names = dict.fromkeys(name for task in self.model_tasks for name in task.targets)
            raise InputError(
                f"{self.root}: {unknown('target', target, names)} Ingest the data under the "
                "hub's name for it, with --signal."
            )
        return tasks

    def file_name(self, round_id: str, model_id: str) -> str:
        rules = self.round(round_id)
        suffix = "parquet" if rules and "csv" not in self.file_formats(rules) else "csv"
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


def _parse(part: type[Part], path: Path) -> Part:
    try:
        return part.model_validate_json(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        first = error.errors()[0]
        where = ", at " + ".".join(map(str, first["loc"])) if first["loc"] else ""
        raise InputError(
            f"{path}{where}: {first['msg']}. Update the hub's clone, or restore that file."
        ) from None
