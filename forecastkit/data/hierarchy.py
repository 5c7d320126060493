"""Hierarchies of locations: which series add up to each parent, and with what weights."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.keys import SEPARATOR
from forecastkit.errors import InputError, listed

_RECENT, _TOLERANCE = 26, 0.05
"""A parent is consistent with its parts if, over this many recent periods, their total typically
lies within this share of its own value."""
_FEWEST_PARTS = 2


@dataclass(frozen=True)
class Total:
    """A parent's series, as a weighted sum of series that have no parts of their own."""

    name: str
    codes: np.ndarray
    """The positions of its parts in the signal's locations."""
    weights: np.ndarray

    def of(self, values: np.ndarray) -> np.ndarray:
        """Computes the total from values by (series, ...). It is NaN where any part is NaN."""
        return np.tensordot(self.weights, values[self.codes], 1)


@dataclass(frozen=True)
class Totals:
    """The totals that a hierarchy defines for one signal."""

    totals: tuple[Total, ...]
    unfit: tuple[str, ...]
    """Parents whose reported values disagree with their parts. They are treated as having none."""
    averaged: bool

    @classmethod
    def of(cls, signal: Signal, hierarchy: pd.DataFrame) -> "Totals":
        """Finds the totals, given a `hierarchy` of `location,parent,weight`.

        Counts add up, while rates average. The rule that is chosen is the one that agrees with the
        most parents' reported values. On a tie, it is the likeliest rule for this kind of signal.
        """
        if hierarchy.empty or signal.empty:
            return cls((), (), False)
        counts = signal.whole
        weights = hierarchy["weight"].dropna()
        if len(weights) and not counts:
            rules = "mean", "weighted sum", "sum"
        elif (weights > 1).any():  # Populations, which are there for the project's rates.
            rules = "sum", "weighted sum", "mean"
        else:
            rules = "weighted sum", "sum", "mean"
        recent = signal.panel().values[:, -_RECENT:]
        found = [_by_rule(signal, hierarchy, rule, recent) for rule in rules]
        return min(found, key=lambda each: len(each.unfit))

    def extended(self, signal: Signal) -> Signal:
        """Adds a series to the signal, in every vintage, for each parent that is not reported."""
        regions = [each for each in self.totals if each.name not in signal.locations]
        if not regions:
            return signal
        parts = [signal.changes.astype({"location": str}), *(_vintages(signal, x) for x in regions)]
        rows = pd.concat(parts).astype({"location": "category"})
        return replace(
            signal, changes=rows.sort_values("location", kind="stable", ignore_index=True)
        )


def with_regions(signal: Signal, hierarchy: pd.DataFrame) -> Signal:
    return Totals.of(signal, hierarchy).extended(signal)


def parents_in_order(hierarchy: pd.DataFrame) -> list[str]:
    """The parents, each after those that it contains. Refuses cycles and double counting."""
    parts = {name: list(rows) for name, rows in hierarchy.groupby("parent")["location"]}
    try:
        order = [each for each in TopologicalSorter(parts).static_order() if each in parts]
    except CycleError as error:
        raise InputError(
            f"in the hierarchy, {listed(dict.fromkeys(error.args[1]))} would be part of itself. "
            "Correct the table, or pass --replace to drop the stored one."
        ) from None
    inside: dict[str, list[str]] = {}
    for parent in order:
        inside[parent] = [x for part in parts[parent] for x in (part, *inside.get(part, ()))]
        places = pd.Index(inside[parent])
        if len(twice := places[places.duplicated()]):
            raise InputError(
                f'in the hierarchy, "{parent}" would count {listed(twice.unique())} twice. List '
                "each place under it only once, or pass --replace to drop the stored table."
            )
    return [str(each) for each in order]


def sum_of_the_rest(signal: Signal) -> str | None:
    """The location, if there is one, that is the sum of all the others."""
    if len(signal.locations) <= _FEWEST_PARTS or len(signal.keys) > 1:
        return None
    values = signal.panel().values[:, -_RECENT:]
    largest = int(np.nansum(np.abs(values), axis=1).argmax())
    own, rest = values[largest], np.nansum(np.delete(values, largest, axis=0), axis=0)
    varies = len(np.unique(own[np.isfinite(own)])) > _FEWEST_PARTS
    return signal.locations[largest] if varies and _gap(own, rest) < _TOLERANCE / 5 else None


def _by_rule(signal: Signal, hierarchy: pd.DataFrame, rule: str, recent: np.ndarray) -> Totals:
    codes = {name: code for code, name in enumerate(signal.locations)}
    made: dict[str, Total] = {}
    sizes: dict[str, float] = {}
    unfit = []
    for name, given in _parents(signal, hierarchy):
        given = {part: weight for part, weight in given.items() if part in codes or part in made}
        if not given:
            continue
        # In a mean, a region with no weight of its own weighs as much as its parts together.
        blank = [sizes.get(part, 1) if rule == "mean" else 1 for part in given]
        stated = list(given.values())
        weights = np.where(np.isnan(stated) | (rule == "sum"), blank, stated)
        sizes[name] = weights.sum()
        weights = weights / (max(sizes[name], 1e-300) if rule == "mean" else 1)
        parts = [made.get(x) or Total(x, np.array([codes[x]]), np.ones(1)) for x in given]
        scaled = [each.weights * weight for each, weight in zip(parts, weights, strict=True)]
        total = Total(name, np.concatenate([each.codes for each in parts]), np.concatenate(scaled))
        gap = _gap(recent[codes[name]], total.of(np.nan_to_num(recent))) if name in codes else 0
        if gap > _TOLERANCE:
            unfit.append(name)
        else:
            made[name] = total
    return Totals(tuple(made.values()), tuple(unfit), rule == "mean")


def _parents(signal: Signal, hierarchy: pd.DataFrame) -> Iterator[tuple[str, dict[str, float]]]:
    """Yields each parent's series id, with the weights of its parts. Locations add up separately
    within each age group or other further key."""
    groups = sorted({"".join(name.partition(SEPARATOR)[1:]) for name in signal.locations})
    rows = dict(list(hierarchy.groupby("parent")))
    for parent in parents_in_order(hierarchy):
        for group in groups:
            own = rows[parent]
            yield parent + group, dict(zip(own["location"] + group, own["weight"], strict=True))


def _gap(own: np.ndarray, total: np.ndarray) -> float:
    """The median absolute difference, as a share of the parent's median size."""
    known = np.isfinite(own)
    if not known.any():
        return 0.0
    return float(np.median(np.abs(own - total)[known]) / max(np.median(np.abs(own[known])), 1e-300))


def _vintages(signal: Signal, total: Total) -> pd.DataFrame:
    """The total's revision history, from the first release in which all its parts were known."""
    rows = signal.changes[signal.changes["location"].cat.codes.isin(total.codes)]
    rows = rows[["time", "version"]].drop_duplicates().sort_values(["time", "version"])
    periods = signal.frequency.index(rows["time"])
    parts = signal.lookup(total.codes[:, None], periods, rows["version"].to_numpy())
    values = total.weights @ parts
    before = np.where(np.diff(periods, prepend=periods[0] - 1) == 0, np.roll(values, 1), np.nan)
    changed = (values != before) & ~(np.isnan(values) & np.isnan(before))
    return rows.assign(location=total.name, value=values)[changed]
