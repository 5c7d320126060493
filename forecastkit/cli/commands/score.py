"""The command that scores forecasts."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import forecastkit
from forecastkit.cli import options
from forecastkit.cli.options import passed
from forecastkit.cli.output import print_table


def score(
    candidates: Annotated[
        list[str] | None,
        Argument(
            metavar="[FORECASTS]...",
            help="Files, folders, - or stored ids. [default: every stored model]",
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        Option(
            metavar="ID",
            help="Relative scores are ratios to this model. [default: the one named *-baseline]",
        ),
    ] = None,
    by: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Split by a task column, such as horizon, or by days_before_release or "
            "weeks_before_release. Repeatable.",
        ),
    ] = None,
    start: options.Start = None,
    end: options.End = None,
    horizons: options.Horizons = None,
    exclude_location: options.ExcludeLocation = None,
    exclude_round: Annotated[
        list[str] | None, Option(metavar="ROUND", help="Leave out a round. Repeatable.")
    ] = None,
    truth: Annotated[
        str | None,
        Option(
            metavar="final|first|rectified|oracle|DATE",
            help="Score against the newest values, first releases, settled values with a nowcast "
            "for the rest, the hub's oracle output, or the values as they stood on a date. "
            "[default: the newest values, unless they are far from settled]",
        ),
    ] = None,
    settled_after: Annotated[
        int | None,
        Option(min=0, metavar="N", help="For rectified truth: a value is settled after N periods."),
    ] = None,
    as_of: options.AsOf = None,
    scale: Annotated[
        Literal["natural", "log"], Option(help="Score the values, or their log(x + 1).")
    ] = "natural",
    metric: Annotated[
        list[str] | None,
        Option(
            "--metric",
            "--metrics",
            metavar="NAME",
            help="Show these metrics, such as wis,bias,coverage_80, or all. Repeatable.",
        ),
    ] = None,
    levels: Annotated[
        str | None,
        Option(metavar="LIST", help="Score every model at these levels, such as 0.25,0.5,0.75."),
    ] = None,
    bin_radius: Annotated[
        float, Option(metavar="L", help="Half the width of the bin that binned_log_score uses.")
    ] = 0.5,
    show: Annotated[
        Literal["scores", "errors", "pairs", "truths", "coverage", "pit", "uncertainty"],
        Option(
            help="The leaderboard, bias and efficiency by horizon, tests between pairs of models, "
            "the ranking under each truth, coverage at every level, the PIT histogram, or "
            "error by uncertainty."
        ),
    ] = "scores",
    target: options.OnlySignal = None,
    hub: Annotated[
        Path | None,
        Option(metavar="DIR", help="Take populations, seasons and oracle output from this hub."),
    ] = None,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    form: options.Format = "table",
    project: options.ProjectDir = None,
) -> None:
    """Score point, quantile, sample and categorical forecasts against what happened.

    Example: forecastkit score ours.csv ensemble.csv --by horizon --exclude-location US
    """
    print_table(forecastkit.score(**passed(locals())), form)


COMMANDS = (score,)
