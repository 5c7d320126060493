"""A hubverse hub's clone, and what its `hub-config` says that it accepts."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, Field, ValidationError

from forecastkit.errors import InputError, unknown
from forecastkit.formats.tables.table import clean
from forecastkit.hubs.tasks import (
    DATE,
    END_DATES,
    ROUND_DATES,
    Kind,
    ModelTask,
    Round,
    Scalar,
    kind_of,
)

MODEL_ID = r"[A-Za-z0-9_]+-[A-Za-z0-9_]+"
FORMATS = ("csv", "parquet", "arrow")

_TEXT_OR_COMMENT = re.compile(rb'("(?:\\.|[^"\\])*")|//[^\r\n]*|/\*.*?\*/', re.DOTALL)

Part = TypeVar("Part", bound=BaseModel)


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
    date_col: str = END_DATES[0]
    """The column that dates an observation, as `target-data.json` names it."""

    @classmethod
    def read(cls, root: Path) -> "Hub":
        tasks, admin = root / "hub-config/tasks.json", root / "hub-config/admin.json"
        if not tasks.is_file():
            raise InputError(f"there is no {tasks}. Pass the top folder of a hub's clone as --hub.")
        parsed, date_col = _parse(_Tasks, tasks), END_DATES[0]
        with suppress(OSError, ValueError, KeyError, TypeError):
            date_col = str(json.loads(json_in(tasks.with_name("target-data.json")))["date_col"])
        for rules in parsed.rounds:
            rules.derived_task_ids = rules.derived_task_ids or parsed.derived_task_ids
            if date_col not in (rules.round_id, *ROUND_DATES):
                for task in rules.model_tasks:
                    task.end_names = (date_col, *END_DATES)
        return cls(root, parsed, _parse(_Admin, admin) if admin.exists() else _Admin(), date_col)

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

    def during(self, days: Iterable[str]) -> "Hub":
        """The hub with only the tasks of the rounds on those dates."""
        wanted, rounds = set(days), []
        for rules in self.rounds:
            ids = {name for name, day in rules.dates.items() if day in wanted}
            tasks = [task for task in rules.model_tasks if ids & rules.ids_of(task)]
            if tasks:
                fields = {name: getattr(rules, name) for name in Round.model_fields}
                rounds.append(Round(**fields | {"model_tasks": tasks}))
        return replace(self, _tasks=self._tasks.model_copy(update={"rounds": rounds}))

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
            for day in rules.dates_of(task)
        }
        return sorted(dates)

    def not_a_round(self, round_id: str) -> str:
        """A message for a date or name that is not a round, with the nearest rounds."""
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

    def locations(self, target: str, *, required: bool = False) -> set[str]:
        """The locations that the hub takes, or requires, for a target, in a project's spelling."""
        choices = [
            task.choices(rules.location_column)
            for rules in self.rounds
            for task in rules.model_tasks
            if rules.location_column and task.takes(target)
        ]
        return {clean(at) for c in choices for at in (c.needed if required else c.allowed)} - {""}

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
        kind = kind_of([*samples, *(value for each in outputs for value in each.ids.values)])
        return "character" if kind == "Date" else kind


def json_in(path: Path) -> bytes:
    """Reads a JSON file without its comments, which R's reader allows. Line numbers are kept."""
    content = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    return _TEXT_OR_COMMENT.sub(lambda found: found[1] or b"\n" * found[0].count(b"\n"), content)


def _parse(part: type[Part], path: Path) -> Part:
    try:
        return part.model_validate_json(json_in(path))
    except ValidationError as error:
        first = error.errors()[0]
        where = ", at " + ".".join(map(str, first["loc"])) if first["loc"] else ""
        raise InputError(
            f"{path}{where}: {first['msg']}. Update the hub's clone, or restore that file."
        ) from None
