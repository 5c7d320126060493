"""Making joint paths add up, from the smallest places upwards."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.hierarchy import Totals
from forecastkit.data.keys import readable
from forecastkit.errors import listed
from forecastkit.models.base import Prediction

_OF_ONE_DISTRIBUTION = ("density", "variance")
"""Details that describe the model's own forecast of each location."""


def reconciled(
    prediction: Prediction, signal: Signal, totals: Totals, levels: Sequence[float]
) -> Prediction:
    """The prediction with each parent's paths replaced by the total of its parts' paths. A parent
    with no series of its own is added. The other locations keep their quantiles."""
    notes = (*prediction.notes, *_unfit(signal, totals))
    if not totals.totals:
        return replace(prediction, notes=notes)
    paths = np.full((len(signal.locations), *prediction.paths.shape[1:]), np.nan)
    paths[signal.codes(prediction.locations)] = prediction.paths
    names = [each.name for each in totals.totals]
    parents = Prediction.from_paths(names, np.stack([x.of(paths) for x in totals.totals]), levels)
    # Counts are rounded before they are added, so that they still add up in a hub's file.
    paths = paths.round() if signal.whole and not totals.averaged else paths
    parents = replace(parents, paths=np.stack([each.of(paths) for each in totals.totals]))
    parts = replace(prediction, paths=paths[signal.codes(prediction.locations)])
    kept = ~np.isin(parts.locations, names)
    arrays = {
        name: np.concatenate([getattr(parts, name)[kept], getattr(parents, name)])
        for name in ("paths", "quantiles", "median", "mean")
    }
    details = {
        kind: rows[~rows["location"].isin(names)] if kind in _OF_ONE_DISTRIBUTION else rows
        for kind, rows in prediction.details.items()
    }
    locations = (*np.array(parts.locations)[kept].tolist(), *names)
    return Prediction(locations, **arrays, details=details, notes=notes, joint=True)


def _unfit(signal: Signal, totals: Totals) -> list[str]:
    if not totals.unfit:
        return []
    return [
        f'In "{signal.name}", the record of {listed(map(readable, totals.unfit))} is neither the '
        "sum nor the weighted mean of its parts, so it is forecast on its own. Check that the "
        "hierarchy lists all parts, with populations as weights for a rate."
    ]
