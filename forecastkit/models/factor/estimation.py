"""Fitting the factor model by expectation and conditional maximisation."""

import torch
from torch import Tensor

from forecastkit.models.factor import noise
from forecastkit.models.factor.smoother import Data, Group, Parameters, Smoother, stretches
from forecastkit.models.linear.regression import companion

_LEAST_VARIANCE = 0.05
"""The smallest share of a series' variance that is noise. Without it, two nearly identical series
would take over a factor."""
_MOST_PERSISTENCE = 0.98
_RIDGE = 1e-3


def estimate(
    data: Data, loads: Tensor, blocks: Tensor, order: int, iterations: int, tolerance: float
) -> tuple[Parameters, float]:
    """The parameters, and their log likelihood.

    `loads` says by (series, factor) which loadings may differ from 0. `blocks` numbers each
    factor's block: factors move together within a block, and independently of other blocks.
    """
    smoother = Smoother(_principal_components(data, loads, order), data)
    for _ in range(iterations):
        previous, smoother = smoother, Smoother(_improved(smoother, loads, blocks), data)
        gain = smoother.log_likelihood - previous.log_likelihood
        if abs(gain) < tolerance * abs(previous.log_likelihood):
            break
    return smoother.parameters, smoother.log_likelihood


def _principal_components(data: Data, loads: Tensor, order: int) -> Parameters:
    """Starting values: each factor is the first principal component of its series' residuals from
    the earlier factors."""
    count, factors = loads.shape
    table = data.groups[0].values.new_zeros(data.times, count)
    gains = table.new_ones(count)
    for group in data.groups:
        table[:, group.series] = group.spread(group.values, data.times) / group.weights.max()
        gains[group.series] = group.weights.norm()
    loadings = table.new_zeros(count, factors)
    for factor, members in enumerate(loads.T):
        sizes, vectors = torch.linalg.eigh((table * members).T @ (table * members) / data.times)
        vector = vectors[:, -1] * vectors[:, -1].sum().sign() * members
        loadings[:, factor] = vector * sizes[-1].clamp(min=0.01).sqrt() / gains
        table = table - torch.outer(table @ vector, vector)
    identity = torch.eye(factors, order * factors, dtype=table.dtype)
    shocks = 0.75 * identity[:, :factors]
    return Parameters(loadings, identity / 2, shocks, 0 * gains, 0.5 / gains**2)


def _improved(smoother: Smoother, loads: Tensor, blocks: Tensor) -> Parameters:
    old, path = smoother.parameters, smoother.mean
    moments = torch.addr(smoother.covariance, path.flatten(), path.flatten())
    transition, shocks = _dynamics(moments, blocks, old.order)
    own = (each.clone() for each in (old.persistence, old.variance))
    new = Parameters(old.loadings.clone(), transition, shocks, *own)
    by_time = moments.view(path.shape * 2).transpose(1, 2)  # (time, time, factor, factor)
    for group, precision in zip(smoother.data.groups, smoother.noises, strict=True):
        at, mean = group.series, group.aggregate(path)
        second = group.aggregate(group.aggregate(by_time.transpose(0, 1)).transpose(0, 1))
        loadings, misfit = _loadings(group, precision, mean, second, loads[at])
        variance = old.variance[at] * misfit / group.seen.sum(0).clamp(min=1)
        new.loadings[at] = loadings
        new.variance[at] = variance.clamp(min=_LEAST_VARIANCE / group.weights.square().sum())
        new.persistence[at] = _persistence(group, loadings, mean, second)
    return new


def _dynamics(moments: Tensor, blocks: Tensor, order: int) -> tuple[Tensor, Tensor]:
    """Each block's vector autoregression, kept stationary."""
    factors = len(blocks)
    at = stretches(len(moments) // factors, factors, order + 1)
    together = blocks.repeat(order + 1)
    sums = moments[at[:, :, None], at[:, None]].mean(0) * (together[:, None] == together)
    now, cross, past = sums[:factors, :factors], sums[:factors, factors:], sums[factors:, factors:]
    transition = cross @ past.inverse()
    shocks = now - transition @ cross.T
    largest = torch.linalg.eigvals(torch.tensor(companion(transition.numpy()))).abs().max()
    damping = (_MOST_PERSISTENCE / largest).clamp(max=1) ** torch.arange(1, order + 1)
    return transition * damping.repeat_interleave(factors), (shocks + shocks.T) / 2


def _loadings(
    group: Group, precision: noise.Precision, mean: Tensor, second: Tensor, loads: Tensor
) -> tuple[Tensor, Tensor]:
    """Each series' generalised least squares on the factors, and its sum of squares."""
    weighted = precision.times(group.values)
    cross = (weighted.T @ mean) * loads  # (series, factor)
    squares = precision.contract(second, len(loads)) * (loads[:, :, None] & loads[:, None])
    ridge = _RIDGE * torch.eye(loads.shape[1], dtype=mean.dtype)
    loadings = torch.linalg.solve(squares + ridge, cross)
    return loadings, (weighted * group.values).sum(0) - (loadings * cross).sum(1)


def _persistence(group: Group, loadings: Tensor, mean: Tensor, second: Tensor) -> Tensor:
    """The persistence that gives each series' noise its expected first autocorrelation."""
    values, common = group.values, mean @ loadings.T

    def product(lag: int) -> Tensor:
        early, late = slice(None, len(values) - lag), slice(lag, None)
        shared = torch.einsum("abt,ia,ib->ti", second.diagonal(lag), loadings, loadings)
        terms = values[late] * (values - common)[early] - common[late] * values[early] + shared
        both = group.seen[late] & group.seen[early]
        return (terms * both).sum(0) / both.sum(0).clamp(min=1)

    choices = torch.linspace(-0.9, _MOST_PERSISTENCE, 377, dtype=values.dtype)
    implied = noise.autocovariance(choices, group.weights, group.span, 2)
    observed = product(1) / product(0).clamp(min=1e-12)
    # An aggregate says little of a negative persistence, and the same of several.
    gaps = (observed[:, None] - implied[:, 1] / implied[:, 0]).abs()
    return choices[(gaps + (group.span > 1) * 1e3 * (choices < 0)).argmin(1)]
