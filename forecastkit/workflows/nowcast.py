"""`forecastkit nowcast`."""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts, level_id
from forecastkit.data.periods import When, spell
from forecastkit.errors import InputError, NotEnoughDataError, listed
from forecastkit.progress import track
from forecastkit.revisions.indicators import informing
from forecastkit.revisions.nowcast import Nowcast, estimate
from forecastkit.revisions.skips import skips
from forecastkit.revisions.vintages import is_revised
from forecastkit.store.config import Config
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.publishing import Destination, publish, run_record
from forecastkit.workflows.common.result import Result
from forecastkit.workflows.common.targets import choose_target, released_by
from forecastkit.workflows.forecasting.schedule import Schedule, one_round, past_rounds

log = logging.getLogger(__name__)

_MOST_ROUNDS = 10_000


def nowcast(
    *,
    target: str | None = None,
    as_of: When | None = None,
    start: When | None = None,
    end: When | None = None,
    settled_after: int | None = None,
    side: str | Sequence[str] | None = None,
    name: str = "nowcast",
    out: PathLike | None = None,
    hub: PathLike | None = None,
    project: PathLike | None = None,
) -> Result:
    """Estimates the final size of the newest values, once late reports and revisions are in.

    Args:
        target: The signal to forecast. By default, the configured one or the only one.
        as_of: Use only what was released by this date. By default, everything.
        start: The first of several past rounds to do.
        end: The last of those rounds.
        settled_after: A value counts as settled this many periods after its first release.
        side: The signals that inform it. By default those of the configured views, or else all the
            others.
        name: The id to store the nowcasts under.
        out: A file to write the forecasts to, besides storing them.
        hub: A hub's folder, to follow its tasks and write its submission.
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        A `Result` with quantiles at the horizons -1, -2 and so on.

    Example:
        >>> import forecastkit
        >>> medians = forecastkit.nowcast().quantiles()[0.5]
    """
    if not name.strip():
        raise InputError("--name is blank. Give the nowcast an id.")
    opened, destination = Project(project), Destination(out, hub)
    archive = opened.data.archive()
    signal = choose_target(archive, opened.config, target)
    beside = archive.only(_side_names(archive, signal, opened.config, side))
    schedule = _schedule(signal, opened.config, destination, as_of, start, end)
    destination.check(name, schedule.reference_dates)
    levels = destination.wants.levels(signal.name) or opened.config.levels
    settings = {"settled_after": settled_after, "side": list(beside.signals)}

    rounds, runs = [], []
    offset, dates = destination.wants.horizon_offset(signal.name), schedule.reference_dates
    for when, date in zip(schedule.as_of, track(dates, "Nowcasting"), strict=True):
        reference = int(signal.frequency.index(date))
        known = released_by(signal, when)
        others = beside.as_of(when).signals
        at_levels = partial(estimate, known, settled_after=settled_after, side=[*others.values()])
        forecasts = _round(name, known, reference, when, levels, at_levels(levels))
        rounds.append(forecasts.dated(date, offset))
        digest = Archive({known.name: known, **others}).fingerprint()
        runs.append(run_record(rounds[-1], "nowcast", settings, fingerprint=digest))
    if rounds[-1].table.empty:
        raise NotEnoughDataError(
            f'"{signal.name}" has no released period that ended by {spell(when)}. '
            "Choose a later date."
        )
    if not is_revised(known):
        log.warning(
            'no value of "%s" had been revised by %s, so the nowcast repeats them. It learns from '
            "earlier releases: ingest those, or each new one as it comes.",
            *(signal.name, spell(when)),
        )
    for note in skips(known).notes:
        log.warning("%s", note)
    summary = _summary(known, reference, when, at_levels([0.025, 0.5, 0.975]))
    return publish(
        opened,
        Forecasts.concat(rounds),
        destination,
        summary=summary.assign(horizon=summary["horizon"] + offset),
        details={"runs": pd.concat(runs, ignore_index=True)},
    )


def _side_names(
    archive: Archive, signal: Signal, config: Config, side: str | Sequence[str] | None
) -> list[str]:
    usable = [each.name for each in informing(signal, [*archive.signals.values()])]
    if side is None:
        viewed = {name for view in config.views.values() for name in view.signals}
        return [name for name in usable if name in viewed or not config.views]
    names = [archive[name].name for name in ([side] if isinstance(side, str) else side)]
    if unusable := [name for name in names if name not in usable]:
        raise InputError(
            f'--side: {listed(unusable)} cannot inform "{signal.name}". Name another signal that '
            f"is by {signal.frequency} and shares a location with it."
        )
    return names


def _schedule(
    signal: Signal,
    config: Config,
    destination: Destination,
    as_of: When | None,
    start: When | None,
    end: When | None,
) -> Schedule:
    if start is None and end is None:
        return one_round(signal, config, destination, as_of)
    if as_of is not None or start is None or end is None:
        raise InputError("pass either --as-of, or both --from and --to.")
    schedule = past_rounds(signal, destination, start, end)
    if len(schedule) > _MOST_ROUNDS:
        raise InputError(f"that is over {_MOST_ROUNDS:,} rounds. Narrow --from and --to.")
    return schedule


def _round(
    name: str, known: Signal, reference: int, when: When, levels: Sequence[float], found: Nowcast
) -> Forecasts:
    ended = found.periods < reference
    return Forecasts.from_array(
        name,
        known,
        reference=reference,
        as_of=when,
        locations=found.locations,
        horizons=(found.periods[ended] - reference).tolist(),
        output_type="quantile",
        ids=[level_id(level) for level in levels],
        values=found.values[:, ended],
    )


def _summary(known: Signal, reference: int, when: np.datetime64, found: Nowcast) -> pd.DataFrame:
    """The last round, newest period first, as means over the locations."""
    reported = known.lookup(np.arange(len(found.locations))[:, None], found.periods, when)
    means = np.ma.masked_invalid(np.dstack([reported, found.values])).mean(axis=0).filled(np.nan)
    table = pd.DataFrame(means, columns=["reported", "lower_95", "nowcast", "upper_95"]).assign(
        horizon=found.periods - reference,
        target_end_date=known.frequency.label(found.periods),
        locations=np.isfinite(reported).sum(axis=0),
    )
    columns = ["horizon", "target_end_date", "locations", "reported", "nowcast"]
    table = table[(table["horizon"] < 0) & (table["locations"] > 0)]
    return table[[*columns, "lower_95", "upper_95"]][::-1].reset_index(drop=True)
