"""What a forecaster should look at before sending anything."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.periods import spell
from forecastkit.errors import listed
from forecastkit.report.chart import amount, counted
from forecastkit.report.fans import last_two
from forecastkit.revisions.nowcast import estimate
from forecastkit.revisions.settled import incomplete
from forecastkit.revisions.vintages import Scale, usual_delay

LARGE_REVISION = 0.25
FAR_WITHOUT_INTERVALS = 0.5
_ROUTINE = 0.975
"""A rise up to this quantile of the earlier nowcast is routine delay."""


@dataclass(frozen=True)
class Notice:
    title: str
    text: str
    places: Sequence[tuple[str, str]] = ()
    """Each location concerned and what happened there, worst first."""


def notices(
    archive: Archive,
    target: Signal,
    forecasts: Forecasts | None,
    today: pd.Timestamp,
    max_age_days: float | None,
) -> list[Notice]:
    found = [*_stale(archive, target, today, max_age_days), *_late(target), *_revised(target)]
    if forecasts is not None:
        found += [*_outdated(forecasts, target), *_far(forecasts, target)]
    return found


def locations(found: Sequence[Notice]) -> list[str]:
    """The locations concerned, each notice's worst first."""
    ranked = [(rank, name) for each in found for rank, (name, _) in enumerate(each.places)]
    return list(dict.fromkeys(name for _, name in sorted(ranked)))


def _newest(signal: Signal) -> pd.Series:
    """The end of each location's newest period with a value."""
    return signal.latest().dropna(subset="value").groupby("location")["time"].max()


def _stale(
    archive: Archive, target: Signal, today: pd.Timestamp, max_age_days: float | None
) -> Iterator[Notice]:
    if _overdue(target, today, max_age_days):
        end = _newest(target).max()
        age = counted((today - end).days, "day")
        yield Notice("Stale data", f"{target.name} ends on {spell(end)}, {age} before this report.")
        return
    others = (each for each in archive.signals.values() if each.name != target.name)
    if stale := [each for each in others if not each.empty and _overdue(each, today, None)]:
        ends = listed(f"{each.name} ({spell(_newest(each).max())})" for each in stale)
        yield Notice("Stale data", f"These signals have stopped, or are late: {ends}.")


def _overdue(signal: Signal, today: pd.Timestamp, max_age_days: float | None) -> bool:
    """Whether the data is older than `max_age_days` or, without that, over a period late."""
    end = _newest(signal).max()
    if pd.isna(end):
        return False
    if max_age_days is not None:
        return (today - end) / pd.Timedelta(days=1) > max_age_days
    behind = signal.frequency.round_after(today) - signal.frequency.index(end)
    return behind > usual_delay(signal) + 1


def _late(signal: Signal) -> Iterator[Notice]:
    ends = _newest(signal)
    late = ends[ends < ends.max()].sort_values(ascending=False, kind="stable")
    if len(late):
        text = f"{counted(len(late), 'location')} had no value for {spell(ends.max())}."
        places = [(str(name), f"ends on {spell(end)}") for name, end in late.items()]
        yield Notice("Late locations", text, places)


def _revised(signal: Signal) -> Iterator[Notice]:
    changes = signal.changes
    before = changes.groupby(["location", "time"])["value"].shift()
    rows = changes.assign(before=before)[changes["version"] == signal.versions[-1]].dropna()
    ceiling = np.fmax(rows["before"], _routine_ceiling(signal, rows))
    routine = rows["value"].clip(rows["before"], ceiling)
    change = _change(signal, rows["location"], routine, rows["value"])
    large = _worst(rows, change, change > LARGE_REVISION)
    if len(large):
        text = (
            f"The release of {spell(signal.versions[-1])} moved an earlier value by more than "
            f"{LARGE_REVISION:.0%} in {counted(len(large), 'location')}, beyond the usual "
            "late reports."
        )
        yield Notice("Large revisions", text, _moves(large, "before", "value"))


def _routine_ceiling(signal: Signal, rows: pd.DataFrame) -> np.ndarray:
    """How far late reports were expected to raise each row at most, before the newest release."""
    before = signal.as_of(signal.frequency.eve(signal.versions[-1]))
    if rows.empty or not incomplete(before):
        return np.full(len(rows), np.nan)
    found = estimate(before, [_ROUTINE])
    cells = pd.MultiIndex.from_product([found.locations, signal.frequency.label(found.periods)])
    wanted = pd.MultiIndex.from_arrays([rows["location"].astype("str"), rows["time"]])
    return pd.Series(found.values.ravel(), cells).reindex(wanted).to_numpy()


def _outdated(forecasts: Forecasts, signal: Signal) -> Iterator[Notice]:
    frequency, newest = signal.frequency, forecasts.rounds[-1]
    due = frequency.label(frequency.round_after(signal.versions[-1]))
    if newest <= signal.versions[-1] and newest < due:
        yield Notice(
            "An old forecast",
            f"The newest round of {forecasts.model_id} is {spell(forecasts.rounds[-1])}, and the "
            f"data is recent enough for the round {spell(due)}.",
        )


def _far(forecasts: Forecasts, signal: Signal) -> Iterator[Notice]:
    newest, previous = last_two(forecasts, signal)
    if previous.empty:
        return
    rows = newest[["location", "time", "median"]].merge(
        previous.rename(columns={"median": "before"}), on=["location", "time"]
    )
    change = _change(signal, rows["location"], rows["before"], rows["median"])
    outside = (rows["median"] < rows["low"]) | (rows["median"] > rows["high"])
    far = _worst(rows, change, outside | (rows["low"].isna() & (change > FAR_WITHOUT_INTERVALS)))
    if len(far):
        how = "left the previous round's 95% interval" if outside.any() else "moved by over half"
        where = f" in {counted(len(far), 'location')}" if len(signal.locations) > 1 else ""
        text = f"The median of {forecasts.model_id} for {signal.name} has {how}{where}."
        yield Notice("Far from the last forecast", text, _moves(far, "before", "median"))


def _change(signal: Signal, locations: pd.Series, old: pd.Series, new: pd.Series) -> pd.Series:
    """The size of each change as a share, or 0 if it is within the noise of small counts."""
    scale = Scale.of(signal.panel().values, signal.signed)
    unit, gap = scale.unit[signal.codes(locations)], (new - old).abs()
    share = gap / (unit if scale.additive else np.maximum(old.abs(), unit))
    return share.mask(scale.counts & (gap <= 2 * np.sqrt(np.maximum(old.abs(), new.abs()))), 0)


def _worst(rows: pd.DataFrame, change: pd.Series, keep: pd.Series) -> pd.DataFrame:
    """Each location's largest change among those kept, largest first."""
    order = change[keep].sort_values(ascending=False, kind="stable").index
    return rows.loc[order].drop_duplicates("location")


def _moves(rows: pd.DataFrame, old: str, new: str) -> list[tuple[str, str]]:
    return [
        (str(location), f"{amount(before)} → {amount(after)} for {spell(time)}")
        for location, time, before, after in rows[["location", "time", old, new]].to_numpy()
    ]
