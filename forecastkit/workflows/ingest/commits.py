"""`--git-history`: a vintage from each day on which a file was committed."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from forecastkit.errors import InputError, listed
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations import calendars
from forecastkit.formats.observations.releases import Release
from forecastkit.formats.tables.git_history import Commit, History
from forecastkit.formats.tables.sources import Source
from forecastkit.progress import track

Reader = Callable[[Source], list[Release]]


def committed_releases(file: str, read: Reader, notes: Notes) -> list[Release]:
    """Reads the file's commits, oldest first. An old commit cannot be corrected, so a broken one is
    skipped, and only the newest has to be valid."""
    history = History(file)
    *older, newest = history.commits()
    edited = history.is_edited()
    if history.is_shallow():
        first = (older or [newest])[0].time.date()
        notes.alert(
            file,
            f"its clone is shallow, so there are no vintages before {first}. "
            "`git fetch --unshallow` gets them.",
        )
    if edited:
        notes.alert(
            file,
            "its uncommitted edits are left out. Commit them, or ingest it without --git-history.",
        )
    try:
        kept = [_vintage(history, newest, read, [], on_disk=not edited)]
    except InputError as error:
        reason = _without_lines(str(error)) if edited else error
        raise InputError(f"as of its newest {newest}: {reason}") from None
    frequencies = (calendars.frequency_of([each], None) for each in kept[0])
    subdaily = any(each and each.subdaily for each in frequencies)
    covered = newest.time
    for commit in track(older[::-1], "Reading commits"):
        if commit.time == covered or (commit.time.date() == covered.date() and not subdaily):
            continue
        try:
            kept.append(_vintage(history, commit, read, kept[0], on_disk=False))
            covered = commit.time
        except InputError as error:
            notes.warn(
                file,
                f"skipped a commit, {commit.id[:7]} of {commit.time.date()}: {_cause(error, file)}",
            )
    return [release for releases in reversed(kept) for release in releases]


def _vintage(
    history: History, commit: Commit, read: Reader, newest: Sequence[Release], on_disk: bool
) -> list[Release]:
    """Reads one commit's releases, and checks that they are valid and fit the `newest` commit's."""
    releases = read(history.source(commit))
    if not on_disk:
        releases = [replace(each, place=lambda _: str(commit)) for each in releases]
    models = {each.signal: each for each in newest}
    for release in releases:
        model = models.get(release.signal, release)
        if not (_can_have(release, model.keys) and _can_have(model, release.keys)):
            raise InputError(f"it tells series apart by {listed(release.keys)}, unlike later ones.")
        frequency = calendars.frequency_of([model], None) or calendars.frequency_of([release], None)
        if frequency and model is not release:
            calendars.check_calendar([release], frequency)
        calendars.check_duplicates(release)
    return [replace(each, superseded=bool(newest)) for each in releases]


def _can_have(release: Release, keys: Sequence[str]) -> bool:
    return set(keys) <= {*release.keys, *release.labels}


def _cause(error: InputError, file: str) -> str:
    """What is wrong with a commit, without advice on how to change it."""
    text = _without_lines(str(error)).removeprefix(file).lstrip(",: ")
    text = re.sub(r"^commit [^:]*: (this row contradicts .*?commit [^.]*\. )?", "", text)
    return re.split(r"(?<=\.) (?=[A-Z])", text)[0]


def _without_lines(message: str) -> str:
    """Removes line numbers, which would mislead because the file on disk is different."""
    return re.sub(r"(,| on)? (line|row) \d+", "", message)
