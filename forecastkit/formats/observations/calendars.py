"""Finding a signal's frequency, and putting its releases on that calendar as one table."""

import calendar
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from forecastkit.data.keys import readable
from forecastkit.data.periods import DAY, LONG_UNITS, TIME, Frequency, Unit, seconds, spell
from forecastkit.errors import InputError, listed
from forecastkit.formats import limits
from forecastkit.formats.duplicates import repeats, row_keys
from forecastkit.formats.observations.releases import Release

_CELL = ["location", "time", "version"]
_DECADES = np.timedelta64(20 * 365, "D")


def distinct_times(releases: Sequence[Release], *more: np.ndarray) -> np.ndarray:
    return np.sort(pd.unique(np.concatenate([*(each.times for each in releases), *more])))


def lone_frequency(time: np.datetime64) -> Frequency:
    """The frequency to assume for a single time, until a second time shows the real one."""
    only = pd.Timestamp(time)
    if only != only.normalize():
        return Frequency("minute" if only.minute else "hour")
    weekend = only.weekday() >= calendar.SATURDAY
    return Frequency.weekly(only.weekday()) if weekend else Frequency("day")


def frequency_of(
    releases: Sequence[Release], unit: Unit | None, *stored: np.ndarray
) -> Frequency | None:
    """The frequency, from `unit`, else the way periods are written, else the spacing of the times.
    Returns None for a single time."""
    times = distinct_times(releases, *stored)
    inferred = Frequency.infer(times)
    if unit is None:
        unit = next((each.unit for each in releases if each.unit), None)
        # Quarters and years are often named for one of their months.
        unit = inferred.unit if unit == "month" and inferred and len(times) > 2 else unit
    if unit == "week":
        return Frequency.weekly(int(pd.DatetimeIndex(times).day_of_week.value_counts().idxmax()))
    if unit is not None:
        stepped = inferred and inferred.subdaily and inferred.unit == unit
        return inferred if stepped else Frequency(unit)
    if inferred is None:
        return None
    labelled = all(each.labelled for each in releases)
    if inferred.unit in LONG_UNITS and (inferred.end_of(times) != times).any():
        # Four weeks from a day in February is the same day in March.
        if not (np.diff(seconds(times)) % (7 * DAY)).any():
            return Frequency.weekly(pd.Timestamp(times[0]).weekday())
        if labelled:
            return Frequency("day")
    if not labelled:
        inferred = _by_working_days(times, _by_dates(times, inferred))
        _refuse_uneven(releases, times, inferred)
    return inferred


def without_filler(release: Release, stored: Frequency | None) -> Release:
    """Leaves out the blank rows between the values of a column that is coarser than its table, such
    as a quarterly one beside monthly ones."""
    blank = release.rows["value"].isna().to_numpy()
    if release.labelled or blank.mean() < 0.4 or (stored and stored.unit not in LONG_UNITS):
        return release
    valued = np.sort(pd.unique(release.rows["time"].to_numpy(TIME)[~blank]))
    own, table = stored or Frequency.infer(valued), Frequency.infer(release.times)
    if not (own and table and own.unit in LONG_UNITS and own.days > table.days and len(valued)):
        return release
    steps = np.diff(own.index(valued))
    if not steps.all() or (stored is None and (len(steps) < 2 or np.median(steps) > 1)):
        return release
    times = release.rows["time"].to_numpy(TIME)
    filler = ~np.isin(times, valued)
    if table.unit in LONG_UNITS:  # A blank where a value would stand withdraws it.
        every = round(own.days / table.days)
        filler = (table.index(times) - table.index(valued[0])) % every != 0
    return replace(release, rows=release.rows[~(blank & filler)], unit=own.unit)


def names_longer(releases: Sequence[Release], stored: Frequency) -> bool:
    """Whether the files name the stored signal's quarters or years by one of their months."""
    months = Frequency("month").index(distinct_times(releases))
    named = {each.unit for each in releases} - {None}
    every = round(stored.days / Frequency("month").days)
    return named == {"month"} and stored.unit in LONG_UNITS and not (np.diff(months) % every).any()


