"""Which rounds a command makes, and the latest version of the data that each may see."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.periods import TIME, Frequency, When, spell, timestamp
from forecastkit.errors import InputError, unknown
from forecastkit.store.config import Config
from forecastkit.workflows.common.arguments import several
from forecastkit.workflows.common.publishing import Destination
from forecastkit.workflows.common.targets import choose_as_of, released_by

MOST_ROUNDS = 100_000
_STEPS = {"day": "days", "week": "weeks", "month": "months"}


@dataclass(frozen=True, eq=False)
class Schedule:
    """Rounds in order."""

    reference_dates: np.ndarray
    as_of: np.ndarray
    """The latest version that each round sees."""

    @classmethod
    def on(cls, reference_dates: Iterable[When], frequency: Frequency) -> "Schedule":
        """Rounds that see all that was released before their dates."""
        dates = np.unique(np.array(list(reference_dates), dtype=TIME))
        if not frequency.subdaily and (dates != dates.astype("datetime64[D]")).any():
            raise InputError(
                f"the target's periods ({frequency}) are not finer than a day, so its rounds are "
                "dates. Leave out the time of day."
            )
        return cls(dates, frequency.eve(dates))

    def __len__(self) -> int:
        return len(self.as_of)

    def __getitem__(self, rounds: slice | np.ndarray) -> "Schedule":
        return Schedule(self.reference_dates[rounds], self.as_of[rounds])


def first_date(
    as_of: When | None = None,
    reference_date: When | None = None,
    start: When | None = None,
    rounds: Iterable[When] | None = None,
) -> pd.Timestamp | None:
    """The as-of date of the earliest round that these options ask for, if they name one."""
    if as_of is not None:
        return timestamp(as_of, "--as-of")
    given = {"--reference-date": reference_date, "--from": start, "rounds": rounds}
    dates = [timestamp(each, flag) for flag, some in given.items() for each in several(some)]
    return min(dates) - pd.Timedelta(seconds=1) if dates else None


def one_round(
    target: Signal,
    config: Config,
    destination: Destination,
    as_of: When | None,
    reference_date: When | None = None,
) -> Schedule:
    """The round of that date, or else the first after `as_of`: the hub's, if there is a hub."""
    frequency = target.frequency
    if reference_date is None:
        when = choose_as_of(target, config, as_of)
        date = destination.wants.round_after(when, target.name)
        date = frequency.label(frequency.round_after(when)) if date is None else date
        return Schedule(np.array([date], dtype=TIME), np.array([when], dtype=TIME))
    if as_of is not None:
        raise InputError("--as-of and --reference-date each choose the round. Pass only one.")
    schedule = Schedule.on([timestamp(reference_date, "--reference-date")], frequency)
    # Data cannot be stale by days that have yet to come.
    choose_as_of(target, config, min(pd.Timestamp(schedule.as_of[0]), pd.Timestamp(datetime.now())))
    return schedule


def past_rounds(
    target: Signal,
    destination: Destination,
    start: When | None,
    end: When | None,
    every: str | None = None,
    rounds: Iterable[When] | None = None,
) -> Schedule:
    """The `rounds` given, or those from `start` to `end`."""
    dates: Iterable[When]
    if rounds is not None:
        dates = [timestamp(each, "rounds") for each in several(rounds)]
        if not dates or (start, end, every) != (None, None, None):
            raise InputError("rounds takes one date or more, in place of start, end and every.")
    elif start is None or end is None:
        raise InputError("pass both --from and --to.")
    elif every is not None:
        dates = _stepped(timestamp(start, "--from"), timestamp(end, "--to"), every)
    else:
        dates = _usual(target, destination, timestamp(start, "--from"), timestamp(end, "--to"))
    schedule = Schedule.on(dates, target.frequency)
    released_by(target, schedule.as_of[0])
    return schedule


def _usual(
    target: Signal, destination: Destination, first: pd.Timestamp, last: pd.Timestamp
) -> np.ndarray:
    """The end of every period, unless the hub has its rounds on other days."""
    frequency, own = target.frequency, destination.wants.rounds(target.name)
    own = own[(own >= first) & (own <= last)]
    if (frequency.label(frequency.index(own)) != own).any():
        return own
    _check_count(frequency.index(last) - frequency.index(first))
    return frequency.label(frequency.rounds(first, last))


def _stepped(first: pd.Timestamp, last: pd.Timestamp, every: str) -> list[pd.Timestamp]:
    """Dates at regular steps. Each counts from the first, so a 31st returns after a short month."""
    if every not in _STEPS:
        raise unknown("step for --every", every, _STEPS)
    if last < first:
        raise InputError(f"no round lies from {spell(first)} to {spell(last)}. Swap the two.")
    most = (last - first).days // {"day": 1, "week": 7, "month": 28}[every] + 1
    _check_count(most)
    dates = (first + pd.DateOffset(**{_STEPS[every]: step}) for step in range(most))
    return [each for each in dates if each <= last]


def _check_count(rounds: int) -> None:
    if rounds > MOST_ROUNDS:
        raise InputError(f"that is over {MOST_ROUNDS:,} rounds. Narrow --from and --to.")
