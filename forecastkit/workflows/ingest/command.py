"""`forecastkit ingest`."""

import dataclasses
import logging
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Literal, get_args

import pandas as pd

from forecastkit.data.derivation import parse_resample
from forecastkit.data.periods import Unit, When
from forecastkit.errors import InputError, check_choice, listed
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.tables.sources import InMemory, is_nameless, tables_in
from forecastkit.formats.tables.table import Spelling
from forecastkit.formats.tables.times import version_of
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.arguments import Candidates, several, sources_of
from forecastkit.workflows.ingest import line_lists, signals, tables
from forecastkit.workflows.ingest.options import Options
from forecastkit.workflows.status import Change, summary_table

log = logging.getLogger(__name__)

Kind = Literal["observations", "line-list", "static", "edges", "hierarchy", "aliases", "forecasts"]
Columns = str | Sequence[str]

_MAX_LAG = 3_660


def ingest(
    files: Candidates,
    *,
    kind: Kind = "observations",
    signal: str | None = None,
    value: Columns = (),
    time: Columns = (),
    location: Columns = (),
    version: str | None = None,
    signal_column: str | None = None,
    as_of: When | None = None,
    release_lag: int | None = None,
    git_history: bool = False,
    full_snapshot: bool = False,
    replace: bool = False,
    increments: bool | None = None,
    blanks: Literal["unchanged", "withdrawn"] | None = None,
    frequency: Unit | None = None,
    resample: str | None = None,
    derive: PathLike | None = None,
    name: str | None = None,
    date_format: str | None = None,
    weeks: Literal["mmwr", "iso"] | None = None,
    week_label: Literal["first", "last"] | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: Columns = (),
    encoding: str | None = None,
    sheet: str | None = None,
    strict: bool = False,
    dry_run: bool = False,
    project: PathLike | None = None,
) -> pd.DataFrame:
    """Adds data to a project, which is created if need be. Either all of it goes in, or none.

    Columns with usual names are recognised, so most files need no other argument.

    Args:
        files: One or more files, folders or frames.
        kind: `observations`, `line-list`, `static`, `edges`, `hierarchy`, `aliases` or `forecasts`.
        signal: The signal's name, or the one to pick from several.
        value: The columns of values.
        time: The column of times, or its parts, such as `YEAR,WEEK`. For a line list, the event's
            date.
        location: The column of locations, and any further keys.
        version: The column of release dates. For a line list, the report's date.
        signal_column: The column whose entries are each a signal.
        as_of: The release date of the whole file.
        release_lag: The days from a period's end, or from the date in a file's name, to its
            release.
        git_history: Make a vintage of each git commit of the file.
        full_snapshot: Withdraw the values that a release leaves out.
        replace: Correct a stored version, or replace a stored table.
        increments: Whether a reporting triangle's cells are increments, and not totals so far.
        blanks: Where each column is a vintage, whether a blank is `unchanged` or `withdrawn`.
        frequency: The period, where the times do not show it, or to count cases by.
        resample: Make longer periods, as in `week:sum`.
        derive: A transformation such as `growth` or `pch`, or a file that gives each signal's.
        name: The model id of forecasts.
        date_format: How dates are written, such as `%d/%m/%Y`.
        weeks: How weeks are numbered: `mmwr` or `iso`.
        week_label: Whether a date is the `first` or the `last` day of its week.
        decimal: The decimal mark.
        missing: Further marks for a missing value.
        encoding: The text encoding, such as `cp1250`.
        sheet: The sheet of a workbook.
        strict: Refuse a doubtful release, such as a truncated one.
        dry_run: Show what would be stored, and store nothing.
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        The rows of `status` for what was touched, with the number of rows `added`.

    Example:
        >>> import forecastkit
        >>> summary = forecastkit.ingest("searches.csv", project="another-project")
    """
    paths = sources_of(files)
    if git_history and any(isinstance(each, InMemory) for each in paths):
        raise InputError("a DataFrame has no git history. Pass the file's path.")
    check_choice("kind", kind, get_args(Kind))
    check_choice("frequency", frequency, get_args(Unit))
    check_choice("week label", week_label, ("first", "last"))
    check_choice("week numbering", weeks, ("mmwr", "iso"))
    check_choice("meaning of blanks", blanks, ("unchanged", "withdrawn"))
    check_choice("decimal mark", decimal, (".", ","))
    _check_dating(paths, None if kind == "line-list" else version, as_of, release_lag, git_history)
    spelling = Spelling(
        encoding, sheet, date_format, weeks, decimal, tuple(several(missing)), week_label
    )
    layout = Layout(
        _name(signal),
        tuple(several(value)),
        _split(time),
        _split(location),
        version,
        release_lag,
        increments,
        signal_column,
        frequency,
        blanks,
    )
    options = Options(
        as_of=None if as_of is None else version_of(as_of, "--as-of"),
        release_lag=release_lag,
        git_history=git_history,
        full_snapshot=full_snapshot,
        replace=replace,
        frequency=frequency,
        resample=None if resample is None else parse_resample(resample),
        derive=None if derive is None else str(derive),
        weeks=weeks,
        strict=strict,
    )
    _check_kind(kind, layout, options, name)
    store, notes = Project(project, create=True), Notes()
    plan: Callable[[], Change]
    if kind == "observations":
        if store.exists:
            layout = dataclasses.replace(layout, known_signals=list(store.data.archive().signals))
        releases = signals.read(_opened(paths), spelling, layout, options, notes)
        plan = partial(signals.add, store, releases, options, notes)
    elif kind == "line-list":
        plan = line_lists.plan(store, _opened(paths), spelling, layout, options, notes)
    elif kind == "forecasts":
        plan = tables.forecasts(store, paths, spelling, _name(name), layout.signal, options.derive)
    else:
        plan = tables.about_locations(store, kind, paths, spelling, layout, replace, notes)
    notes.emit()
    change = plan() if dry_run else _commit(store, plan, f"ingest of {listed(paths, 3)}")
    notes.emit()
    if dry_run:
        log.info("This was a dry run: nothing was stored.")
    return summary_table(change.summary)


