"""Forecasting tasks on surveillance data that the weights in use have not learned from.

DATA/corpus holds the sources as `signal,location,time,value`, and its index.csv credits each
publisher. The values are settled ones. Design choices are judged on the `tuning` tasks alone, so
that the `held-out` ones say how a model does on data that its designers did not look at. No
shipped weights may learn from those eighteen sources. The `recent` tasks are the two winters after
the weights of mid-2023, in sources whose earlier years those weights did learn from.
"""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from forecastkit.data.periods import Frequency

MOST_LOCATIONS = 8
HORIZONS = {"day": 14, "week": 4, "month": 3}
LEAST_HISTORY = {"day": 42, "week": 30, "month": 24}


@dataclass(frozen=True)
class CorpusTask:
    """A target in one source, with the side signals that a model may use."""

    source: str
    target: str
    side: tuple[str, ...] = ()
    since: str = "1800"
    """No round is before this date."""

    @property
    def name(self) -> str:
        return f"{self.source}.{self.target}"

    def rows(self, data: Path) -> pd.DataFrame:
        """The target and its side signals in the largest locations."""
        path = data / "corpus" / f"{self.source}.csv.gz"
        rows = pd.read_csv(path, dtype={"location": str}, parse_dates=["time"], na_filter=False)
        totals = rows[rows["signal"] == self.target].groupby("location")["value"].sum()
        largest = rows["location"].isin(totals.nlargest(MOST_LOCATIONS).index)
        return rows[largest & rows["signal"].isin([self.target, *self.side])]

    def schedule(self, rows: pd.DataFrame) -> tuple[pd.DatetimeIndex, int]:
        """The rounds and the number of horizons. The record is cut into equal stretches, and a
        round is drawn from each. A source with one or two locations gets more rounds."""
        own = rows[rows["signal"] == self.target]
        times = np.sort(own["time"].unique())
        frequency = Frequency.infer(times)
        assert frequency is not None
        horizons = HORIZONS[frequency.unit]
        usable = times[LEAST_HISTORY[frequency.unit] : -horizons]
        usable = usable[usable >= np.datetime64(self.since)]
        stretches = np.array_split(usable, 24 if own["location"].nunique() > 2 else 60)
        random = np.random.default_rng(zlib.crc32(self.name.encode()))
        return pd.DatetimeIndex([random.choice(each) for each in stretches]), horizons


WEATHER = ("rain", "temperature")
TASKS = {
    "tuning": (
        CorpusTask("belgium-covid", "admissions", ("positive_tests",)),
        CorpusTask("sierra-leone-ebola", "cases"),
        CorpusTask("slovenia-covid", "cases"),
        CorpusTask("japan", "influenza"),
        CorpusTask("nicaragua-dengue", "dengue", WEATHER),
        CorpusTask("germany-gastro", "norovirus"),
        CorpusTask("england-measles", "measles"),
        CorpusTask("thailand-dengue", "dengue", WEATHER),
        CorpusTask("us-cities-monthly", "chickenpox"),
    ),
    "held-out": (
        CorpusTask("nyc-covid", "admissions", ("cases", "cli_ed_visit_rate")),
        CorpusTask("portugal-covid", "cases"),
        CorpusTask("brazil-sari", "sari"),
        CorpusTask("taiwan-ili", "ili_ed_visits"),
        CorpusTask("haiti-cholera", "cholera", ("rain",)),
        CorpusTask("nz-wastewater", "cases_daily_mean", ("wastewater",)),
        CorpusTask("dengue-weather", "dengue", WEATHER),
        CorpusTask("laos-dengue", "dengue", WEATHER),
        CorpusTask("germany-rotavirus", "rotavirus"),
    ),
    "recent": tuple(
        CorpusTask(source, target, tuple(side), since="2023-09-01")
        for source, target, *side in (
            ("us-respnet", "flu_admission_rate"),
            ("us-respnet", "rsv_admission_rate"),
            ("us-respnet", "covid_admission_rate"),
            ("us-rsv-lab", "rsv_detections", "rsv_positivity"),
            ("germany-respiratory", "icosari_sari", "survstat_influenza"),
            ("germany-respiratory", "survstat_influenza", "nrz_influenza"),
            ("germany-consultations", "are_consultation_rate"),
            ("nigeria-lassa", "confirmed", "suspected"),
        )
    ),
}
