"""A direct, linear path from the side signals to the forecast.

A few winters of a side signal are too few for a network to learn it, and plenty for a regression.
It reads each signal's last changes, here and over all locations, beside the same of the target. So
it finds both a signal that leads, and one from which the target has strayed and will return.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from forecastkit.learning.runtime import as_array
from forecastkit.models.inputs.layout import Layout
from forecastkit.models.inputs.windows import Batch

_LAGS = 4
_LIMIT = 6.0
_PENALTY = 0.005
"""The ridge penalty for each example, in squared units of a typical one-period change."""
_LEAST_PENALTY = 10.0
_FOLDS = 5
_LEAST_GAIN = 0.005
"""The share of cross-validated error that a view must remove to be let in."""
_LEAST_KEPT = 0.7
"""The share of a weak effect that is kept: relations drift from one season to the next."""
_LEAST_SEEN = 3
_OWN = ""


def recent(batch: Batch, view: str) -> Tensor:
    """What the regression reads of a view, by (batch, feature)."""
    here, everywhere = batch.sequences[view], batch.sequence_means[view]
    return _features(here[..., 0::3], here[..., 1::3], everywhere[..., 1::3])


@dataclass(frozen=True)
class Regression:
    """Weights by (feature, step): on the target's own features, and for each view that was let in,
    on those followed by the view's."""

    weights: dict[str, Tensor]

    @property
    def views(self) -> list[str]:
        return [name for name in self.weights if name != _OWN]

    def __call__(self, batch: Batch) -> Tensor:
        """The correction, by (batch, step)."""
        own = _own(batch)
        total = torch.zeros_like(batch.future)
        if _OWN in self.weights:
            total = total + own @ self.weights[_OWN]
        for name in self.views:
            effect = torch.cat([own, recent(batch, name)], dim=-1) @ self.weights[name]
            total = total + batch.shown[name] * effect
        return total

    @classmethod
    def fit(cls, layout: Layout, batch: Batch, periods: np.ndarray, errors: Tensor) -> "Regression":
        """Fits the regression to a network's `errors` on a batch, whose origins are in `periods`.

        Each view is first made orthogonal to the target's own past, so that it can be left out.
        That past gets weights of its own only if the network was pre-trained.
        """
        # In a series' first periods, its changes are those of the padding.
        begun = batch.seen.sum(dim=1, keepdim=True) >= min(_LEAST_SEEN, layout.window)
        own, known, outcomes = map(as_array, (_own(batch), batch.known * begun, errors))
        periods, news, projections = np.unique(periods, return_inverse=True)[1], {}, {}
        for name in layout.sequences:
            features, shown = as_array(recent(batch, name)), as_array(batch.shown[name])
            projections[name] = _Ridge.of(own, periods).solve(
                features, (shown * as_array(begun))[:, 0]
            )
            news[name] = (features - own @ projections[name]) * shown
        chosen = _select(own, news, as_array(batch.future)[:, :2], known[:, :2], periods)
        ridge = _Ridge.of(np.hstack([own, *(news[name] for name in chosen)]), periods)
        slopes = np.stack(
            [ridge.robust(*pair) for pair in zip(outcomes.T, known.T, strict=True)], -1
        )
        slopes *= _kept(ridge.inputs @ slopes, outcomes, known)
        blocks = np.split(slopes, np.cumsum([own.shape[1], *(news[n].shape[1] for n in chosen)]))
        weights = {
            name: np.vstack([-projections[name] @ block, block])
            for name, block in zip(chosen, blocks[1:], strict=False)
        }
        if layout.pretrained:
            weights[_OWN] = blocks[0]
        return cls({name: errors.new_tensor(each) for name, each in weights.items()})


def _own(batch: Batch) -> Tensor:
    change = batch.past.diff(dim=1, prepend=batch.past[:, :1])[..., None]
    features = _features(batch.level[..., None], change, batch.cross_location[..., 1:2] / 2)
    return torch.cat([features, torch.ones_like(batch.anchor)], dim=-1)


def _features(level: Tensor, change: Tensor, mean_change: Tensor) -> Tensor:
    """From tensors by (batch, window, signal)."""
    above_usual = level[:, -1:] - level.mean(dim=1, keepdim=True)
    parts = [2 * above_usual, change[:, -_LAGS:], mean_change[:, -_LAGS:]]
    return torch.cat([each.flatten(1) for each in parts], dim=-1).clamp(-_LIMIT, _LIMIT)


def _select(
    own: np.ndarray,
    views: dict[str, np.ndarray],
    moves: np.ndarray,
    known: np.ndarray,
    periods: np.ndarray,
) -> list[str]:
    """Selects the views that improve cross-validated forecasts of the next changes, the best
    first."""
    folds = periods // max(periods.max() // (3 * _FOLDS), 1) % _FOLDS
    moves = moves.clip(-_LIMIT, _LIMIT)

    def error(names: list[str]) -> float:
        ridge, total = _Ridge.of(np.hstack([own, *(views[name] for name in names)]), periods), 0.0
        for left_out in folds == np.unique(folds)[:, None]:
            for move, weight in zip(moves.T, known.T, strict=True):
                slopes = ridge.solve(move, weight * ~left_out)
                total += np.abs(move - ridge.inputs @ slopes) @ (weight * left_out)
        return total

    chosen: list[str] = []
    least = error(chosen) if views else 0.0
    for name in sorted(views, key=lambda name: error([name])):
        if (found := error([*chosen, name])) < (1 - _LEAST_GAIN) * least:
            chosen, least = [*chosen, name], found
    return chosen


def _kept(fitted: np.ndarray, outcomes: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The share of the fitted effect that is kept at each step. It grows with the error
    explained."""
    left, whole = ((np.abs(each) * known).sum(0) for each in (outcomes - fitted, outcomes))
    explained = np.clip(1 - (left / np.maximum(whole, 1e-12)) ** 2, 0, 1)
    return _LEAST_KEPT + (1 - _LEAST_KEPT) * explained


@dataclass(frozen=True)
class _Ridge:
    inputs: np.ndarray  # (example, feature)
    penalties: np.ndarray  # (feature,)

    @classmethod
    def of(cls, inputs: np.ndarray, periods: np.ndarray) -> "_Ridge":
        """Gives a feature that all locations share a larger penalty, as it has one case a
        period."""
        counts = np.bincount(periods)
        between = np.array([np.bincount(periods, each) ** 2 @ (1 / counts) for each in inputs.T])
        shared = between / np.maximum((inputs**2).sum(0), 1e-12)
        return cls(inputs, _LEAST_PENALTY + len(inputs) * (_PENALTY + shared / len(counts)))

    def solve(self, outcomes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        weighted = self.inputs.T * weights
        return np.linalg.solve(
            weighted @ self.inputs + np.diag(self.penalties), weighted @ outcomes
        )

    def robust(self, outcome: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The slopes under Huber's loss, by iteratively reweighted least squares."""
        slopes = np.zeros(len(self.penalties))
        for _ in range(3 * known.any()):
            errors = np.abs(outcome - self.inputs @ slopes) + 1e-9
            weights = np.minimum(1, 1.5 * np.median(errors[known > 0]) / errors)
            slopes = self.solve(outcome, known * weights)
        return slopes
