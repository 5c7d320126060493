"""What a briefing is made from: each place's level, trend and forecast on one date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.forecasts import Forecasts
from forecastkit.data.keys import join_keys, readable
from forecastkit.data.periods import TIME
from forecastkit.data.questions import Question
from forecastkit.report.fans import bands
from forecastkit.trends.table import CATEGORIES, trends

GROWING = CATEGORIES[-2:]
_PLENTY = 10
"""A rate from fewer cases is mostly chance, and would put the smallest places first."""
_AHEAD = np.timedelta64(6, "D")


@dataclass(frozen=True, eq=False)
class Situation:
    date: pd.Timestamp
    signals: Sequence[Signal]
    """The target as of `date`, and then any totals of its places, each as a signal."""
    places: Sequence[str]
    """The series in the table."""
    whole: str
    """The series that the briefing is about."""
    forecasts: Forecasts | None
    """One model's rounds up to `date`, of the target."""
    question: Question | None
    chances: pd.DataFrame | None
    """That model's `yes` rows for the question, which is about a threshold."""
    names: Mapping[str, str]
    populations: pd.Series

    @property
    def signal(self) -> Signal:
        return self.signals[0]

    def name(self, series: str) -> str:
        if series == "all":  # The id of data that has no locations.
            return "Whole area"
        return self.names.get(readable(series), readable(series))

    def holding(self, series: str) -> Signal:
        return next(each for each in self.signals if series in each.locations)

    @cached_property
    def fans(self) -> pd.DataFrame:
        """The newest round, as `fans.bands` gives it."""
        if self.forecasts is None:
            return pd.DataFrame(columns=["location", "time"])
        regions = [name for each in self.signals[1:] for name in each.locations]
        return bands(self.forecasts, self.signal, self.forecasts.rounds[-1], regions)

    @cached_property
    def outlook(self) -> pd.DataFrame:
        """The newest round's `time` and `chance` for the question, by series."""
        if self.chances is None or self.forecasts is None:
            kinds = {"location": "str", "time": TIME, "chance": float}
            return pd.DataFrame(columns=list(kinds)).astype(kinds)
        rows = self.chances[self.chances["reference_date"] == self.forecasts.rounds[-1]]
        ids = join_keys(rows, self.signal.keys).astype("str")
        return pd.DataFrame(
            {"location": ids, "time": rows["target_end_date"], "chance": rows["value"]}
        )

    def next_week(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows of the first period that ends about a week after the round, or else of the last
        period. Periods that already have data are left out."""
        rows = rows[rows["time"] > self.signal.changes["time"].max()]
        if self.forecasts is not None and len(rows):
            later = rows.loc[rows["time"] >= self.forecasts.rounds[-1] + _AHEAD, "time"]
            rows = rows[rows["time"] == (later.min() if len(later) else rows["time"].max())]
        return rows.set_index("location")

    @cached_property
    def table(self) -> pd.DataFrame:
        """`trends` of every series, with its `rate` per 100,000 and the question's `chance`."""
        table = pd.concat(map(trends, self.signals)).set_index("location")
        people = self.populations.reindex(table.index)
        return table.assign(
            rate=1e5 * table["level"] / people.where(people > 0) if self.signal.whole else np.nan,
            chance=self.next_week(self.outlook)["chance"].astype(float),
        )

    @cached_property
    def by_concern(self) -> pd.DataFrame:
        """The places in order of concern.

        First come those that are both growing and likely to pass the threshold, then those that are
        either. Ties go by trend, and then by rate or level. Places with no cases are last.
        """
        rows = self.table.reindex(self.places)
        passing = (rows["chance"] >= 0.5) & bool(self.question and "above" in self.question.text)
        order = rows[["rate", "level"]].assign(
            any=rows["level"] > 0,
            signs=rows["category"].isin(GROWING).astype(int) + passing,
            plenty=rows["level"] >= _PLENTY,
            trend=pd.Categorical(rows["category"], CATEGORIES).codes,
        )
        order = order.sort_values(
            ["any", "signs", "plenty", "trend", "rate", "level"], ascending=False
        )
        return rows.loc[order.index]
