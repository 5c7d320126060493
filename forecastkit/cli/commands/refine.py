"""The commands that correct and combine anyone's forecasts."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import forecastkit
from forecastkit.cli import options
from forecastkit.cli.commands.forecasting import Strict
from forecastkit.cli.options import TableFormat
from forecastkit.cli.output import print_summary


class Pooling(StrEnum):
    median = "median"
    mean = "mean"
    pool = "pool"


class Weights(StrEnum):
    equal = "equal"
    skill = "skill"


def refine(
    correcting: options.Correcting,
    model: Annotated[
        Literal["b2f", "paper", "ffnreg", "predrnn", "bseqreg", "bseqreg2", "ratio"],
        Option(help="Back2Future; as its paper has it; a comparison method; the revision ratio."),
    ] = "b2f",
    name: Annotated[
        str | None,
        Option(metavar="ID", help="The candidate's id. The result is stored as ID-refined."),
    ] = None,
    teams: Annotated[
        Path | None,
        Option(metavar="DIR", help="More models for --save-weights to learn from."),
    ] = None,
    save_weights: Annotated[
        Path | None,
        Option(metavar="FILE", help="Save what all the teams' rounds teach, for --set weights."),
    ] = None,
    strict: Strict = False,
    form: options.Format = TableFormat.table,
) -> None:
    """Correct anyone's forecasts, or those of every team in a hub's model-output folder.

    Example: forecastkit refine --model b2f --candidate ensemble.csv --out refined.csv
    """
    result = forecastkit.refine(
        model=model, name=name, teams=teams, save_weights=save_weights, strict=strict, **correcting
    )
    table, title = result.summary, None
    if form is TableFormat.table or correcting["out"] == "-":
        from forecastkit.workflows.refine.summary import brief  # It imports pandas.

        table, title = brief(table)
    print_summary(table, form, correcting["out"], title)


def ensemble(
    candidates: Annotated[
        list[str], Argument(metavar="FORECASTS...", help="Files, folders, - or stored ids.")
    ],
    rounds: options.Rounds,
    writing: options.Writing,
    method: Annotated[
        Pooling, Option(help="The median or mean of each quantile, or the linear pool.")
    ] = Pooling.median,
    weights: Annotated[
        Weights, Option(help="Weigh members equally, or by their skill as each round knew it.")
    ] = Weights.equal,
    min_members: Annotated[
        int, Option(min=1, help="Leave out tasks that fewer members forecast.")
    ] = 1,
    horizons: options.Horizons = None,
    target: options.OnlySignal = None,
    name: Annotated[
        str | None, Option(metavar="ID", help="The ensemble's id. [default: ensemble-METHOD]")
    ] = None,
    assignments: options.Assignments = None,
    strict: Strict = False,
    form: options.Format = TableFormat.table,
) -> None:
    """Combine several models into one, round by round.

    Example: forecastkit ensemble model-output --weights skill --out ensemble.csv
    """
    result = forecastkit.ensemble(
        candidates,
        method=method.value,
        weights=weights.value,
        min_members=min_members,
        horizons=horizons,
        target=target,
        name=name,
        settings=options.assigned(assignments),
        strict=strict,
        **rounds,
        **writing,
    )
    print_summary(result.summary, form, writing["out"], "Members")


COMMANDS = (refine, ensemble)
