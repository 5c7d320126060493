"""The view of reference points: the past periods most like the present, and what followed them.

They come from the series itself, from its sisters and from the pool. Their futures are averaged,
weighted by a kernel of each point's distance from the present (CAMul, eq. 2 and 4).
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from forecastkit.models.camul.arrays import TINY, joined, lagged, mean_of, squashed, trailing_sum
from forecastkit.models.camul.scaling import Scaled
from forecastkit.models.camul.views.view import View, by_step

_NEAREST = 16
_SHOWN = (1, 2, 4, 8)
"""The blocks ahead at which the encoder sees the references' futures."""
_FOLLOWED = 4
"""A period can be a reference point only if this many blocks after it are known."""
_FAR = 1e4


def references(target: Scaled, pool: Scaled | None, steps: Tensor, hidden: bool) -> View:
    """Two sets are found: by the shape of the recent past alone, and by the time of year too."""
    clock, count = target.clock, target.coarse.shape[-2]
    sources = [target] if pool is None else [target, pool]
    seen = torch.cat([each.coarse_paired for each in sources], -2)
    changes = torch.cat([each.coarse_changes for each in sources], -2)
    size = mean_of(trailing_sum(changes, 4).square(), seen)[..., None].sqrt() + 1e-4
    level = (changes / size).cumsum(-1)  # (scene, series, block)
    smooth = 0.6 * level + 0.4 * lagged(level, 1)
    length = level.shape[-1]
    usable = trailing_sum(pad(seen.float(), (0, _FOLLOWED)), _FOLLOWED + 2)[..., _FOLLOWED:]
    usable = (usable == _FOLLOWED + 2) & (not hidden)

    points = _described(level, smooth, seen)  # (scene, series, block, feature)
    now, points = points[:, :count, -1], points.flatten(1, 2)
    offsets = points.square().sum(-1) + _FAR * ~usable.flatten(1)
    apart = torch.baddbmm(offsets[:, None], now, points.mT, alpha=-2)
    turns = torch.arange(1 - length, 1) * clock.block / clock.cycle
    out_of_season = (3 * (1 - torch.cos(2 * torch.pi * turns))).repeat(level.shape[1])
    nearest = [each.topk(_NEAREST, largest=False) for each in (apart, apart + out_of_season)]
    distances = torch.stack([each.values for each in nearest], 2)  # (scene, series, set, point)
    distances = (distances + now.square().sum(-1)[..., None, None]).clamp(min=0)
    chosen = torch.stack([each.indices for each in nearest], 2)

    ahead = clock.profile_and_steps(_SHOWN, steps)[:, :, None, None]
    futures = _later(level.where(seen, torch.nan), chosen, ahead)  # (..., set, point, time)
    futures = futures - smooth.flatten(1).gather(1, chosen.flatten(1)).view_as(chosen)[..., None]
    kernel = (-distances / (distances[..., 3:4] + 0.05)).exp() * (distances < _FAR / 2)
    weights, futures = kernel[..., None] * futures.isfinite(), futures.nan_to_num(0)
    mean = mean_of(futures, weights, -2)  # (scene, series, set, time)
    spread = mean_of((futures - mean[..., None, :]).abs(), weights, -2)
    support = weights.sum(-2)

    size, usual = size[:, :count, None], target.usual_change[..., None]
    newest_block = (target.coarse[..., -1:] - target.newest)[..., None]
    start = (smooth - level)[:, :count, -1:, None] * size + newest_block
    moves, spread = (mean * size + start) * (support > TINY), spread * size
    first, later = slice(len(_SHOWN)), slice(len(_SHOWN), None)
    summary = joined(
        squashed(moves[..., first] / usual).flatten(-2) / 2,
        squashed(spread[..., first] / usual).flatten(-2) / 2,
        (distances[..., 3].clamp(max=50) + 0.05).log() / 2,
        support[..., 0].log1p(),
        (size / usual).log()[..., 0] / 2,
        torch.tensor([[pool is not None]]),
    )
    unsure = squashed(spread[..., later] / usual / steps[..., None, :].sqrt())
    cues = by_step(steps, *unsure.unbind(-2), support[..., 0, later].log1p())
    return View(summary, by_step(steps, *moves[..., later].unbind(-2)), cues)


def _described(level: Tensor, smooth: Tensor, seen: Tensor) -> Tensor:
    """Each moment's recent moves, and its height within its series."""
    lags, weights = (0, 1, 2, 4, 8), (2.5, 2, 1.2, 0.5)
    back = [lagged(smooth, lag) for lag in lags]
    moves = [
        w * (later - earlier) for w, later, earlier in zip(weights, back, back[1:], strict=False)
    ]
    height = smooth - mean_of(smooth, seen)[..., None]
    return torch.stack([*moves, level - smooth, 0.5 * height], -1)


def _later(level: Tensor, chosen: Tensor, ahead: Tensor) -> Tensor:
    """Each chosen point's series so many blocks on, or NaN if that is after the origin."""
    length, flat = level.shape[-1], level.flatten(1)
    inside = (chosen % length)[..., None] + ahead.ceil() <= length - 1
    before, after = (
        flat.gather(1, ((chosen[..., None] + each.long()) * inside).flatten(1)).view(inside.shape)
        for each in (ahead, ahead.ceil())
    )
    return (before + ahead.frac() * (after - before)).where(inside, torch.nan)
