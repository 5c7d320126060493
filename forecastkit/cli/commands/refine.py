"""The commands that correct and combine any model's forecasts."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import forecastkit
from forecastkit.cli import options
from forecastkit.cli.options import Keywords, passed
from forecastkit.cli.output import print_summary
from forecastkit.cli.signatures import Shared

Candidate = Annotated[
    str,
    Option(
        metavar="FORECASTS",
        help="A file, a folder of per-round files, - for standard input, or a stored id.",
    ),
]
Replay = Annotated[
    bool,
    Option("--replay", help="Correct every round, not only the newest, using what was known then."),
]


def _correcting(
    candidate: Candidate,
    fitting: options.Fitting,
    writing: options.Writing,
    replay: Replay = False,
    target: options.OnlySignal = None,
    plot: options.Plot = None,
) -> Keywords:
    return passed(locals())


Correcting = Annotated[Keywords, Shared(_correcting)]


def refine(
    correcting: Correcting,
    model: Annotated[
        Literal["b2f", "paper", "ffnreg", "predrnn", "bseqreg", "bseqreg2", "ratio"],
        Option(
            help="b2f is pre-trained Back2Future, and paper is the published version. ratio scales "
            "by the usual revision. The others are the methods that the paper compares with."
        ),
    ] = "b2f",
    name: Annotated[
        str | None,
        Option(metavar="ID", help="The candidate's id. The result is stored as ID-refined."),
    ] = None,
    teams: Annotated[
        Path | None,
        Option(metavar="DIR", help="More teams' forecasts for --save-weights to train on."),
    ] = None,
    save_weights: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Train on all teams, and save a file for --set weights.",
        ),
    ] = None,
    strict: options.Strict = False,
    form: options.Format = "table",
) -> None:
    """Correct any model's forecasts, using its past errors and the data's revisions.

    The candidate may also be a hub's model-output folder, to correct every team's forecasts.

    Example: forecastkit refine --model b2f --candidate ensemble.csv --out refined.csv
    """
    result = forecastkit.refine(**passed(locals()))
    table, title = result.summary, None
    if form == "table" or correcting["out"] == "-":
        from forecastkit.workflows.refine.summary import brief  # It imports pandas.

        table, title = brief(table)
    print_summary(table, form, correcting["out"], title)


def calibrate(
    correcting: Correcting,
    method: Annotated[
        Literal["auto", "conformal", "isotonic", "multiqt", "distribution"],
        Option(help="The method. auto blends them, weighted by their past scores."),
    ] = "auto",
    name: Annotated[
        str | None,
        Option(metavar="ID", help="The candidate's id. The result is stored as ID-calibrated."),
    ] = None,
    strict: options.Strict = False,
    form: options.Format = "table",
) -> None:
    """Correct the width of any model's intervals, using its past errors.

    Example: forecastkit calibrate --candidate ensemble.csv --out calibrated.csv
    """
    result = forecastkit.calibrate(**passed(locals()))
    print_summary(result.summary, form, correcting["out"], "Before and after, out of sample")


def ensemble(
    candidates: Annotated[
        list[str], Argument(metavar="FORECASTS...", help="Files, folders, - or stored ids.")
    ],
    writing: options.Writing,
    settings: options.Settings,
    start: options.Start = None,
    end: options.End = None,
    method: Annotated[
        Literal["median", "mean", "pool"],
        Option(help="Take the median or mean of each quantile, or pool the distributions."),
    ] = "median",
    weights: Annotated[
        Literal["equal", "skill"],
        Option(help="Weight the members equally, or by their scores before each round."),
    ] = "equal",
    min_members: Annotated[
        int, Option(min=1, help="Leave out tasks that fewer members forecast.")
    ] = 1,
    horizons: options.Horizons = None,
    target: options.OnlySignal = None,
    name: Annotated[
        str | None, Option(metavar="ID", help="The ensemble's id. [default: ensemble-METHOD]")
    ] = None,
    strict: options.Strict = False,
    form: options.Format = "table",
) -> None:
    """Combine several models into one, round by round.

    Example: forecastkit ensemble model-output --weights skill --out ensemble.csv
    """
    result = forecastkit.ensemble(**passed(locals()))
    print_summary(result.summary, form, writing["out"], "Members")


COMMANDS = (refine, calibrate, ensemble)
