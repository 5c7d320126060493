"""The commands that fill the archive and show it."""

from typing import Annotated, Literal

from typer import Argument, Option

import forecastkit
from forecastkit.cli.options import AsOf, Format, Keywords, ProjectDir, TableFormat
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
            help="The time, or its parts, such as YEAR,WEEK; a line list's event date.",
        ),
    ] = None,
    location: Annotated[
        str | None, Option(metavar="COL[,COL]", help="The location, and any further keys.")
    ] = None,
    version: Annotated[
        str | None,
        Option(metavar="COL", help="The column of release dates; a line list's report date."),
    ] = None,
    signal_column: Annotated[
        str | None, Option(metavar="COL", help="The column whose entries are each a signal.")
    ] = None,
    increments: Annotated[
        bool | None,
        Option("--increments/--totals", help="What a reporting triangle's cells hold."),
    ] = None,
    blanks: Annotated[
        Literal["unchanged", "withdrawn"] | None,
        Option(help="What a blank says of a value, where each column is a vintage."),
    ] = None,
    frequency: Annotated[
        Literal["minute", "hour", "day", "week", "month", "quarter", "year"] | None,
        Option(help="The period, where the times do not show it or to count cases by."),
    ] = None,
    resample: Annotated[
        str | None, Option(metavar="PERIOD:HOW", help="Make longer periods, such as week:sum.")
    ] = None,
    date_format: Annotated[
        str | None, Option(metavar="PATTERN", help="How dates are written, such as %d/%m/%Y.")
    ] = None,
    weeks: Annotated[Literal["mmwr", "iso"] | None, Option(help="How weeks are numbered.")] = None,
    week_label: Annotated[
        Literal["first", "last"] | None, Option(help="Which day of its week a date is.")
    ] = None,
    decimal: Annotated[Literal[".", ","] | None, Option(help="The decimal mark.")] = None,
    missing: Annotated[
        list[str] | None, Option(metavar="MARK", help="A further mark for no value. Repeatable.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The text encoding, such as cp1250.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
) -> Keywords:
    """How a file of observations is laid out and spelled."""
    return {name: given for name, given in locals().items() if given is not None}


def _storing(
    release_lag: Annotated[
        int | None,
        Option(
            metavar="DAYS",
            help="Days until release: from a period's end, or from the date in a file's name.",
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
            help="Store growth, diff, one of FRED's units (pch) or FRED-MD's codes (5), a file's "
            "own `codes`, or what a table gives for each signal.",
        ),
    ] = None,
) -> Keywords:
    """How its values are dated and stored."""
    return {name: given for name, given in locals().items() if given is not None}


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
    form: Format = TableFormat.table,
    project: ProjectDir = None,
) -> None:
    """Fetch data with its vintages from Delphi, FRED, Socrata or a URL, and ingest it.

    Example: forecastkit pull delphi:nssp/pct_ed_visits_influenza --signal visits
    """
    try:
        done = forecastkit.pull(
            sources or (),
            strict=strict,
            max_megabytes=max_megabytes,
            project=project,
            **reading,
            **storing,
        )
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
    form: Format = TableFormat.table,
    project: ProjectDir = None,
) -> None:
    """Add observations, line lists, tables about locations, or forecasts to the project.

    Example: forecastkit ingest admissions.csv --as-of 2025-01-08 --strict
    """
    summary = forecastkit.ingest(
        files,
        kind=kind,
        as_of=as_of,
        git_history=git_history,
        replace=replace,
        name=name,
        strict=strict,
        dry_run=dry_run,
        project=project,
        **reading,
        **storing,
    )
    print_summary(summary, form, None)


def status(form: Format = TableFormat.table, project: ProjectDir = None) -> None:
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
    form: Format = TableFormat.csv,
    project: ProjectDir = None,
) -> None:
    """Write the observations to standard output, as known on a date or in all their versions.

    Example: forecastkit export --signal admissions --as-of 2025-01-08
    """
    print_table(
        forecastkit.export(signal or (), as_of=as_of, all_versions=all_versions, project=project),
        form,
    )


def undo(project: ProjectDir = None) -> None:
    """Take back the latest ingest or pull. Repeat it to go back up to five.

    Example: forecastkit undo
    """
    forecastkit.undo(project=project)


COMMANDS = (pull, ingest, status, export, undo)
