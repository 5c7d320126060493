"""The commands that measure revisions, correct data for them, and give its trend."""

from typing import Annotated, Literal

from typer import Option

import forecastkit
from forecastkit.cli import options
from forecastkit.cli.options import passed
from forecastkit.cli.output import print_summary, print_table
from forecastkit.errors import InputError


def backfill_stats(
    signal: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A signal to measure. Repeatable. [default: all]"),
    ] = None,
    by: Annotated[
        Literal["signal", "location", "lag", "weekday", "sequence"],
        Option(help="What to group the rows by."),
    ] = "signal",
    show: Annotated[
        Literal["errors", "patterns", "unusual", "news"],
        Option(
            help="The errors of early releases, the usual shapes of revision, unusually large "
            "revisions, or the tests of bias and of news against noise."
        ),
    ] = "errors",
    candidate: Annotated[
        str | None,
        Option(
            metavar="FORECASTS",
            help="Show these forecasts' error against first releases and against final values.",
        ),
    ] = None,
    epsilon: Annotated[
        float,
        Option(
            metavar="SHARE",
            help="A value is stable once it stays within this share of its final value.",
        ),
    ] = 0.05,
    patterns: Annotated[
        int, Option(min=1, metavar="N", help="How many shapes --show patterns looks for.")
    ] = 5,
    start: Annotated[str | None, Option("--from", metavar="DATE", help="The first period.")] = None,
    end: Annotated[str | None, Option("--to", metavar="DATE", help="The last period.")] = None,
    exclude_location: options.ExcludeLocation = None,
    as_of: options.AsOf = None,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    form: options.Format = "table",
    project: options.ProjectDir = None,
) -> None:
    """Measure revisions: how far can the newest numbers be trusted?

    Example: forecastkit backfill-stats --signal admissions --by lag
    """
    print_table(forecastkit.backfill_stats(**passed(locals())), form)


def nowcast(
    writing: options.Writing,
    start: options.Start = None,
    end: options.End = None,
    target: options.Target = None,
    as_of: options.AsOf = None,
    settled_after: Annotated[
        int | None,
        Option(
            min=0,
            metavar="N",
            help="A value is settled N periods after its first release. [default: final]",
        ),
    ] = None,
    side: Annotated[
        list[str] | None,
        Option(
            metavar="SIGNAL",
            help="A signal that informs the nowcast. Repeatable. "
            "[default: those of the configured views, or else all]",
        ),
    ] = None,
    no_side: Annotated[bool, Option("--no-side", help="Use the target alone.")] = False,
    name: Annotated[
        str, Option(metavar="ID", help="The id to store the nowcasts under.")
    ] = "nowcast",
    form: options.Format = "table",
) -> None:
    """Estimate the final size of recent values that are still being revised.

    Example: forecastkit nowcast --target admissions --out nowcast.csv
    """
    if side and no_side:
        raise InputError("pass either --side or --no-side.")
    result = forecastkit.nowcast(
        target=target,
        as_of=as_of,
        settled_after=settled_after,
        side=() if no_side else side or None,
        name=name,
        start=start,
        end=end,
        **writing,
    )
    print_summary(
        result.summary, form, writing["out"], "The newest round, as means over the locations"
    )


def trend(
    target: options.Target = None,
    as_of: options.AsOf = None,
    generation_time: Annotated[
        str | None,
        Option(metavar="MEAN,SD", help="The days from one infection to the next. Needed for Rt."),
    ] = None,
    form: options.Format = "table",
    project: options.ProjectDir = None,
) -> None:
    """Say how fast each location is growing: the rate, the doubling time and Rt.

    Example: forecastkit trend --generation-time 3.2,1.5
    """
    table = forecastkit.trend(**passed(locals()))
    if form == "table":  # What fits a screen, and to the digits that mean something.
        digits = {"level": 2, "doubling_time": 1, "p_growing": 2}
        digits |= {name: 3 for name in table if name.startswith("growth_rate")}
        digits |= {name: 2 for name in table if name.startswith("rt")}
        table = table.drop(columns=table.filter(regex="^(level|doubling_time)_")).round(digits)
    print_table(table, form)


COMMANDS = (backfill_stats, nowcast, trend)
