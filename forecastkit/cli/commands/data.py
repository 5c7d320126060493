"""The commands that add data to a project and show it, and the demo."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import forecastkit
from forecastkit.cli.options import AsOf, Format, Keywords, ProjectDir, passed
from forecastkit.cli.output import print_summary, print_table
from forecastkit.cli.signatures import Shared


def _reading(
    signal: Annotated[
        str | None, Option(metavar="NAME", help="Name the signal, or pick one of several.")
    ] = None,
    value: Annotated[
        list[str] | None, Option(metavar="COL", help="A column of values. Repeatable.")
    ] = None,
    time: Annotated[
        str | None,
        Option(
            metavar="COL[,COL]",
            help="The time column or columns, such as YEAR,WEEK. In a line list, the event date.",
        ),
    ] = None,
    location: Annotated[
        str | None,
        Option(metavar="COL[,COL]", help="The location column, and others such as an age group."),
    ] = None,
    version: Annotated[
        str | None,
        Option(metavar="COL", help="The column of release dates. In a line list, the report date."),
    ] = None,
    signal_column: Annotated[
        str | None, Option(metavar="COL", help="The column that names each row's signal.")
    ] = None,
    increments: Annotated[
        bool | None,
        Option(
            "--increments/--totals", help="Whether a triangle's cells are new reports or totals."
        ),
    ] = None,
    blanks: Annotated[
        Literal["unchanged", "withdrawn"] | None,
        Option(help="What a blank cell means in a table with one column per vintage."),
    ] = None,
    frequency: Annotated[
        Literal["minute", "hour", "day", "week", "month", "quarter", "year"] | None,
        Option(help="The length of a period, if the times do not show it or for a line list."),
    ] = None,
    resample: Annotated[
        str | None, Option(metavar="PERIOD:HOW", help="Make longer periods, such as week:sum.")
    ] = None,
    date_format: Annotated[
        str | None, Option(metavar="PATTERN", help="How dates are written, such as %d/%m/%Y.")
    ] = None,
    weeks: Annotated[Literal["mmwr", "iso"] | None, Option(help="How weeks are numbered.")] = None,
    week_label: Annotated[
        Literal["first", "last"] | None,
        Option(help="Whether a date is the first or last day of its week."),
    ] = None,
    decimal: Annotated[Literal[".", ","] | None, Option(help="The decimal mark.")] = None,
    missing: Annotated[
        list[str] | None, Option(metavar="MARK", help="Also read this as missing. Repeatable.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The text encoding, such as cp1250.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
) -> Keywords:
    """The options that describe the layout and spelling of a file of observations."""
    return passed(locals())


def _storing(
    release_lag: Annotated[
        int | None,
        Option(
            metavar="DAYS",
            help="The days from a period's end, or the date in a file's name, to its release.",
        ),
    ] = None,
    full_snapshot: Annotated[
        bool | None,
        Option("--full-snapshot", help="Withdraw the values that a release leaves out."),
    ] = None,
    derive: Annotated[
        str | None,
        Option(
            metavar="HOW|FILE",
            help="Transform the values before storing them: growth, diff, one of FRED's units "
            "(such as pch), a FRED-MD code (such as 5), `codes` to use the file's own codes, or a "
            "table that names a transformation for each signal.",
        ),
    ] = None,
) -> Keywords:
    """The options that say how the values are dated and stored."""
    return passed(locals())


Reading = Annotated[Keywords, Shared(_reading)]
Storing = Annotated[Keywords, Shared(_storing)]


def pull(
    reading: Reading,
    storing: Storing,
    sources: Annotated[
        list[str] | None,
        Argument(
            metavar="[SOURCE]...",
            help="A URL, fred:SERIES, delphi:SOURCE/SIGNAL or socrata:HOST/ID. [default: all that "
            "the project remembers]",
        ),
    ] = None,
    strict: Annotated[
        bool | None,
        Option(
            "--strict/--lenient",
            help="Refuse every doubtful release, or none. [default: refuse a truncated file]",
        ),
    ] = None,
    max_megabytes: Annotated[
        float | None, Option(help="The most to download for one source. [default: 500]")
    ] = None,
    form: Format = "table",
    project: ProjectDir = None,
) -> None:
    """Fetch data with its vintages from Delphi, FRED, Socrata or a URL, and ingest it.

    Example: forecastkit pull delphi:nssp/pct_ed_visits_influenza --signal visits
    """
    try:
        done = forecastkit.pull(**passed(locals()))
    except forecastkit.PullError as error:
        if len(error.done):
            print_summary(error.done, form, None)
        raise
    print_summary(done, form, None)


def ingest(
    files: Annotated[
        list[str],
        Argument(
            metavar="FILE...",
            help="CSV, Parquet, Arrow, workbooks or folders; - is standard input.",
        ),
    ],
    reading: Reading,
    storing: Storing,
    kind: Annotated[
        Literal[
            "observations", "line-list", "static", "edges", "hierarchy", "aliases", "forecasts"
        ],
        Option(help="What the files hold."),
    ] = "observations",
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="The release date of the whole file.")
    ] = None,
    git_history: Annotated[
        bool, Option("--git-history", help="Make a vintage of each git commit of the file.")
    ] = False,
    replace: Annotated[
        bool, Option("--replace", help="Correct a stored version, or replace a stored table.")
    ] = False,
    name: Annotated[str | None, Option(metavar="ID", help="The model id of forecasts.")] = None,
    strict: Annotated[
        bool, Option("--strict", help="Refuse a doubtful release, such as a truncated one.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show what would be stored, and store nothing.")
    ] = False,
    form: Format = "table",
    project: ProjectDir = None,
) -> None:
    """Add observations, line lists, tables about locations, or forecasts to the project.

    Example: forecastkit ingest admissions.csv --as-of 2025-01-08 --strict
    """
    summary = forecastkit.ingest(**passed(locals()))
    print_summary(summary, form, None)


def status(form: Format = "table", project: ProjectDir = None) -> None:
    """Show the signals, tables, forecasts and models that the project holds.

    Example: forecastkit status --format json
    """
    print_table(forecastkit.status(project=project), form)


def export(
    signal: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A signal to write. Repeatable. [default: all]"),
    ] = None,
    as_of: AsOf = None,
    all_versions: Annotated[
        bool, Option("--all-versions", help="Write every change, with its version.")
    ] = False,
    form: Format = "csv",
    project: ProjectDir = None,
) -> None:
    """Write the observations to standard output, as known on a date or in all their versions.

    Example: forecastkit export --signal admissions --as-of 2025-01-08
    """
    print_table(forecastkit.export(**passed(locals())), form)


def undo(project: ProjectDir = None) -> None:
    """Take back the latest ingest or pull. Repeat it to go back up to five.

    Example: forecastkit undo
    """
    forecastkit.undo(project=project)


def demo(
    directory: Annotated[
        Path | None,
        Argument(
            metavar="[DIR]", help="A new or empty folder, or an earlier demo. [default: demo]"
        ),
    ] = None,
    form: Format = "table",
    project: Annotated[Path | None, Option(metavar="DIR", help="Another way to give DIR.")] = None,
) -> None:
    """Run a weekly epidemic job and a GDP nowcast on simulated data, in projects of their own.

    Example: forecastkit demo my-demo
    """
    scores = forecastkit.demo(directory or project or "demo")
    print_summary(scores, form, None, "\nScores on the simulated data")


COMMANDS = (demo, pull, ingest, status, export, undo)
