"""An economic round: each variable's fan, and the table of variables by year.

All of it is drawn from the details `outlook`, which hold each round's bands in the usual units.
"""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.keys import readable
from forecastkit.data.periods import spell
from forecastkit.data.questions import Question
from forecastkit.models.derived.outlook import BANDS
from forecastkit.report.chart import (
    AMBER,
    BLUE,
    INK,
    MID_BLUE,
    PALE_BLUE,
    SERIES,
    Chart,
    Gallery,
    Key,
    Table,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNITS = {
    "yoy": "% on a year earlier",
    "annual": "% growth of the year's mean",
    "level": "",
    "level year:mean": "the year's mean",
}
_FAN = (
    ("q05", "q95", Key("90%", PALE_BLUE)),
    ("q20", "q80", Key("60%", MID_BLUE)),
    ("q35", "q65", Key("30%", "#5d9bc0")),
)
_LINE = Key("Target", SERIES[3], "line")
_YEARS_BACK = 5


def newest(outlook: pd.DataFrame, by: str, plain: pd.DataFrame | None = None) -> pd.DataFrame:
    """The newest round's rows by `period` or `year`, with each median's `change`: since the last
    round or, for a scenario, from the `plain` forecast."""
    rounds = np.unique(outlook["reference_date"])
    keys = ["target", "location", "units", "target_end_date"]
    rows = outlook[outlook["by"] == by]
    now, before = (rows[rows["reference_date"].isin(each)] for each in (rounds[-1:], rounds[-2:-1]))
    before = before if plain is None else plain[plain["by"] == by]
    now = now.merge(before[[*keys, "median"]], "left", keys, suffixes=("", "_before"))
    located = ", " + now["location"].map(readable) if outlook["location"].nunique() > 1 else ""
    return now.assign(
        variable=now["target"] + located, change=now["median"] - now.pop("median_before")
    )


def sheets(outlook: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The round as a workbook's further sheets."""
    years, periods = (newest(outlook, by).replace({"units": UNITS}) for by in ("year", "period"))
    years = years.assign(year=years["target_end_date"].dt.year)
    wide = years.pivot(index=["variable", "units"], columns="year", values=["median", "change"])
    wide = wide.dropna(axis=1, how="all")
    wide.columns = [f"{year}" if kind == "median" else f"{year}, change" for kind, year in wide]
    names = {name: f"{level:.0%}" for name, level in BANDS.items() if name != "median"}
    fans = periods[["variable", "units", "target_end_date", *BANDS, "change"]].rename(columns=names)
    return {"by year": wide.reset_index(), "fans": fans}


def years_table(outlook: pd.DataFrame, title: str, plain: pd.DataFrame | None = None) -> Table:
    rows = newest(outlook, "year", plain)
    since = "since the last round" if plain is None else "from the plain forecast"
    moved = rows["change"].map(lambda x: "" if np.isnan(x) else f"\n{round(x, 1) + 0:+,.1f}")
    rows["cell"] = rows["median"].map("{:,.1f}".format).astype("str") + moved.astype("str")
    grid = rows.pivot(index=["variable", "units"], columns="target_end_date", values="cell")
    return Table(
        title,
        f"Medians, and under each its change {since}." if any(moved) else "Medians.",
        ("Variable", *(str(each.year) for each in grid.columns)),
        [
            (f"{name}, {UNITS[units]}", *cells)
            for (name, units), *cells in grid.fillna("").itertuples()
        ],
    )


def fans_gallery(
    model_id: str,
    outlook: pd.DataFrame,
    archive: Archive,
    lines: Mapping[str, float],
    plain: pd.DataFrame | None = None,
) -> Gallery:
    """A scenario is drawn with the median of its `plain` forecast, and any other round with that of
    the round before. `lines` has a target value for some signals."""
    rows, charts = newest(outlook, "period", plain), []
    rows["other"] = rows["median"] - rows["change"]
    for variable, own in rows.groupby("variable", sort=False):
        target, location, units = own[["target", "location", "units"]].iloc[0]
        past = _history(archive, target, location, units, own["target_end_date"].min())
        charts.append(
            Chart(str(variable), partial(_draw, past, own, lines.get(target)), UNITS[units])
        )
    other = Key("The last round" if plain is None else "Without the scenario", AMBER, "dashes")
    keys = [Key("Released", INK, "line"), Key("Median", BLUE, "line")]
    keys += [key for _, _, key in reversed(_FAN)]
    keys += [other] * bool(rows["other"].notna().any()) + [_LINE] * bool(lines)
    return Gallery(
        f"{model_id}, round {spell(rows['reference_date'].iloc[0])}", "", charts, keys, (3.6, 2.3)
    )


def _history(
    archive: Archive, target: str, location: str, units: str, until: pd.Timestamp
) -> pd.Series:
    question = Question.parse(target, units)
    assert question is not None
    reading = question.put_to(archive[target])
    panel = reading.source.panel().at([location])
    values = reading.answers(panel.values, panel.start, panel.periods, until)[0]
    series = pd.Series(values, pd.DatetimeIndex(panel.frequency.label(panel.periods))).dropna()
    return series[series.index > until - pd.DateOffset(years=_YEARS_BACK)]


def _draw(past: pd.Series, fan: pd.DataFrame, line: float | None, axes: "Axes") -> None:
    fan = fan.set_index("target_end_date")
    # The fan opens from the last value before it.
    start = past[past.index < fan.index[0]].tail(1)
    bands = pd.concat([pd.DataFrame(dict.fromkeys(BANDS, start)), fan[list(BANDS)]])
    for low, high, key in _FAN:
        axes.fill_between(bands.index, bands[low], bands[high], color=key.colour, lw=0)
    if line is not None:
        axes.axhline(line, color=_LINE.colour, lw=1)
    axes.plot(bands["median"], color=BLUE, lw=1.6)
    axes.plot(fan["other"], color=AMBER, lw=1.3, ls=(0, (3, 2)))
    axes.plot(past, color=INK, lw=1.4)
