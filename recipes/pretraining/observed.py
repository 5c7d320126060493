"""Pre-training examples from real series, varied by summing, thinning and stretching them."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from forecastkit.data.periods import Frequency
from forecastkit.models.camul.examples import LEAST_HISTORY, Examples, Panels, varied
from forecastkit.models.camul.scene import Clock
from forecastkit.simulation.setting import Setting
from forecastkit.simulation.surveillance import observe
from recipes import flusight_data
from recipes.pretraining.simulated import PLACES, SIDE_SIGNALS, choose

UNITS = {"day": 0.16, "week": 0.65, "month": 0.19}
RETOLD, RETOLD_DAYS = 0.14, 700
"""There are few daily sources, so this share of weekly panels is retold by the day."""
RESPIRATORY = ("germany-respiratory", "us-respnet", "us-rsv-lab", "flusight", "covid", "respicast")
"""Sources of the kind that most hubs forecast. They count double."""
ROWS, PANELS = 384, 6
"""About how many examples are made at once, and from how many choices of target and places."""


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
            raise ValueError(f"{name} has too few dates to tell its frequency.")
        periods = frequency.index(rows["time"])
        cells = (*(pd.factorize(rows[key])[0] for key in ("signal", "location")), periods - periods.min())
        values = np.full([each.max() + 1 for each in cells], np.nan, dtype=np.float32)
        values[cells] = rows["value"]
        return cls(name, frequency, int(periods.min()), values)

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
    return pd.read_csv(path, dtype={"location": str}, parse_dates=["time"], keep_default_na=False, na_values={"value": ["", "NA"]})


def public_sources(data: Path, until: pd.Timestamp) -> list[Source]:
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
    return [Source.of(name, rows[rows["time"] <= until]) for name, rows in tables.items()]


def by_unit(sources: list[Source]) -> dict[str, list[Source]]:
    """The sources at their own frequency, and at each coarser one."""
    weekly = [each.summed(Frequency.weekly()) for each in sources if each.frequency.unit == "day"]
    monthly = [each.summed(Frequency("month")) for each in sources if each.frequency.unit == "week"]
    found: dict[str, list[Source]] = {}
    for source in (*sources, *weekly, *monthly):
        if source.lengths.max() > 20:
            found.setdefault(source.frequency.unit, []).append(source)
    return found


def observed_examples(sources: dict[str, list[Source]], random: np.random.Generator) -> Examples:
    shares = np.array([UNITS.get(unit, 0.1) for unit in sources])
    alike = list(sources.values())[random.choice(len(shares), p=shares / shares.sum())]
    weights = np.array([each.weight for each in alike])
    source = alike[random.choice(len(alike), p=weights / weights.sum())]
    retold = source.frequency.unit == "week" and random.random() < RETOLD
    widths = (source.lengths > 12).sum(1)
    places = min(choose(PLACES, random), widths.max())
    side = min(choose(SIDE_SIGNALS, random), len(source.values) - 1, 3)
    drawn = np.stack([_panel(source, places, side, random) for _ in range(PANELS)])
    frequency, starts = source.frequency, np.full(PANELS, source.start)
    if retold:
        frequency, side = Frequency("day"), 0
        days, values = zip(*(_by_day(each[0], source, random) for each in drawn), strict=True)
        starts, drawn = np.array(days), np.stack(values)[:, None]
    panels = Panels(
        Clock.of(frequency),
        starts,
        drawn[:, 0],
        drawn[:, 1:],
        ("signal",) * side,
        np.zeros((PANELS, side), dtype=bool),
    )
    seen = np.isfinite(panels.target)
    usable = (seen & (seen.cumsum(-1) >= LEAST_HISTORY)).sum(1)[:, :-1].astype(float)
    usable /= usable.sum(1, keepdims=True) + 1e-9
    cells = random.choice(usable.size, ROWS // places, p=usable.ravel() / usable.sum())
    chosen, origins = np.unravel_index(cells, usable.shape)
    revisions = random.uniform(0, 0.1, (len(cells), side)) * (random.random((len(cells), 1)) < 0.2)
    return varied(panels, chosen, origins, revisions, random)


def _panel(source: Source, places: int, side: int, random: np.random.Generator) -> np.ndarray:
    """A target and then its side signals, by (signal, place, period)."""
    long = source.lengths > 12
    odds = np.sqrt(source.lengths.sum(1)) * (long.sum(1) >= places)
    target = random.choice(len(odds), p=odds / odds.sum())
    others = random.permutation(np.delete(np.arange(len(odds)), target))[:side]
    locations = random.permutation(np.flatnonzero(long[target]))
    every = source.values[[target, *others]]
    values = every[:, locations[:places]]
    if len(locations) > 2 * places and random.random() < 0.25:
        values = values + every[:, locations[places : 2 * places]]
        values = np.where(np.isfinite(values).sum(-1, keepdims=True) > 12, values, every[:, locations[:places]])
    for number, signal in enumerate(others, 1):
        if long[signal].sum() == 1:  # A national figure serves every place.
            values[number] = source.values[signal, long[signal].argmax()]
    values[0] = _distorted(values[0], random)
    return values


def _distorted(values: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The same course with steeper or flatter waves, or as a smaller population would report it."""
    if (values < 0).mean() > 0.02:
        return values
    values, counts = np.maximum(values, 0), (np.nan_to_num(values) % 1 == 0).all()
    size = np.nanmean(values) + 1e-9
    if random.random() < 0.4:
        values = size * (values / size) ** random.uniform(0.7, 1.35)
        values = values.round() if counts else values
    if random.random() < 0.3:
        share = min(3 * 300 ** random.random() / size, 0.7 if counts else np.inf)
        plain = np.nan_to_num(values)
        drawn = random.binomial(plain.astype(np.int64), share) if counts else random.poisson(plain * share)
        values = np.where(np.isfinite(values), drawn, np.nan)
    return values


def _by_day(weekly: np.ndarray, source: Source, random: np.random.Generator) -> tuple[int, np.ndarray]:
    """A stretch of weekly series as a simulated daily system would report it, and its first day."""
    table = pd.DataFrame(np.maximum(weekly, 0).T)
    logs = np.log(table / table.mean() + 0.02).interpolate(limit_direction="both").fillna(0)
    smooth = gaussian_filter1d(logs.to_numpy().T, random.uniform(0.7, 1.5))
    middle = random.choice(np.flatnonzero(table.notna().any(axis=1)))
    weeks = middle + (np.arange(RETOLD_DAYS) - RETOLD_DAYS / 2) / 7 * random.uniform(0.7, 1.8)
    course = np.stack([np.interp(weeks, np.arange(len(each)), each) for each in smooth])
    setting = Setting.draw(Frequency("day"), len(course), RETOLD_DAYS, random)
    seen = np.stack([np.interp(weeks, table.index, table[n].notna(), 0, 0) for n in table]) > 0
    return setting.start, np.where(seen, observe(setting, course), np.nan)
