"""Results to standard output; messages and progress to standard error."""

import io
import logging
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, TextIO

from forecastkit import progress
from forecastkit.cli.options import TableFormat
from forecastkit.pipes import write_stdout

if TYPE_CHECKING:
    import pandas as pd
    from rich.progress import Progress

_log = logging.getLogger("forecastkit")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: str) -> str:
    """Escapes control characters, so that a name from a user's file cannot steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(text: str) -> None:
    _tell(plain(text) + "\n")


def _tell(text: str) -> None:
    try:
        sys.stderr.write(text)
    except OSError:  # A closed pipe or a full log is no reason to abandon the work.
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Drops all further output to a stream that failed, so that Python's last flush succeeds."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextmanager
def messages(quiet: bool) -> Iterator[None]:
    """Shows the package's messages, and on a terminal its progress, while a command runs."""
    handler = _Messages()
    with ExitStack() as stack:
        stack.callback(_log.setLevel, _log.level)
        stack.callback(_log.removeHandler, handler)
        _log.addHandler(handler)
        _log.setLevel(logging.INFO)
        if quiet:  # Libraries too, such as matplotlib when cron gives it no home directory.
            stack.enter_context(warnings.catch_warnings(action="ignore"))
            stack.callback(logging.disable, logging.NOTSET)
            logging.disable(logging.WARNING)
        elif sys.stderr.isatty():
            stack.callback(progress.watcher.reset, progress.watcher.set(_Bars()))
        yield


class _Bars:
    """Progress bars that are on the screen only while a loop runs."""

    def __init__(self) -> None:
        self._display: Progress | None = None

    def __call__(self, items: Iterable[Any], description: str, total: int | None) -> Iterator[Any]:
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        display = self._display = self._display or Progress(
            console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        task = display.add_task(escape(plain(description)), total=total)
        display.start()
        try:
            for item in items:
                yield item
                display.advance(task)
        finally:
            display.remove_task(task)
            if not display.tasks:
                display.stop()
                self._display = None


def print_table(table: "pd.DataFrame", form: TableFormat, title: str | None = None) -> None:
    """Prints a command's result, even with --quiet."""
    from forecastkit.formats.tables.writing import csv_text, json_text

    if form == "table":
        text, encoding = _drawn(table, title, sys.stdout), sys.stdout.encoding
    else:  # In UTF-8, whatever the locale.
        text, encoding = csv_text(table) if form == "csv" else json_text(table), "utf-8"
    write_stdout(text.encode(encoding, "backslashreplace"))


def print_summary(
    table: "pd.DataFrame", form: TableFormat, out: str | None, title: str | None = None
) -> None:
    """Prints a summary of forecasts that were stored or written elsewhere.

    With `--out -` it goes to standard error. With `--quiet` it is printed only as CSV or JSON.
    """
    quiet = not _log.isEnabledFor(logging.INFO)
    if out == "-":
        if not quiet:
            _tell(_drawn(table, title, sys.stderr))
    elif not quiet or form != "table":
        print_table(table, form, title)


def _drawn(table: "pd.DataFrame", title: str | None, stream: TextIO) -> str:
    """Lays a table out as text.

    Rich only styles the heading, because its own tables take a minute over a long result and cut
    off digits to fit a narrow screen.
    """
    from rich.cells import cell_len
    from rich.console import Console

    columns = [_aligned(column) for _, column in table.items()]
    header, *rows = ["   ".join(cells) for cells in zip(*columns, strict=True)] or [""]
    console = Console(file=io.StringIO(), force_terminal=stream.isatty())
    rule = "\N{BOX DRAWINGS LIGHT HORIZONTAL}" if "utf" in stream.encoding.lower() else "-"
    with console.capture() as heading:
        for line in filter(None, (plain(title or ""), header.rstrip())):
            console.out(line, style="bold", highlight=False)
        console.out(rule * cell_len(header), style="dim", highlight=False)
    return heading.get() + "".join(f"{row.rstrip()}\n" for row in rows)


def _aligned(column: "pd.Series") -> list[str]:
    """The name and the cells, padded to one width."""
    from rich.cells import cell_len

    cells = [plain(re.sub("[\t\n]", " ", _cell(each))) for each in (column.name, *column)]
    lengths = list(map(cell_len, cells))
    width, numeric = max(lengths), column.dtype.kind in "iuf"
    gaps = (" " * (width - length) for length in lengths)
    return [gap + cell if numeric else cell + gap for gap, cell in zip(gaps, cells, strict=True)]


def _cell(value: Any) -> str:
    import pandas as pd

    from forecastkit.data.periods import spell

    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return spell(value)
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.5g}"
    return str(value)
