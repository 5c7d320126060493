"""Splits the change in a forecast between two rounds into parts that add up to it.

The later round's fit is first applied to the earlier round's data. That data is then revised, one
signal at a time, and then the new releases are added. The rest of the change is due to refitting.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.hierarchy import Totals
from forecastkit.models.base import Forecaster, State
from forecastkit.models.inputs.covariates import matching
from forecastkit.models.linear.news import Linear, news

PARTS = ("release", "revision", "refit", "adjustment", "other")
COLUMNS = ("location", "part", "signal", "time", "actual", "expected", "weight", "impact")

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Round:
    """A stored round, with the model and the data that made it."""

    date: pd.Timestamp
    reference: int
    """The number of the period that holds the date."""
    model: Forecaster
    """The model, set to the horizons that the round forecast."""
    archive: Archive
    """The data that the round saw."""
    fit: tuple[object, ...]
    """Identifies the fit, and is equal for rounds that share one."""
    medians: pd.Series
    """The model's own medians, by `location,time`."""
    published: pd.Series
    """The medians after any calibration or refinement, by `location,time`."""


def parts(
    state: State, old: Round, new: Round, time: pd.Timestamp, locations: Collection[str]
) -> pd.DataFrame:
    """Explains the change for the period that ends at `time`, using the later round's `state`.

    The table has `COLUMNS`, and the medians `before` and `after`.
    """
    period = int(new.archive[new.model.task.target].frequency.index(time))
    revised = _revised(old.archive, new.archive)
    rows, rest = [], set(locations)
    if isinstance(new.model, Linear):
        found = new.model.projections(state, old.archive, new.archive, new.reference, period)
        for location in sorted(rest & set(found)):
            tables = map(found[location].table, (old.archive, revised, new.archive))
            rows += [row | {"location": location} for row in news(found[location], *tables)]
        rest -= set(found)
    if rest:
        rows += _swaps(state, old, new, revised, period, sorted(rest))

    def at_time(medians: pd.Series) -> pd.Series:
        return medians.xs(time, level="time")[list(locations)]

    before, after = at_time(old.published), at_time(new.published)
    own_move = at_time(new.medians) - at_time(old.medians)
    explained = pd.DataFrame(rows, columns=COLUMNS).groupby("location")["impact"].sum()
    left = own_move - explained.reindex(own_move.index, fill_value=0)
    # A model that keeps no state is fitted afresh in every round.
    refitted = old.fit != new.fit or not (state.tensors or state.description)
    remainders = {
        "refit": left if refitted else 0 * left.abs(),
        "adjustment": after - before - own_move,
        "other": 0 * left if refitted else left,
    }
    noise = _ROUNDING * (1 + before.abs() + after.abs())
    rows += [
        {"location": location, "part": part, "impact": impact}
        for part, impacts in remainders.items()
        for location, impact in impacts.items()
        if part == "refit" or abs(impact) > noise[location]
    ]
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"time": "datetime64[s]", "signal": "str"})
    order = np.lexsort((-table["impact"].abs(), table["part"].map(PARTS.index), table["location"]))
    table = table.iloc[order].reset_index(drop=True)
    return table.assign(before=table["location"].map(before), after=table["location"].map(after))


def _revised(old: Archive, new: Archive) -> Archive:
    """The later archive, without the periods for which the earlier one had no value."""

    def without_releases(earlier: Signal, later: Signal) -> Signal:
        codes = earlier.codes(later.locations)[later.changes["location"].cat.codes]
        periods = later.frequency.index(later.changes["time"])
        return later.where(np.isfinite(earlier.lookup(codes, periods, earlier.versions[-1])))

    signals = (
        without_releases(each, new[name]) if _grew(old, new, name) else each
        for name, each in old.signals.items()
        if name in new.signals
    )
    return replace(new, signals={each.name: each for each in signals if not each.empty})


def _grew(old: Archive, new: Archive, name: str) -> bool:
    return name not in old.signals or len(new[name].changes) > len(old[name].changes)


def _swaps(
    state: State, old: Round, new: Round, revised: Archive, period: int, locations: list[str]
) -> Iterator[dict[str, Any]]:
    """Attributes the change for any model, by swapping in one signal's new data at a time.

    The target goes first. The seed stays the same, so that the draws differ as little as possible.
    """
    target = new.model.task.target

    def medians(archive: Archive, at: Round) -> pd.Series:
        horizons = at.model.task.horizons
        model = replace(new.model, task=new.model.task.model_copy(update={"horizons": horizons}))
        prediction = model.predict(state, archive, at.reference)
        values = prediction.median[:, horizons.index(period - at.reference)]
        signal = archive[target]
        found = pd.Series(values, prediction.locations).reindex(signal.locations)
        parents = {
            x.name: x.of(found.to_numpy()) for x in Totals.of(signal, archive.hierarchy).totals
        }
        return pd.Series(found.to_dict() | parents, dtype=float).reindex(locations)

    archive, value = old.archive, medians(old.archive, old)
    for part, source, at in (("revision", revised, old), ("release", new.archive, new)):
        for name in sorted(source.signals, key=lambda name: (name != target, name)):
            if not _grew(archive, source, name):
                continue
            earlier = archive
            archive = replace(archive, signals={**archive.signals, name: source[name]})
            previous, value = value, medians(archive, at)
            newest = _newest(earlier, source[name]) if part == "release" else {}
            for location, impact in (value - previous).fillna(0).items():
                row = {"location": location, "part": part, "signal": name, "impact": impact}
                row |= newest.get(matching(location, source[name]), {})
                if name == target and "time" in row:
                    row["expected"] = old.medians.get((location, row["time"]), np.nan)
                if impact or "time" in row:
                    yield row


def _newest(earlier: Archive, signal: Signal) -> dict[str, dict[str, Any]]:
    """The `time` and `actual` value of each location's newest period, if that is a new one."""
    rows = signal.latest().dropna(subset="value").groupby("location").tail(1)
    if old := earlier.signals.get(signal.name):
        periods = signal.frequency.index(rows["time"])
        rows = rows[np.isnan(old.lookup(old.codes(rows["location"]), periods, old.versions[-1]))]
    return {row.location: {"time": row.time, "actual": row.value} for row in rows.itertuples()}
