"""Which views a model gets: the configured ones, or those that the project's contents suggest."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.keys import place_of
from forecastkit.data.panel import Panel
from forecastkit.data.settings import View
from forecastkit.errors import InputError, unknown
from forecastkit.models.base import Task
from forecastkit.models.inputs.covariates import aligned, lead_of, matching

MOST_SEQUENCES = 4
"""The most sequence views that are chosen automatically. Each costs as much time as the target's
own, and adds to the risk of overfitting."""

RECENT = 8
OWN_VIEW = "history"
"""The name under which the target's own past is reported."""


def choose_views(task: Task, archive: Archive, reference: int) -> dict[str, View]:
    """The side views by name, without the signals that have no release yet."""
    views = {}
    named = _suggested(task, archive, reference) if task.views is None else task.views
    for name, view in named.items():
        signals = tuple(each for each in view.signals if each in archive.signals)
        features = view.features or tuple(archive.static.columns if view.kind == "static" else ())
        if signals or view.kind != "sequence":
            views[name] = view.model_copy(update={"signals": signals, "features": features})
    return views


def add_place_views(views: dict[str, View], archive: Archive, locations: Sequence[str]) -> None:
    """Adds a static view and a graph view, each if the archive has one for several locations."""
    places = pd.Index([place_of(each) for each in locations]).unique()
    if places.isin(archive.static.index).sum() > 1:
        views.setdefault("static", View(kind="static"))
    if places.isin([*archive.edges["source"], *archive.edges["target"]]).sum() > 1:
        views.setdefault("graph", View(kind="graph"))


def check_views(views: dict[str, View], archive: Archive) -> None:
    """Refuses configured views that name what the project does not hold."""
    for name, view in views.items():
        try:
            _check(name, view, archive)
        except InputError as error:
            raise InputError(f"forecastkit.toml, views.{name}: {error}") from None


def _check(name: str, view: View, archive: Archive) -> None:
    if name == OWN_VIEW:
        raise InputError("that name is taken by the target's own past. Choose another.")
    if bool(view.signals) != (view.kind == "sequence"):
        raise InputError("a sequence view, and no other kind, takes a list of signals.")
    for signal in map(archive.__getitem__, view.signals):
        if view.location is not None and view.location not in signal.locations:
            raise unknown("location", view.location, signal.locations)
    for feature in set(view.features) - set(archive.static.columns):
        raise unknown("static feature", feature, archive.static.columns)
    if view.kind == "static" and archive.static.empty:
        raise InputError("there are no static features. Ingest some with --kind static.")
    if view.kind == "graph" and archive.edges.empty:
        raise InputError("there are no edges. Ingest some with --kind edges.")


def _suggested(task: Task, archive: Archive, reference: int) -> dict[str, View]:
    target = archive[task.target].panel()
    others = set(archive.signals) - {task.target, OWN_VIEW, *task.pool, *task.known_ahead}
    merit = {name: _merit(archive[name], target, reference) for name in sorted(others)}
    ranked = sorted((name for name in merit if merit[name] >= 0), key=lambda name: -merit[name])
    views = {name: View(signals=(name,)) for name in sorted(ranked[:MOST_SEQUENCES])}
    add_place_views(views, archive, target.locations)
    if target.frequency.subdaily:
        views.setdefault("time_of_day", View(kind="time_of_day"))
    elif len(target.periods) * target.frequency.days >= 2 * 365 and target.frequency.days < 365:
        views.setdefault("month", View(kind="month"))
    return views


def _merit(signal: Signal, target: Panel, reference: int) -> float:
    """How well a signal predicts the target's next change. It is negative if the signal is
    unusable."""
    if (signal.codes([matching(each, signal) for each in target.locations]) < 0).all():
        return -1
    lead = lead_of(signal, target, reference)
    if -lead * min(signal.frequency.days / target.frequency.days, 1) > RECENT:
        return -1
    values = _standardised(aligned(signal, target, lead))
    moves = np.diff(_standardised(target.values))[:, 1:]
    inputs = (values[:, 1:-1], np.diff(values)[:, :-1])
    return max(_evidence(each.ravel(), moves.ravel()) for each in inputs)


def _standardised(values: np.ndarray) -> np.ndarray:
    table = pd.DataFrame(values.T)
    return ((table - table.mean()) / table.std().replace(0, np.nan)).to_numpy().T


def _evidence(inputs: np.ndarray, outcomes: np.ndarray) -> float:
    """The size of a correlation, in standard errors."""
    both = np.isfinite(inputs) & np.isfinite(outcomes)
    if both.sum() < RECENT or not (inputs[both].std() and outcomes[both].std()):
        return -1
    return float(abs(np.corrcoef(inputs[both], outcomes[both])[0, 1]) * np.sqrt(both.sum()))
