"""Singular spectrum analysis, with which DSCM smooths its covariates (eq. 4.2-4.7)."""

import torch
from torch import Tensor


def reconstructed(series: Tensor, lags: int, components: int) -> Tensor:
    """Series by (..., time), rebuilt from the leading components of their trajectory matrices.

    Every value of the result depends on the whole series, so pass nothing from after the origin.
    """
    trajectory = series.unfold(-1, lags, 1)  # (..., time - lags + 1, lag)
    basis = _eigenvectors(trajectory.mT @ trajectory)[..., -components:]
    kept = trajectory @ basis @ basis.mT
    # Entry (i, j) stands for time i + j, so each anti-diagonal is averaged (eq. 4.5).
    times = torch.arange(series.shape[-1], device=series.device)
    diagonals = (times.unfold(0, lags, 1).reshape(-1, 1) == times).to(series.dtype)
    return kept.flatten(-2) @ (diagonals / diagonals.sum(0))


def _eigenvectors(gram: Tensor) -> Tensor:
    """As columns, by rising eigenvalue: the singular vectors, for a fraction of an SVD's time."""
    if gram.device.type == "mps":  # Apple's backend has no eigh.
        return torch.linalg.eigh(gram.cpu()).eigenvectors.to(gram.device)
    return torch.linalg.eigh(gram).eigenvectors
