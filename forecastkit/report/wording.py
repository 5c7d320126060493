"""The briefing's sentences and table, for a reader who does not model."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.keys import join_keys
from forecastkit.data.periods import Frequency, When
from forecastkit.errors import listed
from forecastkit.report.chart import Table, amount, clipped, counted
from forecastkit.report.situation import GROWING, Situation
from forecastkit.scoring.leaderboard import Leaderboard
from forecastkit.scoring.metrics import LOSSES
from forecastkit.scoring.scorecard import Scorecard

ALL = "All together"
_DASH = "\N{EN DASH}"
_LONGEST_NAME, _MOST_NAMED = 48, 3
_AGES = re.compile(r"\d\d? ?(\+|(-|to) ?\d{1,3})( years)?")
_SLOWEST = 120
"""A doubling time of more days than this is not mentioned."""


def day(when: When) -> str:
    date = pd.Timestamp(when)
    return f"{date.day} {date:%B %Y}"


def percent(chance: float) -> str:
    """A probability as a percentage, which is never shown as 0% or 100%."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def noun(now: Situation) -> str:
    return clipped(now.signal.name.replace("_", " "), _LONGEST_NAME)


def kind(now: Situation) -> str:
    """The word for a row of the table: "place" or "group"."""
    by_age = 2 * sum(bool(_AGES.fullmatch(each)) for each in now.places) > len(now.places)
    return "group" if by_age or len(now.signal.keys) > 1 else "place"


def level(now: Situation) -> str:
    row, signal = now.table.loc[now.whole], now.holding(now.whole)
    if pd.isna(row["level"]):
        return f"{_subject(now)} has too few recent values for an estimate."
    sure = row["level_lower"] == row["level_upper"]
    about, when = "" if sure else "about ", _newest(now, row["time"])
    if not now.signal.whole:
        return f"In {_place(now, now.whole)}, {noun(now)} was {about}{amount(row['level'])} {when}."
    text = f"{_subject(now)} had {about}{_rough(row['level'], sure)} {noun(now)} {when}"
    text += f", or {amount(row['rate'])} per 100,000 people" * bool(np.isfinite(row["rate"]))
    week = signal.panel().at([now.whole]).values[0, -7 if signal.frequency.unit == "day" else -1 :]
    if sure:
        return f"{text}."
    return (
        f"{text}: {np.nansum(week):,.0f} are reported so far, and the final count is likely to be "
        f"{_rough(row['level_lower'])} to {_rough(row['level_upper'])}."
    )


def _in_a_sentence(category: str) -> str:
    """A director would take "not changing" for flat, when the direction cannot be told."""
    return "unclear" if category == "not changing" else category


def direction(now: Situation) -> str:
    row, places = now.table.loc[now.whole], now.by_concern
    if pd.isna(row["category"]):
        return "There is too little data to tell the direction."
    trend = _in_a_sentence(row["category"])
    text = f"The trend is {trend} (the chance of growth is {percent(row['p_growing'])})"
    if row["category"] != "not changing":
        weekly, days = np.expm1(7 * row["growth_rate"]), abs(row["doubling_time"])
        text += f", {'up' if weekly > 0 else 'down'} about {abs(weekly):.0%} a week"
        if days <= _SLOWEST:
            text += f", a {'doubling' if weekly > 0 else 'halving'} every {days:.0f} days"
    if len(places) > 1:
        count = len(_growing(now))
        text += f"; {count:,} of {len(places):,} {kind(now)}s {'is' if count == 1 else 'are'}"
        text += " growing or likely growing"
    return f"{text}."


