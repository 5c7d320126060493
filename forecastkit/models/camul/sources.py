"""From a project's archive to the series that CAMul reads, all on the target's calendar."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.keys import place_of
from forecastkit.data.panel import Panel
from forecastkit.data.settings import View
from forecastkit.models.base import Task
from forecastkit.models.camul.examples import Panels
from forecastkit.models.camul.neighbours import neighbours_mean, similar
from forecastkit.models.camul.scene import Clock, SideKind
from forecastkit.models.inputs.covariates import aligned, check_pool, lead_of, matching
from forecastkit.models.inputs.views import add_place_views
from forecastkit.revisions.settled import nowcasted

_SCENE = 56
"""The maximum number of series in a scene. Each has the others as its sisters."""
_POOLED = 48


@dataclass(frozen=True)
class Side:
    """One side series for each of the target's."""

    view: str
    kind: SideKind
    values: np.ndarray  # (series, period)
    known_ahead: bool = False


def chosen_views(task: Task, archive: Archive) -> dict[str, View]:
    """The configured views. Without any, each other signal, the static features and the graph get a
    view if they cover the target's locations."""
    if task.views is not None:
        return task.views
    locations = archive[task.target].locations
    others = sorted(set(archive.signals) - {task.target, *task.pool, *task.known_ahead})
    views = {
        name: View(signals=(name,))
        for name in others
        if (archive[name].codes([matching(each, archive[name]) for each in locations]) >= 0).any()
    }
    add_place_views(views, archive, locations)
    return views


def side_series(
    task: Task,
    views: dict[str, View],
    archive: Archive,
    target: Panel,
    reference: int,
    nowcast: bool,
) -> Iterator[Side]:
    """The side series of all views, aligned with `target`. A signal that is known ahead continues
    to the furthest horizon."""
    places = [place_of(each) for each in target.locations]
    for name, view in views.items():
        if view.kind == "graph":
            yield Side(name, "graph", neighbours_mean(target.values, _borders(archive, places)))
        elif view.kind == "static":
            table = archive.static[list(view.features)] if view.features else archive.static
            links = similar(table.reindex(places).to_numpy(float))
            yield Side(name, "static", neighbours_mean(target.values, links))
        for signal in (archive[each] for each in view.signals if each in archive.signals):
            known = nowcasted(signal) if nowcast else signal
            # A coarser signal's lead is read from its releases, which a nowcast does not keep.
            lead = lead_of(signal if _span(signal, target) > 1 else known, target, reference)
            yield Side(name, "signal", _on_calendar(known, target, lead, view.location))
    longer = target.between(target.start, max(target.stop, reference + max(task.horizons) + 1))
    for name in task.known_ahead:
        if name in archive.signals:
            yield Side(name, "signal", _on_calendar(archive[name], longer, 0), known_ahead=True)


def scenes_of(series: np.ndarray, total: int) -> tuple[np.ndarray, np.ndarray]:
    """Splits `series` into scenes. Returns row numbers by (scene, series), and a mask of those that
    are in `series`. The rest are adjacent rows, which fill each scene up with sisters."""
    width, found = min(total, _SCENE), []
    groups = np.array_split(series, -(-len(series) // width))
    for group in groups:
        others = np.setdiff1d(np.arange(total), group)
        nearest = others[np.abs(others - np.median(group)).argsort(kind="stable")]
        found.append(np.concatenate([group, nearest[: width - len(group)]]))
    return np.array(found), np.arange(width) < np.array([[len(each)] for each in groups])


def as_panels(target: Panel, sides: list[Side], rows: np.ndarray, signed: bool) -> Panels:
    """A panel for each line of `rows`."""
    length = max(each.shape[1] for each in (target.values, *(side.values for side in sides)))
    side = np.full((len(rows), len(sides), rows.shape[1], length), np.nan, dtype=np.float32)
    for number, each in enumerate(sides):
        side[:, number, :, : each.values.shape[1]] = each.values[rows]
    return Panels(
        Clock.of(target.frequency),
        np.full(len(rows), target.start),
        target.values[rows].astype(np.float32),
        side,
        tuple(each.kind for each in sides),
        np.tile(np.array([each.known_ahead for each in sides], dtype=bool), (len(rows), 1)),
        signed,
    )


def pooled(task: Task, archive: Archive, clock: Clock, origin: int) -> np.ndarray:
    """By (series, period): stretches of the pool's series that end at the origin's time of year."""
    stretches = [np.empty((0, clock.context))]
    for signal in (archive[name] for name in task.pool if name in archive.signals):
        check_pool(signal, clock.frequency)
        panel = signal.panel(clock.frequency)
        # The first may end after the pool does, so that its last season is an earlier one.
        first = max(int((origin - panel.stop) // clock.cycle), 0)
        seasons = np.arange(first, (origin - panel.start) / clock.cycle)
        for end in origin - (seasons[:: max(int(clock.context / clock.cycle), 1)] * clock.cycle):
            stretches.append(panel.between(round(end) + 1 - clock.context, round(end) + 1).values)
    values = np.concatenate(stretches)
    values = values[np.isfinite(values).sum(axis=1) > 10 * clock.block]
    return values[:: max(-(-len(values) // _POOLED), 1)]


def _on_calendar(
    signal: Signal, target: Panel, lead: int, location: str | None = None
) -> np.ndarray:
    """The signal in the target's periods. A coarser one keeps its value until its next is due."""
    values = aligned(signal, target, lead, location)
    if (periods := _span(signal, target)) > 1:
        return pd.DataFrame(values).ffill(axis=1, limit=periods).to_numpy()
    return values


def _span(signal: Signal, target: Panel) -> int:
    """How many of the target's periods fit into one of the signal's."""
    return round(signal.frequency.days / target.frequency.days)


def _borders(archive: Archive, places: list[str]) -> sparse.csr_array:
    """The graph's weights between series, in both directions."""
    nodes = pd.DataFrame({"place": places, "row": range(len(places))})
    edges = archive.edges.merge(nodes, left_on="source", right_on="place")
    edges = edges.merge(nodes, left_on="target", right_on="place").query("source != target")
    ends = edges["row_x"].to_numpy(np.int64), edges["row_y"].to_numpy(np.int64)
    links = sparse.csr_array((edges["weight"].abs().to_numpy(float), ends), (len(places),) * 2)
    return links.maximum(links.T)
