"""The model of Bańbura and Modugno (2014), and its factors given any pattern of data.

    x[t] = loadings @ f[t] + e[t]       each series' monthly value, standardised
    f[t] = transition @ (f[t-1], ..., f[t-order]) + N(0, shocks)
    e[t] = persistence * e[t-1] + N(0, variance)

A quarterly series is seen only as a weighted sum of its months. All is Gaussian, so the whole path
of the factors is solved at once from its precision matrix (Chan and Jeliazkov, 2009). That equals
the Kalman smoother, without a loop over time and without the noise of every series in the state.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from forecastkit.models.factor import noise
from forecastkit.models.linear.regression import companion


@dataclass(frozen=True)
class Parameters:
    loadings: Tensor  # (series, factor)
    transition: Tensor  # (factor, order * factor), the nearest lag first
    shocks: Tensor  # (factor, factor)
    persistence: Tensor  # (series,)
    variance: Tensor  # (series,)

    @property
    def order(self) -> int:
        return self.transition.shape[1] // len(self.transition)


@dataclass(frozen=True)
class Group:
    """The series that share a frequency and a way of adding up their months."""

    series: Tensor
    span: int
    weights: Tensor
    first: int
    """The factors' time at the end of the first period."""
    seen: Tensor  # (period, series)
    values: Tensor  # (period, series), with 0 for what is not seen

    def aggregate(self, monthly: Tensor) -> Tensor:
        """From (time, ...) to (period, ...)."""
        if self.span == 1:
            return monthly[self.first :]
        total = torch.zeros_like(monthly[self._months(0)])
        for back, weight in enumerate(self.weights.tolist()):
            total.add_(monthly[self._months(back)], alpha=weight)
        return total

    def spread(self, periodic: Tensor, times: int) -> Tensor:
        """The transpose of `aggregate`."""
        monthly = periodic.new_zeros(times, *periodic.shape[1:])
        for back, weight in enumerate(self.weights.tolist()):
            monthly[self._months(back)].add_(periodic, alpha=weight)
        return monthly

    def _months(self, back: int) -> slice:
        """The factors' times that lie `back` from each period's end."""
        return slice(self.first - back, self.first - back + self.span * len(self.seen), self.span)


@dataclass(frozen=True)
class Data:
    """A table by (row, series), in groups. The factors start `lead` rows before it."""

    groups: Sequence[Group]
    lead: int
    times: int

    @classmethod
    def of(
        cls, table: Tensor, start: int, weights: Sequence[tuple[int, tuple[float, ...]]]
    ) -> "Data":
        """`weights` has each series' rows to a period, and the weights of its newest months."""
        lead, groups = max(len(each) for _, each in weights) - 1, []
        for kind in dict.fromkeys(weights):
            span, own = kind
            series = torch.tensor([number for number, each in enumerate(weights) if each == kind])
            first = (-1 - start) % span
            values = table[first::span, series]
            seen, own_weights = values.isfinite(), table.new_tensor(own)
            groups.append(Group(series, span, own_weights, lead + first, seen, values.nan_to_num()))
        return cls(groups, lead, lead + len(table))


