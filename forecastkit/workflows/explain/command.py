"""`explain`: why a forecast moved between two rounds."""

import logging
from collections.abc import Iterable
from itertools import pairwise

import pandas as pd

from forecastkit.data.keys import aliased, place_of, readable, split_keys
from forecastkit.data.periods import When, spell, timestamp
from forecastkit.data.transforms import GROWTH_RATES
from forecastkit.errors import InputError, NotEnoughDataError, listed, unknown
from forecastkit.models.attribution import Round, parts
from forecastkit.report import impacts
from forecastkit.report.chart import amount
from forecastkit.store.project import PathLike, Project
from forecastkit.workflows.common.arguments import several
from forecastkit.workflows.common.plots import Plot
from forecastkit.workflows.explain.rounds import Record, newest_model

log = logging.getLogger(__name__)


def explain(
    *,
    name: str | None = None,
    start: When | None = None,
    end: When | None = None,
    period: When | None = None,
    location: str | Iterable[str] = (),
    target: str | None = None,
    plot: PathLike | None = None,
    device: str = "auto",
    project: PathLike | None = None,
) -> pd.DataFrame:
    """Says why a stored model's median for one period moved between two rounds.

    Args:
        name: The stored model. By default, the project's own newest.
        start: The earlier round. By default, the one before the newest.
        end: The later round. By default, the newest.
        period: Any day of the period. By default, the first that was still unreleased.
        location: Explain only these locations.
        target: The target, if the model has several.
        plot: A `.png`, `.svg` or `.pdf` file to draw the result in.
        device: The device that made the rounds, since each kind draws other paths.
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        A row for each part of the move. Each location's `impact` adds up to `after - before`.

    Example:
        >>> import forecastkit
        >>> past = forecastkit.backtest(model="ar", start="2024-12-14", end="2024-12-21")
        >>> parts = forecastkit.explain(name="ar")
    """
    opened, figure = Project(project), Plot(plot, project)
    name = name or newest_model(opened, target)
    record = Record(opened, opened.data.archive(), name, target, device)
    old, new = map(record.round, _dates(record, start, end))
    time, locations = _shared(record, old, new, period)
    wanted = [aliased(each, opened.data.aliases()) for each in several(location)]
    places = [place_of(each) for each in locations]
    for each in set(wanted) - set(places):
        raise unknown("location", each, places)
    locations = [each for each in locations if not wanted or place_of(each) in wanted]

    table = parts(record.state(new), old, new, time, locations)
    before, after = table[["before", "after"]].iloc[0]
    units = GROWTH_RATES.get(record.signal.transform or "")
    what = f'"{record.signal.name}"' + (f" ({units})" if units else "")
    log.info(
        "%s: %s for %s, from the round %s to %s%s",
        *(record.name, what, spell(time), spell(old.date), spell(new.date)),
        f": {amount(before)} to {amount(after)}." if len(locations) == 1 else ".",
    )
    title = f"{record.name}: what moved {spell(time)}, from {spell(old.date)} to {spell(new.date)}"
    figure.save(impacts.move_galleries, title, table)
    table.insert(1, "target_end_date", time)
    return split_keys(table, record.signal.keys)


def path(record: Record, last: pd.Timestamp, most: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Traces the forecast of the first unreleased period over at most `most` rounds up to `last`.

    Returns each round's bands, and the parts of each change. Both have a `reference_date`.
    """
    newest = record.round(last)
    time, locations = _shared(record, newest, newest, None)
    wanted = pd.MultiIndex.from_product([locations, [time]], names=["location", "time"])
    shown = {}
    for date in record.dates[record.dates <= last][::-1][:most]:
        if not wanted.isin((rows := record.bands(date)).index).all():
            break
        shown[date] = rows.loc[wanted]
    moves = [
        parts(record.state(new), old, new, time, locations).assign(reference_date=new.date)
        for old, new in pairwise(map(record.round, sorted(shown)))
    ]
    if not moves:
        raise NotEnoughDataError(f"only one round of {record.name} forecasts {spell(time)}.")
    return pd.concat(shown, names=["reference_date"]).sort_index().reset_index(), pd.concat(moves)


def _dates(record: Record, start: When | None, end: When | None) -> list[pd.Timestamp]:
    """Chooses the two rounds. A date between rounds stands for the round before it."""
    dates = record.dates if end is None else record.dates[record.dates <= timestamp(end, "--to")]
    earlier = dates[:-1] if start is None else dates[dates <= timestamp(start, "--from")]
    if len(record.dates) < 2:
        raise NotEnoughDataError(
            f'"{record.name}" has only one round. Make another, with `forecastkit forecast` or '
            "`train` and a new --reference-date, or with `backtest`."
        )
    if not len(earlier) or earlier[-1] == dates[-1]:
        raise InputError(
            f'--from and --to must be two rounds of "{record.name}", the earlier first. Its rounds '
            f"run from {spell(record.dates[0])} to {spell(record.dates[-1])}."
        )
    return [earlier[-1], dates[-1]]


def _shared(
    record: Record, old: Round, new: Round, period: When | None
) -> tuple[pd.Timestamp, list[str]]:
    """The end of the period to explain, and the locations for which both rounds forecast it."""
    tasks = old.medians.dropna().index.intersection(new.medians.dropna().index)
    for each in (old, new):
        tasks = tasks.intersection(each.published.dropna().index)
    times, frequency = tasks.unique("time").sort_values(), record.signal.frequency
    rounds = f"the rounds {spell(old.date)} and {spell(new.date)}"
    if not len(times):
        raise InputError(f"{rounds} forecast no period in common. Choose rounds that are closer.")
    if period is None:
        unreleased = times[frequency.index(times) >= new.archive[record.signal.name].panel().stop]
        time = unreleased[0] if len(unreleased) else times[-1]
    else:
        time = pd.Timestamp(frequency.label(frequency.index(timestamp(period, "--period"))))
        if time not in times:
            raise InputError(
                f"--period: {rounds} do not both forecast {spell(time)}. "
                f"They share {listed(map(spell, times))}."
            )
    return time, sorted((place for place, end in tasks if end == time), key=readable)
