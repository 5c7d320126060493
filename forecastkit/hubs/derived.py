"""The definitions of derived targets, and what a hub adds to them."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

import pandas as pd

from forecastkit.data.derived import POPULATION, Definition, Populations
from forecastkit.data.settings import Settings
from forecastkit.formats import names
from forecastkit.formats.tables.numbers import numbers
from forecastkit.formats.tables.reading import read_table
from forecastkit.formats.tables.sources import Source
from forecastkit.hubs.config import Hub
from forecastkit.hubs.tasks import DATE


class _Preset(Settings):
    derived: dict[str, Definition]
    """The definitions by target, as in forecastkit.toml."""


def definitions(configured: Mapping[str, Definition]) -> dict[str, Definition]:
    """The shipped definitions by target, with a project's own laid over them."""
    return _presets() | dict(configured)


def listed_ids(hub: Hub | None, target: str, output_type: str) -> list[str]:
    """The categories or levels that a hub takes for a target, in its order."""
    tasks = [] if hub is None else hub.model_tasks
    outputs = (task.output_type.get(output_type) for task in tasks if target in task.targets)
    ids = (each for output in outputs if output for each in output.ids.allowed if each)
    return list(dict.fromkeys(ids))


def nominal_targets(hub: Hub) -> set[str]:
    """The targets whose categories have no order."""
    return {
        str(name)
        for task in hub.model_tasks
        for about in task.target_metadata
        for name in (about.target_id, *(about.target_keys or {}).values())
        if about.target_type == "nominal" and name in task.targets
    }


def peak_dates(hub: Hub | None, defined: Mapping[str, Definition], of: str) -> tuple[str, ...]:
    """The periods among which a hub seeks the peak of the target `of`."""
    weeks = (name for name, each in defined.items() if (each.kind, each.of) == ("peak_week", of))
    ids = (each for name in weeks for each in listed_ids(hub, name, "pmf"))
    return tuple(sorted({each for each in ids if re.fullmatch(DATE, each)}))


def populations(hub: Hub | None, static: pd.DataFrame) -> Populations:
    """The hub's own figures, which define its rates, and then the project's. A past season's are
    in a file such as `locations_202425.csv`."""
    found = {"": static[POPULATION].dropna().to_dict() if POPULATION in static else {}}
    for path in [] if hub is None else sorted(hub.root.glob("*/locations*.csv"), reverse=True):
        if name := re.fullmatch(r"locations(?:_(\d{6}))?", path.stem):
            table = read_table(Source.read(str(path)), None)
            ids, sizes = table.find(*names.LOCATION), table.find(POPULATION)
            if ids and sizes:
                theirs = pd.Series(numbers(sizes, observed=False), list(ids.ids())).dropna()
                found.setdefault(name[1] or "", {}).update(theirs[::-1].to_dict())
    return found


@cache
def _presets() -> dict[str, Definition]:
    found: dict[str, Definition] = {}
    for path in sorted((files(__package__) / "presets").iterdir(), key=str):
        if path.name.endswith(".toml"):
            found |= _Preset.checked(tomllib.loads(path.read_text("utf-8")), path.name).derived
    return found
