"""Drawing paths from the posterior, conditional on any given values (Waggoner and Zha, 1999)."""

import numpy as np
import torch
from torch import Tensor

from forecastkit.models.bvar.posterior import Posterior

_PATHS_A_DRAW = 8
"""The number of paths that share one draw of the parameters. They come in antithetic pairs."""


def simulate(
    posterior: Posterior,
    recent: Tensor,
    given: Tensor,
    volatility: Tensor,
    count: int,
    random: np.random.Generator,
) -> Tensor:
    """Paths by (path, step, variable) that follow the regressors `recent`.

    `given` is by (path or 1, step, variable), and NaN where a path is free. `volatility` multiplies
    the shocks, by (step, variable).
    """
    draws, (steps, size) = -(-count // _PATHS_A_DRAW), volatility.shape
    slopes, roots = _parameters(posterior, draws, random)
    # The step comes first, so that a path's start is the same however far it is carried.
    half = torch.from_numpy(random.standard_normal((steps, draws, _PATHS_A_DRAW // 2, size)))
    shocks = torch.cat([half, -half], dim=2).permute(1, 2, 0, 3)  # (draw, path, step, variable)
    impacts = volatility[:, :, None] * roots[:, None]  # (draw, step, variable, shock)

    def carried(shocks: Tensor) -> Tensor:
        return _carried(slopes, recent, torch.einsum("dsvk,dpsk->dpsv", impacts, shocks))

    paths, held = carried(shocks), given[0].isfinite()
    if held.any():
        wanted = given[torch.arange(draws * _PATHS_A_DRAW) % len(given)].view(paths.shape)
        # The least change to the shocks that meets the conditions gives a conditional draw.
        effects = _effects(slopes, impacts, held)
        weights = torch.linalg.solve(effects @ effects.mT, (wanted - paths)[..., held].mT)
        paths = torch.where(
            held, wanted, carried(shocks + (weights.mT @ effects).view(shocks.shape))
        )
    return paths.flatten(0, 1)[:count]


def _parameters(
    posterior: Posterior, count: int, random: np.random.Generator
) -> tuple[Tensor, Tensor]:
    """Draws of the slopes, and of a square root of the covariance, by Bartlett's decomposition."""
    size = len(posterior.scatter)
    squares = random.chisquare(float(posterior.freedom) - np.arange(size), (count, size))
    bartlett = torch.from_numpy(random.standard_normal((count, size, size))).tril(-1)
    bartlett += torch.from_numpy(squares).sqrt().diag_embed()
    roots = torch.linalg.cholesky(posterior.scatter) @ bartlett.inverse().mT
    noise = torch.from_numpy(random.standard_normal((count, *posterior.slopes.shape)))
    spread = torch.linalg.solve_triangular(posterior.root.T, noise, upper=True)
    return posterior.slopes + spread @ roots.mT, roots


def _carried(slopes: Tensor, recent: Tensor, errors: Tensor) -> Tensor:
    """Runs the VAR forwards, with errors by (draw, path, step, variable)."""
    lagged, found = recent[1:].expand(*errors.shape[:2], -1), []
    for error in errors.unbind(2):
        found.append(recent[0] * slopes[:, :1] + lagged @ slopes[:, 1:] + error)
        lagged = torch.cat([found[-1], lagged], dim=-1)[..., : len(recent) - 1]
    return torch.stack(found, dim=2)


def _effects(slopes: Tensor, impacts: Tensor, held: Tensor) -> Tensor:
    """Each shock's effect on each conditioning value, by (draw, value, step * shock)."""
    draws, steps, size, _ = impacts.shape
    at, variables = held.nonzero(as_tuple=True)
    pulses = slopes.new_zeros(draws, size, int(at.max()) + 1, size)
    pulses[:, :, 0] = torch.eye(size)
    responses = _carried(slopes, slopes.new_zeros(slopes.shape[1]), pulses).permute(0, 2, 3, 1)
    delays = at[:, None] - torch.arange(steps)
    delayed = responses[:, delays.clamp(min=0), variables[:, None]] * (delays >= 0)[..., None]
    return torch.einsum("dhsv,dsvk->dhsk", delayed, impacts).flatten(2)
