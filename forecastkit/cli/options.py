"""The options, and lists of options, that several commands share."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from forecastkit.cli.signatures import Shared
from forecastkit.errors import InputError


class TableFormat(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _device(name: str) -> str:
    if not re.fullmatch(r"auto|cpu|mps|cuda(:[0-9]+)?", name):
        raise BadParameter(f'"{name}" is not auto, cpu, mps, cuda or cuda:N.')
    return name


ProjectDir = Annotated[
    Path | None,
    Option(
        "--project",
        metavar="DIR",
        help="The project. [default: $FORECASTKIT_PROJECT, else the current directory]",
    ),
]
Format = Annotated[TableFormat, Option("--format", help="How to print the table.")]
Target = Annotated[
    str | None,
    Option(metavar="SIGNAL", help="The target. [default: the configured one, or the only signal]"),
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
Start = Annotated[str | None, Option("--from", metavar="ROUND", help="The first round.")]
End = Annotated[str | None, Option("--to", metavar="ROUND", help="The last round.")]
Horizons = Annotated[
    str | None, Option(metavar="RANGE", help="Periods from the round, such as 0..3 or 0,2.")
]
ExcludeLocation = Annotated[
    list[str] | None, Option(metavar="ID", help="Leave out a location. Repeatable.")
]
Name = Annotated[str | None, Option(metavar="ID", help="The model id.")]
Candidate = Annotated[
    str,
    Option(
        metavar="FORECASTS",
        help="A file, a folder of per-round files, - for standard input, or a stored id.",
    ),
]
Replay = Annotated[
    bool, Option("--replay", help="Do every round, each with only what was known then.")
]
Out = Annotated[
    str | None,
    Option(metavar="FILE", help="Also write the forecasts here; - is standard output."),
]
Hub = Annotated[
    Path | None,
    Option(metavar="DIR", help="Follow this hub's tasks.json, and write its submission file."),
]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Save this command's figure, as .png, .svg or .pdf.")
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


def assigned(assignments: list[str] | None) -> dict[str, str]:
    """`--set` options as a mapping."""
    settings = {}
    for assignment in assignments or []:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f'--set "{assignment}": write it as KEY=VALUE.')
        settings[key.strip().replace("-", "_")] = value.strip()
    return settings


# A list of options reaches a command as keyword arguments for its workflow.
Keywords = dict[str, Any]


def _fitting(assignments: Assignments = None, seed: Seed = 0, device: Device = "auto") -> Keywords:
    return {"settings": assigned(assignments), "seed": seed, "device": device}


def _rounds(start: Start = None, end: End = None) -> Keywords:
    return {"start": start, "end": end}


def _writing(out: Out = None, hub: Hub = None, project: ProjectDir = None) -> Keywords:
    return {"out": out, "hub": hub, "project": project}


Fitting = Annotated[Keywords, Shared(_fitting)]
Rounds = Annotated[Keywords, Shared(_rounds)]
Writing = Annotated[Keywords, Shared(_writing)]


def _correcting(
    candidate: Candidate,
    fitting: Fitting,
    writing: Writing,
    replay: Replay = False,
    target: OnlySignal = None,
    plot: Plot = None,
) -> Keywords:
    own = {"candidate": candidate, "replay": replay, "target": target, "plot": plot}
    return own | fitting | writing


Correcting = Annotated[Keywords, Shared(_correcting)]
