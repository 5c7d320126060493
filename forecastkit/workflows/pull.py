"""`forecastkit pull`."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from forecastkit.checks.releases import TRUNCATED
from forecastkit.data.derivation import parse_resample
from forecastkit.errors import ForecastkitError, InputError, PullError
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.releases import Release
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.table import Spelling
from forecastkit.providers import registry
from forecastkit.providers.download import Download
from forecastkit.store.project import PathLike, Project
from forecastkit.store.sources import FILE_NAME, Entry
from forecastkit.workflows.ingest import signals
from forecastkit.workflows.ingest.options import Options
from forecastkit.workflows.status import Change, Row, signal_row, summary_table

log = logging.getLogger(__name__)


def pull(
    sources: str | Iterable[str] = (),
    *,
    strict: bool | None = None,
    project: PathLike | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fetches data with its vintages, ingests it, and remembers where it came from.

    Args:
        sources: URLs of files, or names such as `fred:GDPC1`, `socrata:data.cdc.gov/ua7e-t2fy`
            and `delphi:nssp/pct_ed_visits_influenza`. By default, all that the project remembers.
        strict: True refuses any doubtful release, and False none. By default, only a download of
            a whole table that seems truncated or has no values is refused.
        project: The project's directory, which is created if need be.
        **options: How to read the named sources, as for `ingest`: `signal`, `value`, `time`,
            `location`, `derive` and so on, and `max_megabytes`. They are remembered too.

    Returns:
        The rows of `status` for each signal, with its `source` and the number of rows `added`.

    Raises:
        PullError: Some sources failed. The others are stored, and its `done` has their rows.

    Example:
        A file on a web server, here one on this computer, in a new project:

        >>> import forecastkit, http.server, pathlib, threading
        >>> _ = pathlib.Path("visits.csv").write_text("date,value\\n2025-01-04,95\\n")
        >>> handler = http.server.SimpleHTTPRequestHandler
        >>> server = http.server.HTTPServer(("127.0.0.1", 0), handler)
        >>> threading.Thread(target=server.serve_forever, daemon=True).start()
        >>> url = f"http://127.0.0.1:{server.server_port}/visits.csv"
        >>> forecastkit.pull(url, project="pulled")["added"].tolist()
        [1]
        >>> forecastkit.pull(project="pulled")["added"].tolist()
        [0]
        >>> server.shutdown(); server.server_close()
    """
    store = Project(project, create=True)
    names = list(dict.fromkeys([sources] if isinstance(sources, str) else sources))
    rows: list[Row] = []
    failures: list[tuple[str, ForecastkitError]] = []
    for entry in _entries(store, names, options):
        try:
            rows += [each | {"source": entry.source} for each in _pull(store, entry, strict)]
        except ForecastkitError as error:
            failures.append((registry.shown(entry.source), error))
    done = summary_table(rows).drop(columns="kind")
    done["source"] = pd.array([each["source"] for each in rows], dtype="str")
    if failures:
        raise PullError(failures, done)
    return done


def _entries(store: Project, names: Sequence[str], options: Mapping[str, Any]) -> list[Entry]:
    """The named sources, each with its remembered options under the new ones."""
    known = store.sources.entries()
    given = {key: each for key, each in options.items() if each not in (None, (), [])}
    if not names and (given or not known):
        reason = "options apply to named sources" if given else f"{FILE_NAME} lists no source"
        raise InputError(f"{reason}. Name one, as in `forecastkit pull fred:GDPC1`.")
    if len(names) > 1 and "signal" in given:
        raise InputError("--signal names the signal of one source. Pull them one at a time.")
    entries = [] if names else known
    for name in names:
        same = [each for each in known if each.source == name]
        same = [each for each in same if each.signal == given.get("signal", each.signal)]
        if given and len(same) > 1:
            raise InputError(
                "that source gives several signals. Say which to change with --signal."
            )
        remembered = [each.given for each in same] or [{"source": name}]
        entries += [Entry.checked(each | given, "pull") for each in remembered]
    return entries


def _pull(store: Project, entry: Entry, strict: bool | None) -> list[Row]:
    """Fetches one source, and commits its values together with the record of how far they go."""
    newest, names = store.sources.progress(entry)
    stored = store.data.archive().signals
    is_update = newest is not None and all(name in stored for name in names)
    # A transformation needs whole vintages, which the changes since some date are not.
    since = newest if is_update and not (entry.derive or entry.resample) else None
    log.info("Fetching %s%s.", registry.shown(entry.source), f" from {since} on" if since else "")
    download = registry.fetch(entry.source, since, entry.max_megabytes)
    if download is None and not is_update:
        raise InputError("it has no values. Check its name and its filters.")
    notes = Notes()
    options = Options(
        as_of=None,
        release_lag=entry.release_lag,
        git_history=False,
        full_snapshot=entry.full_snapshot,
        replace=is_update,  # A provider may publish twice in a day.
        frequency=entry.frequency,
        resample=parse_resample(entry.resample) if entry.resample else None,
        derive=entry.derive,
        weeks=entry.weeks,
        strict=bool(strict),
    )
    releases = _read(download, entry, options, list(stored), notes) if download else []

    def plan() -> Change:
        if download is None:
            return Change({}, [signal_row(stored[name]) | {"added": 0} for name in names])
        change = signals.add(store, releases, options, notes)
        if download.incremental:
            latest = min(max(each.rows["version"].max() for each in releases), signals.now())
            own = [each["name"] for each in change.summary]
            change.files |= store.sources.progress_files(entry, latest.date(), own)
        elif strict is None:
            _refuse_partial(releases, notes)
        return change

    # A first pull is planned before the lock is made, so that a bad reply leaves no directory.
    change = None if store.exists else plan()
    with store.locked():
        change = plan() if change is None or store.exists else change
        files = store.data.undoable(change.files, f"pull of {entry.source}")
        store.commit(files | store.sources.entry_files(entry))
    if files:
        notes.emit()
    if not any(name.startswith("data/observations/") for name in files):
        log.info("%s has nothing new.", entry.source)
    return change.summary


def _read(
    download: Download, entry: Entry, options: Options, stored: Sequence[str], notes: Notes
) -> list[Release]:
    given = {**download.reading, **entry.given, "known_signals": stored}
    given["opaque_name"] = not registry.is_url(entry.source)

    def among(kind: type) -> dict[str, Any]:
        return {each.name: given[each.name] for each in fields(kind) if each.name in given}

    file = Source(registry.file_name(entry.source), download.content)
    return signals.read(
        [file], Spelling(**among(Spelling)), Layout(**among(Layout)), options, notes
    )


def _refuse_partial(releases: Sequence[Release], notes: Notes) -> None:
    """Refuses a publisher's file that downloaded correctly, but is itself cut short or blank."""
    blank = all(each.rows["value"].isna().all() for each in releases)
    if reason := "it has no values" if blank else notes.reason(TRUNCATED):
        raise InputError(
            f"the download may be truncated: {reason}. Try again later or, if it is right, pull "
            "it once with --lenient."
        )
