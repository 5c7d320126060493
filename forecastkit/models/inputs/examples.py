"""Which windows a network learns from, which are held out, and how batches are drawn."""

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from forecastkit.data.settings import Settings
from forecastkit.models.inputs.augmentation import rescaled, shifted_in_season, views_dropped
from forecastkit.models.inputs.windows import Batch, Windows

FOLDS = 6
VALIDATION_EXAMPLES = 1_536


class ExampleSettings(Settings):
    """How training examples are drawn."""

    batch_size: int = Field(256, ge=1)
    """The number of examples in each training step."""
    batches: int = Field(40, ge=1)
    """The maximum number of training steps in an epoch, so that training time does not grow with
    the data."""
    target_share: float = Field(0.3, gt=0, le=1)
    """With `--pool`, the share of training examples that come from the target. It is lowered if the
    target has very few."""
    emphasis: float = Field(0.5, ge=0)
    """Sample training examples in proportion to their level raised to this power, because errors on
    counts are largest near peaks. With 0, all are equally likely."""
    season_jitter: float = Field(14, ge=0)
    """Shift each training example's time of year at random, so that the network does not memorise
    the dates of past peaks. This is the median shift, in days."""
    scale_jitter: float = Field(0.5, ge=0)
    """Multiply each training example by a random factor, so that the network does not memorise the
    heights of past peaks. This is the standard deviation of the factor's logarithm."""
    view_dropout: float = Field(0.15, ge=0, lt=1)
    """The probability that a side view is hidden from a training example, which teaches the network
    to forecast without it."""


class Examples:
    """One fold's split. Whole blocks of periods are held out, in all locations and sources at once:
    their values are never a label in training, though they may be an input."""

    def __init__(
        self, windows: Windows, settings: ExampleSettings, fold: int, random: np.random.Generator
    ) -> None:
        self.windows, self.settings, self._random = windows, settings, random
        self.held_out = _held_out(windows, fold)
        self._hidden = torch.tensor(self.held_out, dtype=torch.float32, device=windows.device)
        self.training = self._origins(windows.observed & ~self.held_out)
        starts_inside = np.roll(self.held_out, -1)
        self.validation = self._origins(windows.observed & self.held_out)
        self.validation = self.validation[starts_inside[self.validation]]
        if windows.layout.pretrained:  # The shipped weights may have learned from the pool.
            self.validation = self._own(self.validation)

    def __len__(self) -> int:
        return len(self.training)

    @property
    def batches(self) -> int:
        """The number of training steps in an epoch."""
        return int(np.clip(len(self) // self.settings.batch_size, 4, self.settings.batches))

    def draw(self, batches: int, together: int = 1) -> list[Batch]:
        """Training batches, in runs of `together` series from one source and period."""
        groups = max(min(self.settings.batch_size, len(self)) // together, 1)
        origins = self._choose(self.training, batches * groups, together).reshape(batches, -1)
        return [self._varied(self.windows.batch(each, self._hidden), together) for each in origins]

    def held_out_batch(self, together: int = 1) -> Batch | None:
        """Examples with only held-out labels."""
        if not len(self.validation):
            return None
        groups = max(min(VALIDATION_EXAMPLES, 2 * len(self.validation)) // together, 1)
        origins = self._choose(self.validation, groups, together)
        return self.windows.batch(origins, 1 - self._hidden)

    def of_target(self, count: int, *, held_out: bool) -> tuple[Batch, np.ndarray] | None:
        """Examples of the target alone, as they are, and the period of each."""
        origins = self._own(self.validation if held_out else self.training)
        if not len(origins):
            return None
        # Systematic sampling: each example comes as often as its chance says, to within one.
        count = min(count, 2 * len(origins))
        marks = (np.arange(count) + self._random.random()) / count
        origins = origins[np.searchsorted(self._chances(origins).cumsum()[:-1], marks)]
        hidden = 1 - self._hidden if held_out else self._hidden
        return self.windows.batch(origins, hidden), self.windows.period[origins]

    def references(self, count: int) -> Batch:
        """Examples whose windows hold no held-out value, where there are such."""
        window = self.windows.layout.window
        touched = np.convolve(self.held_out, np.ones(window))[self.training] > 0
        if touched.all():  # With so little data, there is nothing held out before the first block.
            touched = self.training != self.training.min()
        return self.windows.batch(self._choose(self.training[~touched], count, 1), self._hidden)

    def _varied(self, batch: Batch, together: int) -> Batch:
        layout, settings = self.windows.layout, self.settings
        batch = shifted_in_season(batch, layout, settings.season_jitter, together)
        batch = rescaled(batch, layout, settings.scale_jitter, together)
        return views_dropped(batch, settings.view_dropout)

    def _own(self, origins: np.ndarray) -> np.ndarray:
        return origins[self.windows.source[origins] == 0]

    def _origins(self, labelled: np.ndarray) -> np.ndarray:
        """The observed positions that have a label among their next steps."""
        steps = self.windows.layout.steps
        follows = sliding_window_view(np.pad(labelled[1:], (0, steps)), steps).any(axis=1)
        return np.flatnonzero(self.windows.observed & follows)

    def _choose(self, origins: np.ndarray, groups: int, together: int) -> np.ndarray:
        chosen = self._random.choice(origins, groups, p=self._chances(origins))
        if together == 1:
            return chosen
        return np.concatenate([self._with_company(each, together) for each in chosen])

    def _with_company(self, origin: int, together: int) -> np.ndarray:
        """The positions of `together` series at one example's period. A source with too few repeats
        them."""
        rows, width = self.windows.panels[self.windows.source[origin]].values.shape
        others = np.resize(self._random.permutation(rows), together)
        return origin + (others - self.windows.row[origin]) * width

    def _chances(self, origins: np.ndarray) -> np.ndarray:
        windows, weights = self.windows, np.ones(len(origins))
        if windows.layout.target.transform in ("root", "log"):
            weights = (windows.relative_level[origins].clip(0, 2) + 0.05) ** self.settings.emphasis
        own = windows.source[origins] == 0
        if own.any() and not own.all():
            # A few weeks of the target must not be shown so often that they are learned by heart.
            share = max(min(self.settings.target_share, 10 * own.mean()), own.mean())
            factors = np.where(own, share / weights[own].sum(), (1 - share) / weights[~own].sum())
            weights = factors * weights
        return weights / weights.sum(dtype=np.float64)


def _held_out(windows: Windows, fold: int) -> np.ndarray:
    """Every sixth block of periods, counted back from the target's newest."""
    periods = windows.period[windows.observed]
    longest = max(windows.layout.window, 2 * windows.layout.steps)
    length = int(np.clip(np.ptp(periods) // (2 * FOLDS), 1, longest))
    newest = windows.period[windows.observed & (windows.source == 0)].max()
    return (newest - windows.period) // length % FOLDS == (fold + 1) % FOLDS