def _opened(paths: Sequence[str]) -> list[str]:
    """The paths, with each folder's tables in its place."""
    files: list[str] = []
    for path in paths:
        if not path or is_nameless(path) or not Path(path).is_dir():
            files.append(path)
        elif inside := tables_in(Path(path)):
            files += map(str, inside)
        else:
            raise InputError(f"{path} holds no CSV, Parquet or workbook file. Check the path.")
    return files


def _commit(store: Project, plan: Callable[[], Change], label: str) -> Change:
    # A first ingest is planned before the lock is made, so that a bad file leaves no directory.
    change = None if store.exists else plan()
    with store.locked():
        if change is None or store.exists:
            change = plan()
        store.commit(store.data.undoable(change.files, label))
    return change


def _check_dating(
    paths: Sequence[str], version: str | None, as_of: When | None, lag: int | None, git: bool
) -> None:
    if not paths:
        raise InputError("there is no file to ingest. Name at least one.")
    if (version is not None) + (as_of is not None) + git > 1:
        raise InputError("--version, --as-of and --git-history each date a file. Pass only one.")
    if lag is not None and (as_of is not None or git or not 0 <= lag <= _MAX_LAG):
        raise InputError(
            f"--release-lag takes 0 to {_MAX_LAG:,} days, for values with no release date. It does "
            "not go with --as-of or --git-history."
        )


def _check_kind(kind: Kind, layout: Layout, options: Options, name: str | None) -> None:
    """Refuses a flag that this kind of file would ignore."""
    given = {key for key, each in (vars(layout) | vars(options)).items() if each} - {"weeks"}
    allowed = {"forecasts": {"signal", "replace", "derive"}, "observations": given}
    allowed["line-list"] = {"signal", "time", "location", "version", "as_of", "frequency"}
    allowed["line-list"] |= {"resample", "replace", "strict"}
    unused = sorted(given - allowed.get(kind, {"location", "value", "replace"}))
    unused += ["name"] if name is not None and kind != "forecasts" else []
    if unused:
        flag = "--" + unused[0].replace("_", "-")
        raise InputError(f"{flag} does not apply to --kind {kind}. Leave it out.")


def _name(name: str | None) -> str | None:
    if name is not None and not name.strip():
        raise InputError("a name cannot be empty. Check --signal and --name.")
    return name and name.strip()


def _split(names: Columns) -> tuple[str, ...]:
    return tuple(names.split(",")) if isinstance(names, str) else tuple(names)
