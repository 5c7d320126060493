"""Which signal a command works on, as of when, and whether its data is fresh enough."""

from datetime import datetime

import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.hierarchy import sum_of_the_rest
from forecastkit.data.periods import When, spell, timestamp
from forecastkit.errors import InputError, NotEnoughDataError, StaleDataError, listed
from forecastkit.store.config import Config


def choose_target(
    archive: Archive, config: Config, name: str | None, besides: tuple[str, ...] = ()
) -> Signal:
    """The named signal, else the configured one, else the only one `besides` those given."""
    name = name or config.target
    if name is None:
        names = [each for each in archive.signals if each not in besides]
        if not names:
            raise NotEnoughDataError("the project has no signal to forecast. Ingest one first.")
        if len(names) > 1:
            raise InputError(
                f"the project holds several signals ({listed(names)}). Pass --target, or set "
                "target in forecastkit.toml."
            )
        name = names[0]
    if archive[name].empty:
        raise NotEnoughDataError(f'"{name}" has no values yet. Ingest some first.')
    return archive[name]


def choose_as_of(target: Signal, config: Config, as_of: When | None) -> pd.Timestamp:
    """Chooses the as-of date of a single round, and refuses data older than `max_age_days`."""
    when = pd.Timestamp(target.versions[-1]) if as_of is None else timestamp(as_of, "--as-of")
    known = released_by(target, when)
    if config.max_age_days is not None:
        now = pd.Timestamp(datetime.now()) if as_of is None else when
        newest = known.latest().dropna(subset="value")["time"].max()
        age = ((now if target.frequency.subdaily else now.normalize()) - newest).total_seconds()
        if age / 86_400 > config.max_age_days:
            raise StaleDataError(
                f'"{target.name}" ends on {spell(newest)}, {age / 86_400:.4g} days before '
                f"{spell(now.normalize())}, and max_age_days is {config.max_age_days:g}. "
                "Ingest a newer release, or raise the limit in forecastkit.toml."
            )
    return when


def released_by(target: Signal, when: When) -> Signal:
    """The target as it was known on `when`. It is an error if nothing had been released."""
    known = target.as_of(when)
    if known.latest()["value"].isna().all():
        raise NotEnoughDataError(
            f'no value of "{target.name}" was known on {spell(when)}; its first version is '
            f"{spell(target.versions[0])}. Choose a later date."
        )
    return known


def hierarchy_advice(signal: Signal) -> str | None:
    """What to tell a user who has no hierarchy, if one location is the sum of the rest."""
    if (total := sum_of_the_rest(signal)) is None:
        return None
    return (
        f'"{total}" is the sum of the other locations. For forecasts that add up too, ingest a '
        "table of location,parent with --kind hierarchy."
    )
