"""The command that shows all the others at work."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import forecastkit
from forecastkit.cli.options import Format, TableFormat
from forecastkit.cli.output import print_summary


def demo(
    directory: Annotated[
        Path | None,
        Argument(metavar="[DIR]", help="New, empty or an earlier demo's. [default: demo]"),
    ] = None,
    form: Format = TableFormat.table,
    project: Annotated[Path | None, Option(metavar="DIR", help="Another way to give DIR.")] = None,
) -> None:
    """Run a weekly epidemic job and a GDP nowcast on simulated data, in projects of their own.

    Example: forecastkit demo my-demo
    """
    scores = forecastkit.demo(directory or project or "demo")
    print_summary(scores, form, None, "\nScores on the simulated data")


COMMANDS = (demo,)
