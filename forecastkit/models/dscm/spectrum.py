"""Singular spectrum analysis, with which DSCM smooths its covariates (eq. 4.2-4.7)."""

import torch
from torch import Tensor

_SQUARINGS = 14
"""Enough to tell apart two components whose sizes differ by a thousandth."""


def reconstructed(series: Tensor, lags: int, components: int) -> Tensor:
    """Series by (..., time), rebuilt from the leading components of their trajectory matrices.

    Every value of the result depends on the whole series, so pass nothing from after the origin.
    """
    if components >= lags:
        return series
    trajectory = series.unfold(-1, lags, 1)  # (..., time - lags + 1, lag)
    rest = trajectory
    for _ in range(components):
        rest = rest - rest @ _onto_leading(rest.mT @ rest)
    # Entry (i, j) stands for time i + j, so each anti-diagonal is averaged (eq. 4.5).
    times = torch.arange(series.shape[-1], device=series.device)
    diagonals = (times.unfold(0, lags, 1).reshape(-1, 1) == times).to(series.dtype)
    return (trajectory - rest).flatten(-2) @ (diagonals / diagonals.sum(0))


def _onto_leading(gram: Tensor) -> Tensor:
    """The projection onto the leading eigenvector, as a high power of the matrix. This takes only
    products, whereas `eigh` is missing on Apple's GPUs and makes CUDA wait at every batch."""

    def scaled(matrix: Tensor) -> Tensor:
        return matrix / matrix.diagonal(dim1=-2, dim2=-1).sum(-1).clamp(min=1e-30)[..., None, None]

    power = scaled(gram)
    for _ in range(_SQUARINGS):
        power = scaled(power @ power)
    return power
