"""The commands that show a forecast, and say why it moved."""

from typing import Annotated

from typer import Option

import forecastkit
from forecastkit.cli import options
from forecastkit.cli.options import passed
from forecastkit.cli.output import print_summary, print_table


def report(
    out: Annotated[
        str,
        Option(
            metavar="FILE",
            help="The file to write, or - for standard output. A .md file gets the briefing.",
        ),
    ] = "report.html",
    brief: Annotated[
        bool, Option("--brief", help="Write a one-page briefing for readers who do not model.")
    ] = False,
    location: Annotated[
        list[str] | None,
        Option(metavar="PLACE", help="Only this place, by id or name. Repeatable."),
    ] = None,
    title: Annotated[str | None, Option(metavar="WORDS", help="The page's heading.")] = None,
    line: Annotated[
        list[str] | None,
        Option(
            metavar="SIGNAL=VALUE", help="Draw a target line across an economic fan. Repeatable."
        ),
    ] = None,
    target: options.Target = None,
    name: Annotated[
        str | None,
        Option(metavar="ID", help="The model to draw. [default: the project's own newest]"),
    ] = None,
    baseline: Annotated[
        str | None,
        Option(metavar="ID", help="What scores are relative to. [default: the one named baseline]"),
    ] = None,
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="The page as of this date. [default: today]")
    ] = None,
    form: options.Format = "table",
    project: options.ProjectDir = None,
) -> None:
    """Write one HTML page of forecasts, revisions and scores, and list what needs attention.

    Example: forecastkit report --name bridge --out report.html
    """
    notices = forecastkit.write_report(
        out=out,
        target=target,
        name=name,
        baseline=baseline,
        as_of=as_of,
        brief=brief,
        location=location or (),
        title=title,
        lines=dict(each.rpartition("=")[::2] for each in line or ()),
        project=project,
    )
    if len(notices) or form != "table":
        print_summary(notices, form, out, "Needs attention")


def explain(
    name: Annotated[
        str | None,
        Option(metavar="ID", help="The stored model. [default: the project's own newest]"),
    ] = None,
    start: Annotated[
        str | None,
        Option("--from", metavar="ROUND", help="The earlier round. [default: the one before --to]"),
    ] = None,
    end: Annotated[
        str | None, Option("--to", metavar="ROUND", help="The later round. [default: the newest]")
    ] = None,
    period: Annotated[
        str | None,
        Option(metavar="DATE", help="Any day of the period. [default: the first unreleased one]"),
    ] = None,
    location: Annotated[
        list[str] | None, Option(metavar="ID", help="Only this location. Repeatable.")
    ] = None,
    target: Annotated[
        str | None, Option(metavar="SIGNAL", help="The target, if the model has several.")
    ] = None,
    plot: options.Plot = None,
    device: options.Device = "auto",
    form: options.Format = "table",
    project: options.ProjectDir = None,
) -> None:
    """Say why a forecast moved between two rounds: releases, revisions and refitting.

    Example: forecastkit explain --name bridge --from 2019-01-11 --to 2019-01-18
    """
    parts = forecastkit.explain(**passed(locals()))
    if form == "table":  # The message above the table has said what is the same in all.
        alone = parts["before"].nunique() == parts["location"].nunique() == 1
        alike = ["location", "before", "after"] if alone else []
        parts = parts.drop(columns=["target_end_date", *alike]).dropna(axis=1, how="all")
    print_table(parts, form)


COMMANDS = (explain, report)
