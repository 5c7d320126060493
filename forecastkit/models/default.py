"""The default forecast: CAMul's, averaged with the mixture's where that is measured to help."""

import numpy as np
from pydantic import Field

from forecastkit.data.archive import Archive
from forecastkit.models.base import Forecaster, Prediction, State
from forecastkit.models.camul.forecaster import Camul
from forecastkit.models.camul.settings import CamulSettings
from forecastkit.models.mixture.forecaster import Mixture
from forecastkit.models.mixture.network import MixtureSettings
from forecastkit.models.neural.member import Member

_FULL_SHARE_UNTIL, _FURTHEST = 3, 5
"""The mixture's share fades between these horizons. Its shipped weights reach no further."""
_LOCATIONS, _FEWEST_PERIODS = range(40, 201), 26
_SHARED = {"samples", "nowcast", "side_views", "cross_location", "calendar"}


class DefaultSettings(CamulSettings):
    mixture_share: float = Field(0.5, ge=0, le=1)
    """The weight of the mixture model when its quantiles are averaged with CAMul's. It is used only
    for weekly data in 40 to 200 locations with a useful side signal, and up to horizon 5. With 0,
    the forecast is CAMul's alone."""


class Default(Forecaster):
    """CAMul, averaged with the mixture if the mixture's regression finds a useful side signal.

    That regression makes different errors from CAMul's. Without it, the average is less accurate.
    """

    settings_type = DefaultSettings
    trains = True

    def fit(self, archive: Archive, reference: int) -> State:
        parts = {"camul": self._camul().fit(archive, reference)}
        if parts["camul"].description["views"] and self._suits_mixture(archive):
            fitted = self._mixture().fit_if_pretrained(archive, reference)
            if fitted and any(map(Member.regresses_on_a_view, fitted.parts.values())):
                parts["mixture"] = fitted
        weights = [each for part in parts.values() for each in part.description["weights"]]
        return State.joined(parts, weights=weights)

    def predict(self, state: State, archive: Archive, reference: int) -> Prediction:
        parts, horizons = state.parts, np.array(self.task.horizons)
        own = self._camul().predict(parts["camul"], archive, reference)
        if "mixture" not in parts or not (near := horizons <= _FURTHEST).any():
            return own
        other = self._mixture().predict(parts["mixture"], archive, reference)
        fading = (_FURTHEST + 1 - horizons[near]) / (_FURTHEST + 1 - _FULL_SHARE_UNTIL)
        shares, paths = self.settings.mixture_share * fading.clip(max=1), own.paths.copy()
        paths[:, near] = averaged(own.paths[:, near], other.paths, shares)
        return Prediction.from_paths(
            own.locations, paths, self.task.levels, details=own.details, notes=own.notes
        )

    def _suits_mixture(self, archive: Archive) -> bool:
        """Whether the data is like the US hubs'. With few locations the mixture's regression is
        unreliable, and with thousands it is untested and would double the time and the memory."""
        signal = archive[self.task.target]
        first, stop = signal.span
        return (
            self.settings.mixture_share > 0
            and min(self.task.horizons) <= _FURTHEST
            and (signal.frequency.unit, signal.signed) == ("week", False)
            and len(signal.locations) in _LOCATIONS
            and stop - first >= _FEWEST_PERIODS
        )

    def _camul(self) -> Camul:
        return Camul(self.task, self.settings, self.seed, self.device)

    def _mixture(self) -> Mixture:
        """One network as it was shipped, with its regression on the side signals."""
        near = tuple(each for each in self.task.horizons if each <= _FURTHEST)
        task = self.task.model_copy(update={"horizons": near, "pool": ()})
        shared = self.settings.model_dump(include=_SHARED, exclude_defaults=True)
        settings = MixtureSettings(members=1, tuning_epochs=0, **shared)
        return Mixture(task, settings, self.seed, self.device, exact=False)


def averaged(own: np.ndarray, other: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Paths by (location, horizon, sample) whose quantiles are a weighted mean of two forecasts'.

    They keep the rank order of `own`. `other` gets each horizon's weight in `shares`, or none where
    its median is far out in the tails of `own`, as happens when a spike has misled it.
    """
    count, ranks = own.shape[-1], own.argsort(-1).argsort(-1)
    at = ((ranks + 0.5) * other.shape[-1] / count).astype(np.int64)
    matched = np.take_along_axis(np.sort(other), at, -1)
    low, high = own.min(-1, keepdims=True), own.max(-1, keepdims=True)
    below = (own < np.median(other, -1, keepdims=True)).mean(-1, keepdims=True)
    credible = (below > 0.005) & (below < 0.995)
    return np.where(credible, own + shares[:, None] * (matched.clip(low, high) - own), own)
