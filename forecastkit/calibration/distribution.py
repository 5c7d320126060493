"""Distribution calibration (Song, Diethe, Kull and Flach, 2019).

A Beta link transforms each forecast's CDF. The link's parameters come from a sparse Gaussian
process over the forecast's centre, spread and horizon.
"""

from functools import partial

import numpy as np
import torch
from pydantic import Field
from scipy.special import log_ndtr
from torch import Tensor, nn
from torch.nn.functional import logsigmoid

from forecastkit.calibration.method import (
    CalibrationSettings,
    Method,
    Past,
    Tasks,
    pit_scores,
    tempered,
    weighted_quantile,
)
from forecastkit.learning.runtime import choose_device, repeatable, solved
from forecastkit.learning.trainer import TrainingSettings, train_network
from forecastkit.scoring import curves
from forecastkit.scoring.rules import quantiles

_GRID = np.linspace(-curves.FAR, curves.FAR, 241)
"""The normal scores of the base CDF at which the calibrated one is traced, to be inverted."""
_PRIOR_SPREAD = 0.3
_TRAINING_DRAWS, _PREDICTION_DRAWS = 2, 32
_JITTER = 1e-4
_DECILES = np.array([0.1, 0.9])
_MOST_STRETCH = 5


class DistributionSettings(CalibrationSettings):
    inducing: int = Field(16, ge=1, le=1024)
    """The number of inducing points of the Gaussian process. More are slower and more flexible."""
    steps: int = Field(80, ge=1)
    """The number of training steps."""
    batch_size: int = Field(256, ge=1, le=65_536)
    """The number of past forecasts in each training step."""
    learning_rate: float = Field(0.05, gt=0)
    """The learning rate of the Adam optimiser."""


class SparseProcess(nn.Module):
    """A variational Gaussian process with several correlated outputs, in whitened form."""

    def __init__(self, inducing: Tensor, outputs: int) -> None:
        super().__init__()
        count, features = inducing.shape
        self.inducing = nn.Parameter(inducing.clone())
        self.log_lengths = nn.Parameter(torch.full((features,), 0.5))
        self.constant = nn.Parameter(torch.zeros(outputs))
        self.mixing = nn.Parameter(_PRIOR_SPREAD * torch.eye(outputs))  # Coregionalisation.
        self.mean = nn.Parameter(torch.zeros(outputs, count))
        self.log_diagonal = nn.Parameter(torch.full((outputs, count), -1.0))
        self.off_diagonal = nn.Parameter(torch.zeros(outputs, count, count))

    def forward(self, inputs: Tensor, draws: int) -> Tensor:
        # inputs: (task, feature); the result: (draw, task, output)
        prior = self._kernel(self.inducing, self.inducing)
        root = solved(
            torch.linalg.cholesky, prior + _JITTER * torch.eye(len(prior), device=prior.device)
        )
        lower = partial(torch.linalg.solve_triangular, upper=False)
        basis = solved(lower, root, self._kernel(self.inducing, inputs))  # (inducing, task)
        unexplained = (1 - basis.square().sum(0)).clamp_min(_JITTER)
        variance = unexplained + (self._root().mT @ basis).square().sum(1)  # (output, task)
        # Tasks share their noise, so that a task's result does not depend on its place in a batch.
        shape = (draws, len(inputs) if self.training else 1, len(self.mean))
        noise = torch.randn(shape, device=inputs.device)
        return self.constant + ((self.mean @ basis).T + variance.sqrt().T * noise) @ self.mixing

    def divergence(self) -> Tensor:
        """KL from the inducing values' posterior to their standard normal prior."""
        squares = self._root().square().sum() + self.mean.square().sum()
        return (squares - self.mean.numel()) / 2 - self.log_diagonal.sum()

    def _root(self) -> Tensor:
        return self.off_diagonal.tril(-1) + torch.diag_embed(self.log_diagonal.exp())

    def _kernel(self, left: Tensor, right: Tensor) -> Tensor:
        apart = (left[:, None] - right) / self.log_lengths.exp()
        return (-apart.square().sum(-1) / 2).exp()


