"""The commands that make and check a hub's submissions."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import forecastkit
from forecastkit.cli import options
from forecastkit.cli.commands.forecasting import Modelling, RefitEvery
from forecastkit.cli.options import passed
from forecastkit.cli.output import print_summary, print_table
from forecastkit.errors import InputError

Clone = Annotated[Path, Option(metavar="DIR", help="The hub: the folder that holds hub-config.")]


def submit(
    hub: Clone,
    name: Annotated[str, Option(metavar="ID", help="Your id at the hub, as team-model.")],
    modelling: Modelling,
    start: options.Start = None,
    end: options.End = None,
    as_of: options.AsOf = None,
    refit_every: RefitEvery = 4,
    out: Annotated[
        str | None,
        Option(metavar="PATH", help="A folder, a file or -. [default: the hub's model-output]"),
    ] = None,
    strict: options.Strict = False,
    skip_doubtful: Annotated[
        bool,
        Option("--skip-doubtful", help="Leave out a doubtful location, if the hub allows that."),
    ] = False,
    form: options.Format = "table",
    project: options.ProjectDir = None,
) -> None:
    """Make a whole submission from a hub's clone.

    It ingests the hub's target data, forecasts every target and output type that it can, and
    writes and validates the round's file. It is safe to repeat.

    Example: forecastkit submit --hub FluSight-forecast-hub --name team-model
    """
    result = forecastkit.submit(**passed(locals()))
    print_summary(result.summary, form, out)


def validate(
    files: Annotated[
        list[str],
        Argument(metavar="FILE...", help="Submissions, folders of them, or - for piped input."),
    ],
    hub: Clone,
    form: options.Format = "table",
    project: options.ProjectDir = None,
) -> None:
    """Check that a hub would accept a file.

    It needs no project, and exits with 2 on any problem.

    Example: forecastkit validate 2025-01-11-team-model.csv --hub FluSight-forecast-hub
    """
    problems = forecastkit.validate(files, hub=hub)
    if len(problems) or form != "table":
        print_table(problems, form)
    if len(problems):
        faulty = problems["file"].unique()
        subject = f"{faulty[0]} has" if len(faulty) == 1 else f"{len(faulty):,} files have"
        count = "a problem" if len(problems) == 1 else f"{len(problems):,} problems"
        raise InputError(f"{subject} {count}, which the hub would refuse.")


COMMANDS = (submit, validate)