def outlook(now: Situation) -> str:
    """The chance of passing the threshold or, if none was asked for, the forecast."""
    chances = now.table["chance"].dropna()
    if len(chances):
        own = chances[chances.index.isin(now.places) & (chances.index != now.whole)]
        highest = own[own >= 0.01].nlargest(_MOST_NAMED).items()
        named = [f"{_place(now, name)} ({percent(chance)})" for name, chance in highest]
        parts = []
        if len(own):
            parts.append(f"highest in {_and(named)}" if named else f"under 1% in each {kind(now)}")
        if now.whole in chances.index:
            parts.insert(0, percent(chances[now.whole]) + " overall" * len(parts))
        if parts:
            return f"The chance of {_event(now)} is {', and '.join(parts)}."
    rows = now.next_week(now.fans)
    for series in (each for each in (now.whole, *now.by_concern.index) if each in rows.index):
        row = rows.loc[series]
        ends = " to ".join(_number(now, row[name]) for name in ("low", "high"))
        return (
            f"The forecast for {_place(now, series)} {_period(now.signal.frequency, row['time'])} "
            f"is {_number(now, row['median'])}{f' (95% range {ends})' * pd.notna(row['low'])}."
        )
    return "There is no current forecast, so the chance of passing a threshold is not known."


def places(now: Situation) -> Table:
    rows = now.by_concern
    weekly = np.expm1(7 * rows["growth_rate"]).map("{:+.0%}".format)
    some = rows["level"] > 0
    trend = rows["category"].where(some, "none reported").mask(rows["level"].isna(), "no data")
    columns = {
        kind(now).title(): [now.name(each) for each in rows.index],
        "Trend": trend,
        "Latest": rows["level"].map(lambda x: _number(now, x), "ignore"),
        "Per 100,000": rows["rate"].map("{:,.1f}".format, "ignore"),
        "Weekly change": weekly.mask(rows["category"] == "not changing", "unclear").where(some),
        "Chance of growth": rows["p_growing"].map(percent, "ignore").where(some),
        "Chance of threshold": rows["chance"].map(percent, "ignore"),
    }
    cells = pd.DataFrame(columns).dropna(axis=1, how="all").astype(object).fillna(_DASH)
    caption = f"Latest is {noun(now)} {_newest(now, now.table['time'].max())}, with late reports "
    caption += "allowed for."
    if rows["chance"].notna().any():
        caption += f" The threshold is {_event(now)}."
    title = f"{kind(now).title()}s, by concern"
    return Table(title, caption, list(cells), cells.to_numpy().tolist())


def changes(now: Situation, before: Situation) -> Iterator[str]:
    new, old = now.table.loc[now.whole], before.table.reindex([now.whole]).iloc[0]
    if pd.notna(old["category"]) and pd.notna(new["category"]):
        was, is_now = _in_a_sentence(old["category"]), _in_a_sentence(new["category"])
        trend = f"is still {is_now}" if was == is_now else f"from {was} to {is_now}"
        yield (
            f"The estimate of the latest level went from {_number(now, old['level'])} to "
            f"{_number(now, new['level'])}, and the trend {trend}."
        )
    if len(now.places) > 1:
        are, were = _growing(now), _growing(before)
        for words, these, others in ("Newly", are, set(were)), ("No longer", were, set(are)):
            if moved := [_place(now, each) for each in these if each not in others]:
                yield f"{words} growing or likely growing: {listed(moved, _MOST_NAMED)}."
    pairs = now.next_week(now.outlook).reset_index().merge(before.outlook, on=["location", "time"])
    pairs = pairs[pairs["location"].isin([now.whole, *now.places])]
    pairs = pairs[pairs["chance_x"].map(percent) != pairs["chance_y"].map(percent)]
    if len(pairs):
        moves = (pairs["chance_x"] - pairs["chance_y"]).abs() + (pairs["location"] == now.whole)
        row = pairs.loc[moves.idxmax()]
        yield (
            f"In {_place(now, row['location'])}, the chance of the threshold went from "
            f"{percent(row['chance_y'])} to {percent(row['chance_x'])}."
        )


