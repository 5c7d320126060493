"""The `forecastkit` command."""

import atexit
import gc
import inspect
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from forecastkit.cli.commands import data, forecasting, hub, refine, report, revisions, score
from forecastkit.cli.help import Command, split_example
from forecastkit.cli.output import discard, messages, say
from forecastkit.cli.signatures import call, options_of
from forecastkit.errors import ForecastkitError, InputError
from forecastkit.version import __version__

# Plain help: rich's would take longer to import than all the rest of `--help`.
app = typer.Typer(rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)

_QUIET = inspect.Parameter(
    "quiet",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[
        bool, typer.Option("--quiet", help="Print only results, errors and doubts about the data.")
    ],
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"forecastkit {__version__}")
        raise typer.Exit


@app.callback()
def _forecastkit(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Probabilistic forecasts from data that gets revised.

    Exit codes: 0 done, 1 a bug in forecastkit, 2 bad usage or input, 3 too little or stale data,
    4 project busy.
    """


def _let_go_of_stdout() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        discard(sys.stdout)


def _say_refused(error: OSError) -> None:
    where = f"{error.filename}: " if error.filename else ""
    denied = isinstance(error, PermissionError)
    check = "its owner and mode" if denied else "the path and the free space"
    say(f"error: {where}{error.strerror or error}. Check {check}.")


def _register(command: Callable[..., None]) -> None:
    """Adds a command, with --quiet and with errors turned into a message and an exit code."""

    def run(quiet: bool, **options: Any) -> None:
        try:
            with messages(quiet):
                call(command, options)
        except ForecastkitError as error:
            say(f"error: {error}")
            raise typer.Exit(error.exit_code) from None
        except OSError as error:
            _say_refused(error)
            raise typer.Exit(InputError.exit_code) from None
        except MemoryError:
            say("error: out of memory. Give the job more, or give it less to do at once.")
            raise typer.Exit(InputError.exit_code) from None
        finally:
            _let_go_of_stdout()

    parameters = [*options_of(command), _QUIET]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    description, example = split_example(command.__doc__)
    app.command(
        command.__name__.replace("_", "-"),
        cls=Command,
        help=description,
        short_help=description.partition("\n")[0],  # Or the list of commands would cut it short.
        epilog=example,
    )(run)


for _module in (data, revisions, forecasting, refine, score, hub, report):
    for _command in _module.COMMANDS:
        _register(_command)


def main() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # Closed by the caller, as with >&-.
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w"))
        elif isinstance(stream, io.TextIOWrapper):  # The locale may lack a name's letters.
            stream.reconfigure(errors="backslashreplace")
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO):
        # Under PYTHONUNBUFFERED, a write that a full disk cuts short would pass for a whole one.
        raw, encoding = io.FileIO(sys.stdout.fileno(), "w", closefd=False), sys.stdout.encoding
        sys.stdout = io.TextIOWrapper(
            io.BufferedWriter(raw), encoding, "backslashreplace", line_buffering=True
        )
    # Importing pandas or torch makes objects by the hundred thousand, and none of them is garbage.
    gc.set_threshold(30_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="forecastkit")
    except OSError as error:  # In writing --help, or the like.
        discard(sys.stdout)
        _say_refused(error)
        sys.exit(InputError.exit_code)