class Smoother:
    """The distribution of the factors' path, given the data."""

    def __init__(self, parameters: Parameters, data: Data) -> None:
        self.parameters, self.data = parameters, data
        times, factors = data.times, len(parameters.shocks)
        precision, prior_log_determinant = _prior(parameters, times)
        pull, misfit = precision.new_zeros(times, factors), prior_log_determinant
        self.noises = [self._noise(group) for group in data.groups]
        for group, own in zip(data.groups, self.noises, strict=True):
            loadings, weighted = parameters.loadings[group.series], own.times(group.values)
            added = own.weigh(loadings[:, :, None] * loadings[:, None], len(group.seen))
            if group.span > 1:
                added = group.spread(group.spread(added, times).transpose(0, 1), times)
            newest = slice(times - len(added), None)
            blocks = precision.view(times, factors, times, factors)
            blocks[newest, :, newest] += added.transpose(1, 2)
            pull += group.spread(weighted @ loadings, times)
            misfit = misfit + own.log_determinant + (weighted * group.values).sum()
            misfit = misfit + int(group.seen.sum()) * math.log(2 * math.pi)
        self._root = torch.linalg.cholesky(precision)
        self.mean = torch.cholesky_solve(pull.view(-1, 1), self._root).view(times, factors)
        misfit = misfit + 2 * self._root.diagonal().log().sum() - (pull * self.mean).sum()
        self.log_likelihood = -float(misfit) / 2

    @cached_property
    def covariance(self) -> Tensor:
        """The covariance of the factors' path, by (time * factor, time * factor)."""
        return torch.cholesky_inverse(self._root)

    def expected(self) -> Tensor:
        """Every series in each of its periods, by (row, series). Other rows are 0."""
        table = self.mean.new_zeros(self.data.times - self.data.lead, len(self.parameters.variance))
        for group, own in zip(self.data.groups, self.noises, strict=True):
            common = group.aggregate(self.mean) @ self.parameters.loadings[group.series].T
            weighted = own.times(group.values - common)
            rest = torch.einsum("ist,ti->si", self._noise_covariance(group), weighted)
            table[group.first - self.data.lead :: group.span, group.series] = common + rest
        return table

    def first_covariance(self) -> Tensor:
        """The first series' covariance by (period, period). It is 0 for the values that were
        seen."""
        group, loadings = self.data.groups[0], self.parameters.loadings[0]
        shaped = self.covariance.view(self.mean.shape * 2)
        common = torch.einsum("satb,a,b->st", shaped, loadings, loadings)
        common, own = group.aggregate(group.aggregate(common).T), self._noise_covariance(group)[0]
        left = torch.eye(len(own), dtype=own.dtype) - own @ self.noises[0].of(0, len(own))
        return left @ common @ left.T + left @ own

    def _noise(self, group: Group) -> noise.Precision:
        return noise.precision(group.seen, *self._own(group), group.weights, group.span)

    def _noise_covariance(self, group: Group) -> Tensor:
        return noise.covariance(*self._own(group), group.weights, group.span, len(group.seen))

    def _own(self, group: Group) -> tuple[Tensor, Tensor]:
        return self.parameters.persistence[group.series], self.parameters.variance[group.series]


def stretches(times: int, factors: int, length: int) -> Tensor:
    """Positions in the flattened path of each run of `length` times, the newest time first."""
    newest = torch.arange(length - 1, times)[:, None, None]
    return ((newest - torch.arange(length)[:, None]) * factors + torch.arange(factors)).flatten(1)


def _prior(parameters: Parameters, times: int) -> tuple[Tensor, Tensor]:
    """The precision of a path that starts in its stationary distribution, and the logarithm of
    its covariance's determinant."""
    transition, shocks, order = parameters.transition, parameters.shocks, parameters.order
    factors, size = transition.shape
    stacked = transition.new_tensor(companion(transition.numpy()))
    padded = torch.block_diag(shocks, shocks.new_zeros(2 * [size - factors]))
    lyapunov = torch.eye(size * size, dtype=shocks.dtype) - torch.kron(stacked, stacked)
    stationary = torch.linalg.solve(lyapunov, padded.flatten()).view(size, size)
    innovation = torch.cat([torch.eye(factors, dtype=shocks.dtype), -transition], dim=1)
    precision = shocks.new_zeros(times * factors, times * factors)
    for at, block in (
        (stretches(order, factors, order), stationary.inverse()),
        (stretches(times, factors, order + 1), innovation.T @ shocks.inverse() @ innovation),
    ):
        precision.index_put_((at[:, :, None], at[:, None]), block, accumulate=True)
    return precision, stationary.logdet() + (times - order) * shocks.logdet()
