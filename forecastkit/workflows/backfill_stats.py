"""`forecastkit backfill-stats`."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.keys import place_of, split_keys
from forecastkit.data.periods import When, spell, timestamp
from forecastkit.errors import InputError, NotEnoughDataError, check_choice, listed
from forecastkit.progress import track
from forecastkit.refining.candidate import rounds_of
from forecastkit.report import revisions
from forecastkit.revisions import summaries
from forecastkit.revisions.sequences import Sequences
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.arguments import Candidate, names_in, several, source_of
from forecastkit.workflows.common.candidates import load_candidates, signals_of
from forecastkit.workflows.common.plots import Plot

log = logging.getLogger(__name__)

_GROUPINGS = ("signal", "location", "lag", "weekday", "sequence")
_TABLES = ("errors", "patterns", "unusual", "news")
_LATELY = 13  # In periods.
_MOST_VERDICTS = 4
"""With more signals than this, only the target gets a sentence about its revisions."""


def backfill_stats(
    *,
    signal: str | Iterable[str] = (),
    by: str = "signal",
    show: str = "errors",
    candidate: Candidate | None = None,
    epsilon: float = 0.05,
    patterns: int = 5,
    start: When | None = None,
    end: When | None = None,
    exclude_location: str | Iterable[str] = (),
    as_of: When | None = None,
    seed: int = 0,
    plot: PathLike | None = None,
    project: PathLike | None = None,
) -> pd.DataFrame:
    """Measures how the signals get revised, or what revisions do to a forecast's error.

    A final value is the newest one, or the one that stood on `as_of`.

    Args:
        signal: The signals to measure. By default, all.
        by: What a row stands for: `signal`, `location`, `lag`, `weekday` or `sequence`.
        show: The table: `errors`, `patterns`, `unusual` or `news`.
        candidate: Forecasts whose error to show against first releases and against final values.
        epsilon: A value is stable once it stays within this share of its final value.
        patterns: The number of shapes of revision to look for.
        start: The first period to measure.
        end: The last period to measure.
        exclude_location: Locations to leave out.
        as_of: Use only what was released by this date. By default, everything.
        seed: The same seed gives the same result.
        plot: A `.png`, `.svg` or `.pdf` file to draw the result in.
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        The table that `by` and `show` choose.

    Example:
        >>> import forecastkit
        >>> by_lag = forecastkit.backfill_stats(signal="admissions", by="lag")
    """
    candidate = None if candidate is None else source_of(candidate)
    _check(by, show, candidate, epsilon, patterns)
    opened, figure = Project(project), Plot(plot, project)
    archive = opened.data.archive()
    archive = archive.only(names_in(signal) or sorted(archive.signals))
    if as_of is not None:
        archive = archive.as_of(timestamp(as_of, "--as-of"))
    if not archive.signals:
        raise NotEnoughDataError("no value had been released. Ingest some, or move --as-of.")
    scope = _Scope(
        None if start is None else timestamp(start, "--from"),
        None if end is None else timestamp(end, "--to"),
        tuple(map(str, several(exclude_location))),
    )
    scope.warn_of_idle_exclusions(archive)
    if candidate is not None:
        gaps = _candidate_gaps(opened, archive, candidate, scope, by, epsilon)
        figure.save(revisions.candidate_galleries, gaps)
        return gaps

    tabulate = _tabulator(by, show, epsilon, patterns, seed)
    found = [scope.of(each, epsilon) for each in track(archive.signals.values(), "Measuring")]
    if by != "sequence" and show != "unusual":
        kept = followed(found, opened, keep_backlog=start is not None)
        _say_what_is_left_out(found, kept, backlog=start is not None)
        found = kept
    found = [each for each in found if len(each.table)]
    if not found:
        raise NotEnoughDataError("no released value lies within the options. Widen --from or --to.")
    if (by, show) == ("signal", "errors"):
        _say_how_far_to_trust(found, opened.config.target, epsilon)
    target_first = sorted(found, key=lambda each: each.signal.name != opened.config.target)
    figure.save(revisions.galleries, target_first, epsilon, patterns, seed)
    return _stacked([_labelled(tabulate(each), each.signal) for each in found])


def _check(by: str, show: str, candidate: PathLike | None, epsilon: float, patterns: int) -> None:
    check_choice("grouping", by, _GROUPINGS)
    check_choice("table", show, _TABLES)
    if not 0 <= epsilon < 1:
        raise InputError(f"--epsilon is a share from 0 up to 1, such as 0.05, not {epsilon}.")
    if patterns < 1:
        raise InputError(f"--patterns must be at least 1, not {patterns}.")
    if show != "errors" and (by != "signal" or candidate is not None):
        raise InputError(f"--show {show} takes neither --by nor --candidate. Leave one out.")
    if candidate is not None and by in ("lag", "weekday"):
        raise InputError(f"a candidate's errors go --by signal, location or sequence, not {by}.")


@dataclass(frozen=True)
class _Scope:
    """The periods and locations that the options ask for."""

    start: pd.Timestamp | None
    end: pd.Timestamp | None
    without: tuple[str, ...]

    def of(self, signal: Signal, epsilon: float) -> Sequences:
        sequences = Sequences.of(signal, epsilon)
        times, codes = sequences.table["time"], sequences.table["location"].cat.codes
        keep = np.array([place_of(each) not in self.without for each in signal.locations])[codes]
        if self.start is not None:
            keep &= (times >= self.start).to_numpy()
        if self.end is not None:
            keep &= (times <= self.end).to_numpy()
        return sequences.where(keep)

    def warn_of_idle_exclusions(self, archive: Archive) -> None:
        places = {place_of(x) for signal in archive.signals.values() for x in signal.locations}
        for location in sorted(set(self.without) - places):
            log.warning('--exclude-location: no signal has "%s".', location)


def followed(found: list[Sequences], project: Project, keep_backlog: bool) -> list[Sequences]:
    """Keeps the values that the archive has followed from their true first release to a later one.

    The others would look unrevised, and would make every average too small.
    """
    watched = []
    for each in found:
        table, ledger = each.table, project.data.ledger(each.signal.name)
        assert ledger
        loads = ledger.coverage
        begun = loads.loc[loads["version"] == loads["version"].min(), "last"].max()
        keep = (table["released"] < each.signal.versions[-1]) & (
            (table["time"] >= begun) | keep_backlog
        )
        if not keep.any() and len(table):
            log.warning(
                'no value of "%s" has been followed from its first release to a later one, so '
                "these figures understate its revisions. Ingest more releases.",
                each.signal.name,
            )
        watched.append(each.where(keep.to_numpy()) if keep.any() else each)
    return watched


def _say_what_is_left_out(found: list[Sequences], kept: list[Sequences], backlog: bool) -> None:
    total = sum(len(each.table) for each in found)
    if left := total - sum(len(each.table) for each in kept):
        log.info(
            "These figures leave out %s values, which are too new to have been revised%s.",
            f"{left:,} of {total:,}",
            "" if backlog else ", or were already old when the archive began",
        )


def _tabulator(
    by: str, show: str, epsilon: float, count: int, seed: int
) -> Callable[[Sequences], pd.DataFrame]:
    if show == "patterns":  # These two load libraries that the other tables do not need.
        from forecastkit.revisions.patterns import patterns

        return lambda each: patterns(each, count, seed)
    if show == "news":
        from forecastkit.revisions.news import news_or_noise

        return news_or_noise
    tables: dict[str, Callable[[Sequences], pd.DataFrame]] = {
        "signal": summaries.overall,
        "location": lambda each: summaries.overall(each, ["location"]),
        "lag": lambda each: summaries.by_lag(each, epsilon),
        "weekday": summaries.by_weekday,
        "sequence": lambda each: each.table,
    }
    return summaries.unusual if show == "unusual" else tables[by]


def _labelled(table: pd.DataFrame, signal: Signal) -> pd.DataFrame:
    if "location" in table:
        table = split_keys(table.astype({"location": "str"}), signal.keys)
    return table.assign(signal=signal.name)[["signal", *table.columns]]


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)


def _say_how_far_to_trust(found: list[Sequences], target: str | None, epsilon: float) -> None:
    """A sentence for the target, and for the other signals if there are few."""
    for each in found:
        if len(found) <= _MOST_VERDICTS or each.signal.name == target:
            log.info("%s: %s", each.signal.name, " ".join(_verdict(each, epsilon)))


def _verdict(sequences: Sequences, epsilon: float) -> Iterator[str]:
    table = sequences.table
    if not table["revisions"].any():
        yield "no value has been revised."
        return
    yield f"first releases have been {_accuracy(sequences)}."
    times = np.unique(table["time"])
    if len(times) >= 2 * _LATELY:
        lately = sequences.where(table["time"].to_numpy() >= times[-_LATELY])
        yield f"Since {spell(times[-_LATELY])}: {_accuracy(lately)} so far."
    wait = int(table["stime"].quantile(0.9, interpolation="higher")) - 1
    frequency = sequences.signal.frequency
    unit = frequency.unit if frequency.step == 1 else "period"
    when = f"after {wait} {unit}{'s' * (wait > 1)}" if wait else "from the start"
    yield f"Nine in ten stay within {100 * epsilon:g}% of their final value {when}."


def _accuracy(sequences: Sequences) -> str:
    row = summaries.overall(sequences).iloc[0]
    if sequences.signal.signed or np.isnan(row["error"]):
        bias = (sequences.table["first"] - sequences.table["final"]).mean()
        off, net = f"{row['mean_abs_revision']:.3g}", f"{abs(bias):.3g}"
    else:
        bias, off, net = row["bias"], f"{row['error']:.1%}", f"{abs(row['bias']):.1%}"
    return f"{off} off and on balance {net} {'high' if bias > 0 else 'low'}"


def _candidate_gaps(
    project: Project, archive: Archive, source: PathLike, scope: _Scope, by: str, epsilon: float
) -> pd.DataFrame:
    only = next(iter(archive.signals)) if len(archive.signals) == 1 else None
    tables = []
    for model in load_candidates(project, source, target=only):
        for target, signal in signals_of(model, archive, project, only).items():
            rounds = [each.point_forecasts(signal) for each in rounds_of(model, target, signal)]
            if not rounds:
                continue
            truths = scope.of(signal, epsilon).table[["location", "time", "first", "final"]]
            tasks = pd.concat(rounds).merge(truths)
            if tasks.empty:
                continue
            if by == "sequence":
                table = summaries.task_gaps(tasks)
            else:
                table = summaries.gaps(tasks, ["horizon" if by == "signal" else "location"])
            table = _labelled(table, signal)
            tables.append(table.assign(model_id=model.model_id)[["model_id", *table.columns]])
    if not tables:
        raise NotEnoughDataError(
            f"no forecast in {source} has an outcome in {listed(archive.signals)}. Ingest the "
            "outcomes, name their signal with --signal, or widen --from and --to."
        )
    return _stacked(tables)
