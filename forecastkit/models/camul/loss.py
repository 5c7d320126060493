"""What CAMul's training minimises: the quantiles' pinball loss, and a likelihood for its paths."""

from torch import Tensor

from forecastkit.data.forecasts import LEVELS
from forecastkit.models.camul.examples import Examples
from forecastkit.models.camul.network import SCORES, Forecast

_ROOT = 0.5
"""Errors are measured on about the square root, between the natural and the log scale."""
_COPULA_WEIGHT = 0.05


def pinball(forecast: Forecast, examples: Examples) -> Tensor:
    """By (row, step), in the network's units, and 0 where there is no outcome."""
    known, rate = examples.outcomes.isfinite(), _ROOT * examples.spread[..., None]
    median = forecast.quantiles[..., len(LEVELS) // 2, None].detach()

    def rooted(values: Tensor) -> Tensor:
        """Maps values to about a square-root scale. The map is monotone, so each quantile's best
        value is unchanged."""
        logs = rate * (values - median)
        inside = logs.clamp(-2, 2)
        return (inside.expm1() + inside.exp() * (logs - inside)) / rate

    errors = rooted(examples.outcomes.nan_to_num(0)[..., None]) - rooted(forecast.quantiles)
    return (errors * (errors.new_tensor(LEVELS) - (errors < 0).float())).mean(-1) * known


def loss(forecast: Forecast, examples: Examples) -> Tensor:
    """The weighted pinball loss, plus the copula's negative log-likelihood.

    Each error is divided by the forecast's own width, so that calm and volatile series count alike,
    and gets more weight where a series is high. No weight depends on the outcome, so the score
    stays proper.
    """
    quantiles = forecast.quantiles.detach()
    width = quantiles[..., -4] - quantiles[..., 3] + 0.01 / examples.spread.clamp(min=0.02)
    weights = (0.3 * examples.height.clamp(-2.5, 1.5)).exp()[:, None] / width
    marginal = 5 * (pinball(forecast, examples) * weights).mean()
    return marginal + _COPULA_WEIGHT * _copula(forecast.loadings, quantiles, examples.outcomes)


def _copula(loadings: Tensor, quantiles: Tensor, outcomes: Tensor) -> Tensor:
    """The negative log-likelihood of each pair of different steps under a Gaussian copula."""
    scores = quantiles.new_tensor(SCORES)
    passed = (outcomes.nan_to_num(0)[..., None] - quantiles[..., :-1]) / (quantiles.diff() + 1e-6)
    normal = scores[0] + passed.clamp(0, 1) @ scores.diff()  # (row, step)
    shared, one, other = loadings[..., :-1], normal[:, :, None], normal[:, None]
    related = 0.999 * shared @ shared.mT
    rest = 1 - related.square()
    misfit = rest.log() + (one - related * other).square() / rest
    # A step that was drawn twice has one outcome, which says nothing about correlation.
    different = (outcomes[:, :, None] - outcomes[:, None]).abs() > 0
    return (misfit * different).mean() / 2
