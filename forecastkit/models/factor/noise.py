"""The idiosyncratic noise: an AR(1) for each series, observed with gaps or in aggregate."""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True)
class Precision:
    """For each series, the inverse covariance of its noise in the periods that were seen.

    It is a list of entries, since a monthly series has only three to a row.
    """

    series: Tensor
    row: Tensor
    column: Tensor
    value: Tensor
    log_determinant: Tensor
    """The log determinant of all the covariances together."""

    def times(self, values: Tensor) -> Tensor:
        """Each series' matrix times its own values, by (period, series)."""
        terms = self.value * values[self.column, self.series]
        return torch.zeros_like(values).index_put_((self.row, self.series), terms, accumulate=True)

    def weigh(self, each: Tensor, periods: int) -> Tensor:
        """The sum over series of each matrix times `each[series]`: (period, period, ...)."""
        terms = self.value[:, None] * each.flatten(1)[self.series]
        total = each.new_zeros(periods * periods, terms.shape[1])
        total.index_add_(0, self.row * periods + self.column, terms)
        return total.view(periods, periods, *each.shape[1:])

    def contract(self, moments: Tensor, count: int) -> Tensor:
        """Each matrix's inner product with `moments` by (period, period, ...): (series, ...)."""
        terms = self.value[:, None] * moments[self.row, self.column].flatten(1)
        total = moments.new_zeros(count, terms.shape[1]).index_add_(0, self.series, terms)
        return total.view(count, *moments.shape[2:])

    def of(self, series: int, periods: int) -> Tensor:
        """One series' matrix."""
        own, dense = self.series == series, self.value.new_zeros(periods, periods)
        return dense.index_put_((self.row[own], self.column[own]), self.value[own], accumulate=True)


def autocovariance(persistence: Tensor, weights: Tensor, span: int, periods: int) -> Tensor:
    """The autocovariance by (series, lag in periods) of a weighted sum of an AR(1) with unit
    shocks."""
    months = torch.arange(len(weights))
    lags = (span * torch.arange(periods)[:, None, None] + months[:, None] - months).abs()
    monthly = persistence[:, None] ** torch.arange(int(lags.max()) + 1)
    return monthly[:, lags] @ weights @ weights / (1 - persistence[:, None] ** 2)


def covariance(
    persistence: Tensor, variance: Tensor, weights: Tensor, span: int, periods: int
) -> Tensor:
    """By (series, period, period)."""
    times = torch.arange(periods)
    by_lag = variance[:, None] * autocovariance(persistence, weights, span, periods)
    return by_lag[:, (times[:, None] - times).abs()]


def precision(
    seen: Tensor, persistence: Tensor, variance: Tensor, weights: Tensor, span: int
) -> Precision:
    """`seen` is by (period, series)."""
    if span == 1:
        return _markov(seen, persistence, variance)
    both = seen.T[:, :, None] & seen.T[:, None]
    full = covariance(persistence, variance, weights, span, len(seen))
    root = torch.linalg.cholesky(torch.where(both, full, torch.eye(len(seen), dtype=full.dtype)))
    log_determinant = 2 * root.diagonal(dim1=1, dim2=2).log().sum()
    series, row, column = both.nonzero(as_tuple=True)
    return Precision(series, row, column, torch.cholesky_inverse(root)[both], log_determinant)


def _markov(seen: Tensor, persistence: Tensor, variance: Tensor) -> Precision:
    """The precision of an AR(1) with gaps, in which each value depends on the last one seen."""
    series, now = seen.T.nonzero(as_tuple=True)
    first = series.diff(prepend=series.new_full((1,), -1)) != 0
    before = torch.where(first, now, now.roll(1))
    carried = torch.where(first, 0, persistence[series] ** (now - before))
    fresh = (variance / (1 - persistence**2))[series] * (1 - carried**2)
    return Precision(
        series.repeat(4),
        torch.cat([now, before, now, before]),
        torch.cat([now, before, before, now]),
        torch.cat([1 / fresh, carried**2 / fresh, -carried / fresh, -carried / fresh]),
        fresh.log().sum(),
    )
