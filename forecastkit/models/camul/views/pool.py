"""The view of the pool: what other signals did at this time of year in earlier seasons.

This tells a series with a short history when its season is likely to turn. The network also sees
how well the pool's seasons have fitted the target so far, and learns how far to trust them.
"""

import torch
from torch import Tensor

from forecastkit.models.camul.arrays import correlation, joined, mean_of, squashed, trailing_sum
from forecastkit.models.camul.scaling import Scaled
from forecastkit.models.camul.views.record import LEADS
from forecastkit.models.camul.views.seasons import EarlierSeasons, mean_change, usual_changes
from forecastkit.models.camul.views.sisters import Sisters
from forecastkit.models.camul.views.view import View, by_step

_PROFILE = (-4, 2, 4, 8)
_FEATURES, _OUTLOOKS = len(_PROFILE) + 6, 2


def pool_view(target: Scaled, sisters: Sisters, pool: Scaled | None, steps: Tensor) -> View:
    """`steps` is by (scene, 1, step). With no pool, the view is all zeros."""
    rows, count = target.coarse.shape[:-1], len(_PROFILE)
    if pool is None:
        outlooks = torch.zeros(*rows, steps.shape[-1], _OUTLOOKS)
        return View(torch.zeros(*rows, _FEATURES), outlooks, outlooks[..., :0])
    blocks = target.clock.profile_and_steps(_PROFILE, steps)
    past = EarlierSeasons.of(pool, blocks, hidden=False)
    moves, bumps = past.moves.flatten(1, 2), past.bumps.flatten(1, 2)  # (scene, season, time)
    mean = moves.nanmean(1, keepdim=True)
    scatter = (moves - mean).abs().nanmean(1, keepdim=True)
    bumps = bumps.nanmean(1, keepdim=True).nan_to_num(0)
    seasons = past.moves[..., 1].isfinite().any(1, keepdim=True).sum(-1)
    # A proxy's waves are often flatter than the target's.
    ratio = (sisters.pooled(_pace(target)) / _pace(pool).mean(1, keepdim=True)).sqrt().clamp(0.5, 2)
    usual = mean_change(usual_changes(pool, hidden=False)).mean(1, keepdim=True)[..., : -LEADS[-1]]
    own, paired = (
        x[..., -usual.shape[-1] :] for x in (target.coarse_changes, target.coarse_paired)
    )
    fit = correlation(trailing_sum(usual * paired, 3), trailing_sum(own, 3), 0.05)[..., None]
    summary = joined(
        squashed(2 * ratio * mean[..., :count]),
        squashed(2 * scatter[..., [1, 3]]),
        seasons.log1p(),
        ratio.log(),
        2 * fit,
        2 * sisters.pooled(fit),
    )
    later = slice(count, None)
    outlooks = by_step(
        steps, ratio * mean[..., later], ratio * (bumps[..., 1:][..., later] - bumps[..., :1])
    )
    return View(summary, outlooks, outlooks[..., :0])


def _pace(series: Scaled) -> Tensor:
    """The usual size of a move over four blocks, by (scene, series, 1)."""
    moves = trailing_sum(series.coarse_changes, 4).abs()
    return mean_of(moves, series.coarse_paired)[..., None] + 1e-3