def record(now: Situation, card: Scorecard | None) -> str:
    if card is None or card.tasks.empty:
        return "No earlier forecast has a known outcome yet."
    tasks, unit = card.tasks, now.signal.frequency.unit
    text = f"{counted(len(tasks), 'earlier forecast')} from "
    text += f"{counted(tasks['reference_date'].nunique(), 'round')} can be checked"
    codes = now.signal.codes(join_keys(tasks, now.signal.keys))
    ends = now.signal.frequency.index(tasks["target_end_date"])
    reported = now.signal.lookup(codes, ends, now.signal.versions[-1])
    estimated = np.count_nonzero(reported != tasks["observed"])
    text += f", {estimated:,} of them against an estimate of the final value." if estimated else "."
    if np.isfinite(inside := Leaderboard([card]).scores(["coverage_95"])["coverage_95"].iloc[0]):
        text += f" The outcome was inside the 95% range {inside:.0%} of the time."
    misses = _repeats(now.signal, tasks).sub(tasks["observed"], axis=0)
    means = misses.assign(own=card.per_task("", LOSSES["ae_median"])).dropna().abs().mean()
    if np.isfinite(own := means.pop("own")):
        # The newest week may have been nearly empty, which any forecast would beat.
        text += f" The average miss for one {kind(now)} and {unit} was {amount(own)}, against "
        text += f"{amount(means.min())} for repeating a recent {'week' if unit == 'day' else unit}."
    return text


def _repeats(signal: Signal, tasks: pd.DataFrame) -> pd.DataFrame:
    """The last few values as each round saw them, by (task, age). If daily, of the same weekday."""
    frequency, cycle = signal.frequency, 7 if signal.frequency.unit == "day" else 1
    dates = tasks["reference_date"].to_numpy()[:, None]
    ends = frequency.index(tasks["target_end_date"])[:, None]
    earlier = ends - cycle * ((ends - frequency.index(dates)) // cycle + np.arange(1, 5))
    codes = signal.codes(join_keys(tasks, signal.keys))[:, None]
    values = pd.DataFrame(signal.lookup(codes, earlier, frequency.eve(dates)))
    return values.bfill(axis=1).ffill(axis=1)


def _growing(now: Situation) -> list[str]:
    rows = now.by_concern
    return list(rows.index[rows["category"].isin(GROWING) & (rows["level"] > 0)])


def _event(now: Situation) -> str:
    """Such as "more than 200 cases in the week to 4 January 2025"."""
    assert now.question
    *steps, last = now.question.text.split()
    kind, limit = last.split(":")
    time = now.next_week(now.outlook)["time"].iloc[0]
    frequency = now.question.put_to(now.signal).frequency
    size = f"{'more' if kind == 'above' else 'less'} than {float(limit):,.10g}"
    if steps == ["cumulative"]:
        return f"{size} further {noun(now)} by {day(time)}"
    if steps not in ([], [f"{frequency.unit}:sum"]) or not now.signal.whole:
        return f"{' '.join([noun(now), *steps])} being {size} {_period(frequency, time)}"
    return f"{size} {noun(now)} {_period(frequency, time)}"


def _period(frequency: Frequency, end: When) -> str:
    return f"on {day(end)}" if frequency.unit == "day" else f"in the {frequency.unit} to {day(end)}"


def _newest(now: Situation, end: When) -> str:
    frequency = now.signal.frequency
    return _period(Frequency("week") if frequency.unit == "day" else frequency, end)


def _number(now: Situation, value: float) -> str:
    return f"{value:,.0f}" if now.signal.whole else amount(value)


def _rough(count: float, exact: bool = False) -> str:
    return f"{count if exact else float(f'{count:.3g}'):,.0f}"


def _place(now: Situation, series: str) -> str:
    if series == ALL:
        return f"the {len(now.places):,} {kind(now)}s together"
    return "the area" if series == "all" else clipped(now.name(series), _LONGEST_NAME)


def _subject(now: Situation) -> str:
    name = _place(now, now.whole)
    return name.capitalize() if now.whole in (ALL, "all") else name


def _and(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
