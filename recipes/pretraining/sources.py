"""The real series that CAMul is pre-trained on."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from forecastkit import InputError
from forecastkit.data.periods import Frequency
from recipes import flusight_data

COLUMNS = ["signal", "location", "time", "value"]
RESPIRATORY = ("germany-respiratory", "us-respnet", "us-rsv-lab", "flusight", "covid", "respicast")
"""Sources of the kind that most hubs forecast. They count double."""
_SHORTEST = 20


@dataclass(frozen=True)
class Source:
    """One publisher's signals on a common calendar."""

    name: str
    frequency: Frequency
    start: int
    values: np.ndarray  # (signal, location, period)

    @classmethod
    def of(cls, name: str, rows: pd.DataFrame) -> "Source":
        """From `signal,location,time,value`."""
        frequency = Frequency.infer(rows["time"])
        if frequency is None:
            raise InputError(f"{name} has too few dates to tell its frequency. Leave it out.")
        periods = frequency.index(rows["time"])
        cells = (
            *(pd.factorize(rows[key])[0] for key in ("signal", "location")),
            periods - periods.min(),
        )
        values = np.full([each.max() + 1 for each in cells], np.nan, dtype=np.float32)
        values[cells] = rows["value"]
        return cls(name, frequency, int(periods.min()), values)

    @property
    def newest(self) -> np.datetime64:
        return self.frequency.label(self.start + self.values.shape[-1] - 1)

    @cached_property
    def lengths(self) -> np.ndarray:
        """The number of values by (signal, location)."""
        return np.isfinite(self.values).sum(-1)

    @property
    def weight(self) -> float:
        """A large source counts for more than a small one, but not in proportion."""
        return (1 + (self.name in RESPIRATORY)) * float(self.lengths.sum()) ** 0.35

    def summed(self, frequency: Frequency) -> "Source":
        """At a coarser frequency. A week that spans two months is shared between them."""
        days = round(self.frequency.days)
        ends = self.frequency.label(self.start + np.arange(self.values.shape[-1]))
        each_day = (ends[:, None] - np.arange(days)[::-1].astype("timedelta64[D]")).ravel()
        periods, firsts = np.unique(frequency.index(each_day), return_index=True)
        sums = np.add.reduceat(self.values.repeat(days, -1) / days, firsts, axis=-1)[..., 1:-1]
        whole = (np.nan_to_num(self.values) % 1 == 0).all((1, 2), keepdims=True)
        values = np.where(whole, sums.round(), sums)
        return replace(self, frequency=frequency, start=int(periods[1]), values=values)


def read_rows(path: Path) -> pd.DataFrame:
    """A file of `signal,location,time,value`, with dates in ISO form."""
    try:
        rows = pd.read_csv(path, usecols=COLUMNS, dtype=str, keep_default_na=False)
        return rows.assign(
            time=pd.to_datetime(rows["time"], format="ISO8601"),
            value=pd.to_numeric(rows["value"].replace(["", "NA"], None)),
        )
    except ValueError as error:
        raise InputError(
            f"{path}: {str(error).splitlines()[0].rstrip('.')}. Ingest it into a project, and use "
            "what `forecastkit export` writes."
        ) from None


def own(folder: Path, until: pd.Timestamp) -> list[Source]:
    """A source for each CSV file in a folder."""
    paths = sorted([*folder.glob("*.csv"), *folder.glob("*.csv.gz")])
    found = _cut({path.name: read_rows(path) for path in paths}, until)
    if not by_unit(found):
        raise InputError(f"{folder} has no CSV file with a series of over {_SHORTEST} values.")
    return found


def public(data: Path, until: pd.Timestamp) -> list[Source]:
    """The corpus's sources that shipped weights may learn from, and the US hubs' target data."""
    index = pd.read_csv(data / "corpus" / "index.csv")
    names = index.loc[(index["may_ship"] == "yes") & ~index["name"].str.contains("/"), "name"]
    tables = {name: read_rows(data / "corpus" / f"{name}.csv.gz") for name in names}
    wastewater = tables["us-wastewater"]
    wastewater = wastewater.assign(location=wastewater["location"].str.removeprefix("FIPS "))
    for hub, virus in (("flusight", "wastewater_flua"), ("covid", "wastewater_covid")):
        own = wastewater[wastewater["signal"] == virus]
        tables[hub] = pd.concat([flusight_data.target_data(data, hub), own])
    files = sorted((data / "hubs" / "respicast" / "target-data").glob("*.csv"))
    europe = pd.concat(pd.read_csv(each, parse_dates=["truth_date"]) for each in files)
    tables["respicast"] = europe.rename(columns={"target": "signal", "truth_date": "time"})
    return _cut(tables, until)


def by_unit(sources: list[Source]) -> dict[str, list[Source]]:
    """The sources at their own frequency, and at each coarser one."""
    sources = [each for each in sources if each.lengths.max() > _SHORTEST]
    weekly = [each.summed(Frequency.weekly()) for each in sources if each.frequency.unit == "day"]
    monthly = [each.summed(Frequency("month")) for each in sources if each.frequency.unit == "week"]
    found: dict[str, list[Source]] = {}
    for source in (*sources, *weekly, *monthly):
        if source.lengths.max() > _SHORTEST:
            found.setdefault(source.frequency.unit, []).append(source)
    return found


def _cut(tables: dict[str, pd.DataFrame], until: pd.Timestamp) -> list[Source]:
    known = {name: rows[rows["time"] <= until] for name, rows in tables.items()}
    return [Source.of(name, rows) for name, rows in known.items() if len(rows)]
