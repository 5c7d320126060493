"""The briefing's curves: reports so far, what they will come to, the forecast, and past seasons."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forecastkit.data.periods import YEAR
from forecastkit.report.chart import (
    AMBER,
    BLUE,
    GREY,
    INK,
    MID_BLUE,
    PALE_BLUE,
    Chart,
    Gallery,
    Key,
)
from forecastkit.report.fans import draw_fan
from forecastkit.report.situation import Situation
from forecastkit.revisions import nowcast

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = {"day": 70}
_USUALLY_SHOWN, _SEASONS, _MOST_PLACES = 26, 3, 3
_COMPLETE = 0.95
"""A period is shaded if it, or one before it, usually has less than this share of its reports."""
_HEADROOM = 2.5
"""A past season may stretch the axis to this many times what this one needs."""
_SHADE = "#f6ecd9"


def galleries(now: Situation) -> list[Gallery]:
    """A chart of the whole area, and under it the places of most concern."""
    worst = [each for each in now.by_concern.index if each != now.whole][:_MOST_PLACES]
    curves = {series: _curve(now, series) for series in (now.whole, *worst)}
    rows = pd.concat(curves.values())
    keys = [Key("Reported", INK, "line")]
    if rows["expected"].notna().any():
        keys += [Key("Incomplete", _SHADE), Key("Expected once complete", AMBER, "line")]
    if now.fans["location"].isin(list(curves)).any():
        keys += [Key("Forecast", BLUE, "line"), Key("50% range", MID_BLUE), Key("95%", PALE_BLUE)]
    if rows.filter(like="past").notna().any(axis=None):
        keys.append(Key("Earlier years", GREY, "line"))
    whole, *places = (
        Chart(now.name(name), partial(_draw, curve, now.fans[now.fans["location"] == name]))
        for name, curve in curves.items()
    )
    height = 1.9 if places else 3.0
    return [Gallery("", "", [whole], keys, (7.4, height)), Gallery("", "", places, (), (2.5, 1.15))]


def _curve(now: Situation, series: str) -> pd.DataFrame:
    signal = now.holding(series)
    frequency, panel = signal.frequency, signal.panel().at([series])
    code = signal.codes([series])[0]
    start = max(panel.stop - _SHOWN.get(frequency.unit, _USUALLY_SHOWN), panel.start)
    ahead = frequency.index(now.fans["time"].max()) + 1 if len(now.fans) else 0
    stop = max(panel.stop, min(ahead, panel.stop + _USUALLY_SHOWN * frequency.season))
    rows = pd.DataFrame({"reported": panel.between(start, stop).values[0]}, np.arange(start, stop))
    for years in range(1, _SEASONS + 1):
        # Whole weeks back, so that weekdays line up.
        back = round(round(years * YEAR / 7) * 7 / frequency.days)
        rows[f"past {years}"] = panel.between(start - back, stop - back).values[0]
    found = nowcast.estimate(signal, [0.05, 0.5, 0.95])
    incomplete = np.maximum.accumulate(nowcast.shares(signal)[code] < _COMPLETE)
    expected = pd.DataFrame(found.values[code], found.periods, ["lower", "expected", "upper"])
    rows = rows.join(expected[incomplete])
    return rows.assign(time=frequency.label(rows.index), width=pd.Timedelta(days=frequency.days))


def _draw(rows: pd.DataFrame, fan: pd.DataFrame, axes: "Axes") -> None:
    time, incomplete = rows["time"], rows["expected"].notna()
    if incomplete.any():
        half, times = rows["width"].iloc[0] / 2, time[incomplete]
        axes.axvspan(times.min() - half, times.max() + half, color=_SHADE, lw=0, zorder=0)
        joined = rows["expected"].fillna(rows["reported"].where(incomplete.shift(-1) == 1))
        axes.vlines(time, rows["lower"], rows["upper"], color=AMBER, lw=1, alpha=0.5)
        axes.plot(time, joined, color=AMBER, lw=1.5, zorder=3)
    if len(fan):
        draw_fan(fan, axes)
    axes.plot(time, rows["reported"], color=INK, lw=1.3, zorder=4)
    needed = max(axes.dataLim.y1, 1e-9)
    axes.plot(time, rows.filter(like="past"), color=GREY, lw=0.8, alpha=0.8, zorder=1)
    top = 1.05 * min(axes.dataLim.y1, _HEADROOM * needed)
    axes.set_ylim(0, top if top > 1e-6 else 1)