class BetaLink(nn.Module):
    """The calibrated CDF sigmoid(a ln q - b ln(1 - q) - c), of the base CDF q.

    The process gives ln a, ln b and c, so that its zero leaves a forecast as it is. `logs` holds
    ln q and ln(1 - q) on its last axis.
    """

    def __init__(self, inducing: Tensor) -> None:
        super().__init__()
        self.process = SparseProcess(inducing, outputs=3)

    def forward(self, inputs: Tensor, logs: Tensor) -> Tensor:
        # inputs: (task, feature); logs: (point, 2); the result: (task, point)
        draws = self.process(inputs, _PREDICTION_DRAWS)
        total = torch.zeros(len(inputs), len(logs), device=logs.device)
        for draw in draws:
            total += _logit(draw[:, None], logs).sigmoid()
        return total / len(draws)

    def loss(self, inputs: Tensor, logs: Tensor, evidence: float) -> Tensor:
        """The negative ELBO per task, for a batch drawn from `evidence` effective tasks."""
        # logs: (task, 2)
        draws = self.process(inputs, _TRAINING_DRAWS)
        logit = _logit(draws, logs)
        slope = (draws[..., :2] - logs).logsumexp(-1)  # ln(a / q + b / (1 - q))
        likelihood = logsigmoid(logit) + logsigmoid(-logit) + slope
        return self.process.divergence() / evidence - likelihood.mean()


def _logit(parameters: Tensor, logs: Tensor) -> Tensor:
    log_a, log_b, c = parameters.unbind(-1)
    return log_a.exp() * logs[..., 0] - log_b.exp() * logs[..., 1] - c


class Distribution(Method):
    settings_type = DistributionSettings

    def __init__(self, settings: DistributionSettings, seed: int = 0, device: str = "cpu") -> None:
        super().__init__(settings, seed, device)
        self._device = choose_device(device)

    def calibrate(self, past: Past, now: Tasks, levels: np.ndarray) -> np.ndarray:
        before, after = _standardised(_features(past, levels), _features(now, levels))
        with repeatable(self.seed):
            shares = torch.rand(len(before), 1).numpy()
            pits = pit_scores(past, levels, shares)[:, 0]
            stretch_then, stretch_now = _stretches(past, now, pits)
            link = self._fit(before, pits / stretch_then, past.weights)
            with torch.no_grad():
                cdfs = link(self._tensor(after), self._tensor(_logs(_GRID))).cpu().numpy()
        scores = stretch_now[:, None] * [np.interp(levels, cdf, _GRID) for cdf in cdfs]
        return tempered(past, now, levels, curves.value_at(now.values, levels, scores))

    def _fit(self, features: np.ndarray, scores: np.ndarray, weights: np.ndarray) -> BetaLink:
        settings = self.settings
        inputs, logs, chances = map(self._tensor, (features, _logs(scores), weights))
        link = BetaLink(inputs[torch.randperm(len(inputs))[: settings.inducing]]).to(self._device)

        def losses(step: int) -> list[Tensor]:
            batch = torch.multinomial(chances, settings.batch_size, replacement=True)
            return [link.loss(inputs[batch], logs[batch], float(weights.sum()))]

        training = TrainingSettings(
            epochs=settings.steps, learning_rate=settings.learning_rate, averaging=0.95
        )
        train_network(link, losses, None, training, description="Fitting the process")
        return link

    def _tensor(self, array: np.ndarray) -> Tensor:
        return torch.tensor(array, dtype=torch.float32, device=self._device)


def _stretches(past: Past, now: Tasks, pits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For past and present tasks, the factor by which forecasts at their horizon were too narrow.

    The base CDF is widened by this first, because the link alone can widen a normal forecast only
    by taking probability out of its middle.
    """
    horizons, of_past = np.unique(past.horizons, return_inverse=True)
    groups = (of_past == each for each in range(len(horizons)))
    ranges = [np.ptp(weighted_quantile(pits[at], past.weights[at], _DECILES)) for at in groups]
    stretch = ranges / np.ptp(curves.normal_scores(_DECILES))
    stretch = stretch.clip(1 / _MOST_STRETCH, _MOST_STRETCH)
    return stretch[of_past], stretch[np.searchsorted(horizons, now.horizons)]


def _features(tasks: Tasks, levels: np.ndarray) -> np.ndarray:
    centre, spread = quantiles.median(tasks.values, levels), curves.spread(tasks.values, levels)
    return np.column_stack([np.arcsinh(centre), np.log(spread), tasks.horizons])


def _standardised(past: np.ndarray, now: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centre, scale = past.mean(axis=0), np.maximum(past.std(axis=0), 1e-3)
    return (past - centre) / scale, (now - centre) / scale


def _logs(scores: np.ndarray) -> np.ndarray:
    """ln q and ln(1 - q) from q's normal score, which stays exact far into the tails."""
    return log_ndtr(np.stack([scores, -scores], axis=-1))
