"""The options, and lists of options, that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import BadParameter, Option

from forecastkit.cli.signatures import Shared
from forecastkit.errors import InputError

TableFormat = Literal["table", "csv", "json"]
Keywords = dict[str, Any]
"""A group of options, as keyword arguments for the function that a command calls."""


def _device(name: str) -> str:
    if not re.fullmatch(r"auto|cpu|mps|cuda(:[0-9]+)?", name):
        raise BadParameter(f'"{name}" is not auto, cpu, mps, cuda or cuda:N.')
    return name


ProjectDir = Annotated[
    Path | None,
    Option(
        "--project",
        metavar="DIR",
        help="The project's folder. [default: $FORECASTKIT_PROJECT, else the current directory]",
    ),
]
Format = Annotated[TableFormat, Option("--format", help="How to print the table.")]
Target = Annotated[
    str | None,
    Option(metavar="SIGNAL", help="The signal to forecast. [default: the configured or only one]"),
]
OnlySignal = Annotated[
    str | None,
    Option(
        "--target",
        metavar="SIGNAL",
        help="The signal that is forecast. [default: each target's signal of the same name]",
    ),
]
AsOf = Annotated[
    str | None,
    Option(metavar="DATE", help="Use only what was released by this date. [default: the newest]"),
]
Start = Annotated[
    str | None, Option("--from", metavar="ROUND", help="The date of the first round.")
]
End = Annotated[str | None, Option("--to", metavar="ROUND", help="The date of the last round.")]
Horizons = Annotated[
    str | None,
    Option(metavar="RANGE", help="Such as 0..3 or 0,2. Horizon 0 contains the round's date."),
]
ExcludeLocation = Annotated[
    list[str] | None, Option(metavar="ID", help="Leave out a location. Repeatable.")
]
Name = Annotated[str | None, Option(metavar="ID", help="The id to store the forecasts under.")]
Out = Annotated[
    str | None,
    Option(metavar="FILE", help="Also write the forecasts here. Use - for standard output."),
]
Hub = Annotated[
    Path | None,
    Option(metavar="DIR", help="Follow this hub's tasks.json, and write its submission file."),
]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Save this command's figure, as .png, .svg or .pdf.")
]
Strict = Annotated[
    bool, Option("--strict", help="If any check raises a doubt, write nothing and exit with 2.")
]
Seed = Annotated[int, Option(min=0, max=2**32 - 1, help="The same seed gives the same result.")]
Device = Annotated[
    str,
    Option(
        metavar="NAME", help="Where to compute: auto, cpu, mps, cuda or cuda:N.", callback=_device
    ),
]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting of the model. Repeatable."),
]


def passed(options: Keywords) -> Keywords:
    """Turns a command's `locals()` into the keyword arguments of its public function.

    Each group of options is spread out. Options that were not given are left to the function's own
    defaults, and `form` is left out because it only concerns printing.
    """
    found: Keywords = {}
    for name, value in options.items():
        if isinstance(value, dict):
            found |= value
        elif value is not None and name != "form":
            found[name] = value
    return found


def _settings(assignments: Assignments = None) -> Keywords:
    settings = {}
    for assignment in assignments or []:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f'--set "{assignment}": write it as KEY=VALUE.')
        settings[key.strip().replace("-", "_")] = value.strip()
    return {"settings": settings}


Settings = Annotated[Keywords, Shared(_settings)]


def _fitting(settings: Settings, seed: Seed = 0, device: Device = "auto") -> Keywords:
    return passed(locals())


def _writing(out: Out = None, hub: Hub = None, project: ProjectDir = None) -> Keywords:
    return {"out": out, "hub": hub, "project": project}


Fitting = Annotated[Keywords, Shared(_fitting)]
Writing = Annotated[Keywords, Shared(_writing)]
