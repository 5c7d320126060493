"""Ingesting observations: from files to releases, and from those to the signals."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

from forecastkit.data.transforms import LEVEL, TRANSFORMS
from forecastkit.errors import InputError, listed
from forecastkit.formats import limits
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.releases import Release, read_observations
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.observations.transformations import Transformations
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.table import Spelling, key_of
from forecastkit.progress import track
from forecastkit.store.project import Files, Project
from forecastkit.workflows.common.targets import hierarchy_advice
from forecastkit.workflows.ingest.addition import ledger_with
from forecastkit.workflows.ingest.commits import committed_releases
from forecastkit.workflows.ingest.levels import name_for
from forecastkit.workflows.ingest.options import Options
from forecastkit.workflows.status import Change, signal_row


def now() -> datetime:
    return datetime.now()


def read(
    paths: Sequence[str | Source],
    spelling: Spelling,
    layout: Layout,
    options: Options,
    notes: Notes,
) -> list[Release]:
    releases: list[Release] = []
    transformations = Transformations.parse(options.derive)
    layout = replace(layout, known_signals={*layout.known_signals, *transformations.by_signal})
    one = partial(
        read_observations, spelling=spelling, layout=layout, as_of=options.as_of, notes=notes
    )
    for path in track(paths, "Reading"):
        if isinstance(path, Source):
            releases += one(path)
        else:
            git = options.git_history
            releases += committed_releases(path, one, notes) if git else one(Source.read(path))
    files = listed(dict.fromkeys(each.file for each in releases), 1)
    limits.check(len({each.signal for each in releases}), limits.MAX_SIGNALS, files, "signals")
    return transformations.applied(releases)


def add(store: Project, releases: Sequence[Release], options: Options, notes: Notes) -> Change:
    aliases, options = store.data.aliases(), replace(options, known_ahead=store.config.known_ahead)
    by_signal = defaultdict(list)
    for release in _under_known_names(releases, list(store.data.archive().signals), notes):
        by_signal[release.signal].append(release.with_aliases(aliases))
    change = Change()
    for name, own in track(by_signal.items(), "Adding signals"):
        stored = store.data.ledger(name)
        if stored and (other := name_for(own, stored.signal)) != name:
            notes.alert(f'"{name}"', f'is in other units, so these values are stored as "{other}".')
            own, stored = [replace(each, signal=other) for each in own], store.data.ledger(other)
            name = other
        ledger = ledger_with(own, stored, options, notes, now())
        if ledger is None or (stored is None and ledger.signal.empty):
            notes.info(f'"{name}"', "left out, because it has no values.")
            continue
        unadvised = stored is None and store.data.table("hierarchy") is None
        if unadvised and (advice := hierarchy_advice(ledger.signal)):
            notes.info(f'"{name}"', advice)
        added = len(ledger.signal.changes) - (len(stored.signal.changes) if stored else 0)
        how = own[-1].derive or (stored.signal.transform if stored else "lin")
        ledger = replace(ledger, signal=replace(ledger.signal, transform=how))
        change.files |= store.data.ledger_files(ledger) | _level_files(store, own, options)
        change.summary.append({**signal_row(ledger.signal), "added": added})
    if not change.summary:
        files = listed({each.file for each in releases}, 3) or "the input"
        raise InputError(f"{files} gives no values. Check that it is complete, and --value.")
    return change


def _level_files(store: Project, releases: Sequence[Release], options: Options) -> Files:
    """Keeps the levels behind a transformed signal, so that forecasts can be given in any units."""
    name, how = releases[-1].signal, releases[-1].derive
    # Running totals are differenced before they are summed, and are then no sum's levels.
    if TRANSFORMS[how or "lin"] is LEVEL or (how == "diff" and options.resample):
        return {}
    plain, stored = [replace(each, derive=None) for each in releases], store.data.ledger(name, True)
    # The signal itself has been judged, and has passed.
    lenient = replace(options, strict=False, replace=True)
    ledger = ledger_with(plain, stored, lenient, Notes(), now())
    return store.data.ledger_files(ledger, levels=True) if ledger else {}


def _under_known_names(
    releases: Sequence[Release], stored: Sequence[str], notes: Notes
) -> Iterator[Release]:
    """Matches a header to a stored signal whose name differs only in case or spacing, unless the
    file has both."""
    known, in_file = {key_of(name): name for name in stored}, defaultdict(set)
    for release in releases:
        in_file[release.file].add(release.signal)
    for release in releases:
        name = known.setdefault(key_of(release.signal), release.signal)
        if release.named or release.signal in stored or name in in_file[release.file]:
            yield release
        else:
            notes.info(release.file, f'"{release.signal}" is taken to be the signal "{name}".')
            yield replace(release, signal=name)