def _by_dates(times: np.ndarray, inferred: Frequency) -> Frequency:
    """Treats times as daily if there is one a day, even though the hour varies."""
    steps = np.diff(times.astype("datetime64[D]")).astype(int)
    daily = inferred.subdaily and len(steps) > 2 and steps.all() and np.median(steps) == 1
    return Frequency("day") if daily else inferred


def _by_working_days(times: np.ndarray, inferred: Frequency) -> Frequency:
    """Treats times as monthly or longer if all are near the start, or the end, of their months."""
    months, days = Frequency("month"), pd.DatetimeIndex(times).day
    ends = months.end_of(times)
    at_edges = (days <= 4).all() or (days >= 25).all()
    if inferred.unit == "day" and len(times) > 2 and at_edges and len(set(ends)) == len(ends):
        return Frequency.infer(ends) or inferred
    return inferred


def _refuse_uneven(releases: Sequence[Release], times: np.ndarray, inferred: Frequency) -> None:
    """Refuses a time that is out of step: one Friday among Saturdays would make the data daily."""
    gaps = np.diff(inferred.index(times))
    usual = int(np.sort(gaps)[len(gaps) // 2])
    if len(gaps) >= 3 and usual >= 4 and inferred.unit not in LONG_UNITS and (gaps % usual).any():
        phase = pd.Series(inferred.index(times) % usual)
        odd = times[(phase != phase.mode()[0]).argmax()]
        raise InputError(
            f"{_where(releases, odd)}: {spell(odd)} is out of step, since most times are {usual} "
            f"periods ({inferred}) apart. Correct it, or pass --frequency {inferred.unit}."
        )


def check_calendar(releases: Sequence[Release], frequency: Frequency, *stored: np.ndarray) -> None:
    """Refuses times that are not periods of this frequency."""
    times, signal = distinct_times(releases, *stored), releases[0].signal
    periods = frequency.index(times)
    if frequency.unit in LONG_UNITS or frequency.unit == "day":
        odd = [each.times[1:][np.diff(frequency.index(each.times)) == 0] for each in releases]
        misfits = np.concatenate(odd)
    else:
        exact = times if frequency.subdaily else times.astype("datetime64[D]")
        misfits = times[frequency.label(periods) != exact]
    if len(misfits):
        raise InputError(
            f'{_where(releases, misfits[0])}: {spell(misfits[0])} does not fit "{signal}", whose '
            f"period is a {frequency}. Correct it, or {remedy(Frequency.infer(times), frequency)}."
        )


def remedy(found: Frequency | None, stored: Frequency) -> str:
    """Advice on the flags that make a file of one frequency fit a signal of another."""
    other = "give it a signal of its own with --signal"
    if found and found.days < stored.days and stored.unit != "minute":
        return f"pass --resample {stored.unit}:sum or {stored.unit}:mean, or {other}"
    if stored.unit == "week" and (found is None or found.unit == "week"):
        return f"check --week-label and --weeks, or {other}"
    if stored.unit == "week" or (found and found.days > stored.days):
        return f"pass --frequency {stored.unit} if it only has gaps, or {other}"
    return other


def check_span(releases: Sequence[Release], frequency: Frequency, stored: np.ndarray) -> None:
    """Refuses a calendar that is too long to hold in memory, as a mistyped year can cause."""
    times = distinct_times(releases)
    every = np.concatenate([times, stored])
    length = int(np.ptp(frequency.index(every))) + 1
    series = max(len(each.rows["location"].array.categories) for each in releases)
    if length > limits.MAX_PERIODS or length * series > limits.MAX_GRID:
        odd = times[np.abs(seconds(times) - np.median(seconds(every))).argmax()]
        raise InputError(
            f"{_where(releases, odd)}: {spell(odd)} makes the calendar {length:,} periods long "
            f"({frequency}), for {series:,} series. The limits are {limits.MAX_PERIODS:,} periods, "
            f"and {limits.MAX_GRID:,} over all series. Correct the time."
        )


def stray_time(releases: Sequence[Release], stored: np.ndarray) -> tuple[str, str] | None:
    """Finds a time that lies decades from all others. Returns its place in the file, and the
    time."""
    own, times = distinct_times(releases), distinct_times(releases, stored)
    for odd, rest in ((times[-1], times[:-1]), (times[0], times[1:])):
        far = len(rest) > 1 and np.abs(rest - odd).min() > max(np.ptp(rest), _DECADES)
        if far and odd in own:
            return _where(releases, odd), spell(odd)
    return None


def on_calendar(releases: Sequence[Release], frequency: Frequency) -> pd.DataFrame:
    """`location,time,version,value` of all the releases, with times as labels and no repeats."""
    rows = releases[0].rows[["time", "version", "value", "location"]]
    if len(releases) > 1:
        columns = {
            name: np.concatenate([each.rows[name] for each in releases])
            for name in rows.columns[:3]
        }
        ids = union_categoricals([each.rows["location"].array for each in releases])
        rows = pd.DataFrame({**columns, "location": ids}, copy=False)
    times = distinct_times(releases)
    labels = frequency.end_of(times)
    if (labels != times).any():
        rows["time"] = labels[np.searchsorted(times, rows["time"].to_numpy(TIME))]
    keys = row_keys(rows[name] for name in _CELL)
    repeated, clashes = repeats(keys, rows["value"].to_numpy())
    if len(clashes) and any(each.superseded for each in releases):
        old = np.repeat([each.superseded for each in releases], [len(e.rows) for e in releases])
        repeated = pd.Index(keys).duplicated(keep="last")
        clashes = clashes[~old[clashes[:, 0]]]
    if len(clashes):
        raise _conflict(releases, rows, clashes)
    rows = rows[~repeated] if repeated.any() else rows
    return rows if frequency.subdaily else a_version_a_day(rows)


def check_duplicates(release: Release) -> None:
    """Refuses rows that contradict each other, whatever the calendar."""
    rows = release.rows
    _, clashes = repeats(row_keys(rows[name] for name in _CELL), rows["value"].to_numpy())
    if len(clashes):
        raise _conflict([release], rows, clashes)


def a_version_a_day(rows: pd.DataFrame) -> pd.DataFrame:
    """Truncates versions to dates, keeping each day's last value."""
    stamps = rows["version"].to_numpy(TIME)
    if not (seconds(pd.unique(stamps[~np.isnat(stamps)])) % DAY).any():
        return rows
    rows = rows.sort_values("version", kind="stable")
    rows["version"] = rows["version"].dt.normalize()
    return rows.drop_duplicates(_CELL, keep="last")


def _conflict(releases: Sequence[Release], rows: pd.DataFrame, clashes: np.ndarray) -> InputError:
    owner = np.repeat(np.arange(len(releases)), [len(each.rows) for each in releases])
    origin = np.concatenate([each.rows["row"] for each in releases])
    clashes = clashes[np.argsort(clashes[:, 1])]
    earlier, later = (releases[owner[at]].where(origin[at]) for at in clashes[0])
    examples = [
        f"{readable(rows['location'].iloc[first])} at {spell(rows['time'].iloc[first])} is both "
        f"{rows['value'].iloc[first]:.10g} and {rows['value'].iloc[second]:.10g}"
        for first, second in clashes[:3]
    ]
    return InputError(
        f'{later}: this row contradicts {earlier}. "{releases[0].signal}" has {len(clashes):,} '
        f"conflicting duplicates: {listed(examples)}. Keep one of each or, if a column tells them "
        "apart, add it to --location or --time, or name it with --version."
    )


def _where(releases: Sequence[Release], time: np.datetime64) -> str:
    for release in releases:
        if time in release.times:
            return release.where(release.rows.loc[release.rows["time"] == time, "row"].iloc[0])
    return releases[0].file
