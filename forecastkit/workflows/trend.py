"""`forecastkit trend`."""

import logging
from collections.abc import Sequence

import pandas as pd

from forecastkit.data.hierarchy import Totals
from forecastkit.data.keys import split_keys
from forecastkit.data.periods import When, spell
from forecastkit.errors import InputError, NotEnoughDataError
from forecastkit.revisions.skips import skips
from forecastkit.revisions.vintages import is_revised
from forecastkit.store.project import PathLike, Project
from forecastkit.trends.reproduction import GenerationTime
from forecastkit.trends.table import doubt, trends
from forecastkit.trends.totals import summed
from forecastkit.workflows.common.targets import choose_as_of, choose_target, released_by

log = logging.getLogger(__name__)

_LONGEST_GENERATION = 30


def trend(
    *,
    target: str | None = None,
    as_of: When | None = None,
    generation_time: str | Sequence[float] | None = None,
    project: PathLike | None = None,
) -> pd.DataFrame:
    """Estimates how fast each location is growing, allowing for late reports and for weekdays.

    Args:
        target: The signal. By default, the configured one or the only one.
        as_of: Use only what was released by this date. By default, everything.
        generation_time: Its mean and standard deviation in days, such as `(3.2, 1.5)`, for Rt.
        project: The project's directory.

    Returns:
        A row for each location, and for each region of the project's hierarchy. It has the newest
        week's `level`, a day's log `growth_rate`, the `doubling_time` in days (below 0 for a
        halving time) and `rt`, each with the `_lower` and `_upper` ends of its 90% interval. It
        also has `p_growing` and the CDC's `category`.

    Example:
        >>> import forecastkit
        >>> table = forecastkit.trend(target="admissions", generation_time=(3.2, 1.5))
        >>> growing = table[table["p_growing"] > 0.9]
    """
    generation = None if generation_time is None else _generation(generation_time)
    opened = Project(project)
    archive = opened.data.archive()
    signal = choose_target(archive, opened.config, target)
    when = choose_as_of(signal, opened.config, as_of)
    signal = released_by(signal, when)
    totals = Totals.of(signal, archive.hierarchy).totals
    regions = (summed(signal, each) for each in totals if each.name not in signal.locations)
    parts = [trends(each, generation) for each in (signal, *regions) if not each.empty]
    table = pd.concat(parts, ignore_index=True)
    if (blank := table["category"].isna()).all():
        raise NotEnoughDataError(
            f'"{signal.name}" had too few values on {spell(when)}. A trend needs eight days of '
            "daily data, or else two periods. Choose a later date, or ingest more."
        )
    if blank.any():
        log.warning("Locations with too few recent values for a trend: %s.", f"{blank.sum():,}")
    if not is_revised(signal):
        log.warning(
            'no value of "%s" had been revised by %s, so the newest are taken as complete. If '
            "reports are still to come, growth is understated.",
            *(signal.name, spell(when)),
        )
    for note in filter(None, [doubt(signal), *skips(signal).notes]):
        log.warning("%s", note)
    log.info("As of %s. Growth is a day's log growth, and intervals are 90%%.", spell(when))
    if generation:
        log.info(
            "Rt is dated by the event that is counted, such as an onset or an admission. It "
            "describes transmission earlier than that, by the time from infection to the event."
        )
    return split_keys(table, signal.keys)


def _generation(given: str | Sequence[float]) -> GenerationTime:
    try:
        mean, sd = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        mean = sd = 0
    if not (1 < mean <= _LONGEST_GENERATION and 0.01 <= sd <= _LONGEST_GENERATION):
        raise InputError(
            f'--generation-time "{given}": write a mean of over 1 day and a standard deviation '
            f"above 0, both at most {_LONGEST_GENERATION} days, such as 3.2,1.5."
        )
    return GenerationTime(mean, sd)
