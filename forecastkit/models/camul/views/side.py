"""The view of a side signal: its newest values, and how well it has predicted the target.

One encoder reads every side signal, so there may be any number of them, in any order.
"""

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from forecastkit.models.camul.arrays import (
    TINY,
    correlation,
    joined,
    lagged,
    mean_of,
    squashed,
    trailing_sum,
)
from forecastkit.models.camul.scaling import Scaled
from forecastkit.models.camul.scene import SIDE_KINDS, Scenes
from forecastkit.models.camul.views.record import LEADS, LENGTH, Record, recent_moves
from forecastkit.models.camul.views.seasons import EarlierSeasons
from forecastkit.models.camul.views.sisters import Sisters
from forecastkit.models.camul.views.view import View, by_step, fading, slope

_PROFILE = (-4, 2, 6)
_FRESH = 10
"""A signal with no value in so many of the newest blocks is left out."""


def side_signals(
    target: Scaled, sisters: Sisters, own: Record, scenes: Scenes
) -> tuple[View, Tensor]:
    """The view, and whether each signal has recent values, by (scene, signal, series)."""
    clock, steps = scenes.clock, scenes.steps[:, None, None]
    side = Scaled.of(scenes.side, clock)
    usual, noise = target.usual_change[:, None], side.usual_change
    changes, paired = side.coarse_changes[..., -LENGTH:], side.coarse_paired[..., -LENGTH:]
    around = sisters.mean(changes, paired, noise)
    record = own.extended(torch.stack([*recent_moves(changes), around], -2), paired, sisters)
    count = own.predictors.shape[-2]
    added, gained, partial = _beyond(record, count)
    alike, factor = _together(record, count)
    evidence = (record.observations + 1).sqrt()
    sign = factor.sign()

    fine = side.fine - side.newest
    slopes = torch.cat([slope(fine, side.seen, n) for n in (3, 8)], -1)
    pooled = sisters.pooled(slopes)
    above = record.predictors[..., -1]  # The target's predictors come first, then the signal's.
    gaps = above[..., count + 2 : count + 5] * factor - above[..., 2:5]
    ahead, fit = _known_ahead(target, side, sisters, scenes)
    profile, season = _seasons(side, sisters, scenes)
    kinds = one_hot(torch.tensor([SIDE_KINDS.index(each) for each in scenes.side_kinds]), 3)
    summary = joined(
        squashed(side.changes[..., -8:] / noise) * sign,
        squashed(4 * changes[..., -5:]),
        squashed(4 * around[..., -4:]),
        squashed(torch.cat([slopes * 2, pooled * 2, above[..., count:]], -1) * factor / usual),
        squashed(torch.cat([added, gaps], -1) / usual),
        squashed(10 * gained),
        squashed(gained * record.observations / 5),
        squashed(partial * evidence * sign / 2),
        alike * sign,
        squashed(alike * evidence * sign / 3),
        sign,
        squashed(factor.abs()),
        (noise / usual).log() / 2,
        evidence.log() / 2,
        fit,
        ~side.seen[..., -3:],
        side.transform.signed,
        profile,
        (side.seen.sum(-1) + 1).log() - (target.seen.sum(-1)[:, None] + 1).log(),
        kinds[None, :, None],
    )
    outlooks = by_step(
        steps,
        Record.at(added, clock.blocks_ahead(steps)),
        gaps[..., :1],
        gaps[..., 1:2],
        factor * slopes[..., :1] * fading(steps, clock),
        factor * pooled[..., :1] * fading(steps, clock),
        *(factor * each for each in season),
        *ahead,
    )
    present = side.coarse_seen[..., -_FRESH:].any(-1) & (side.seen.sum(-1) > 2)
    return View(summary, outlooks, outlooks[..., :0]), present


def _beyond(record: Record, count: int) -> tuple[Tensor, Tensor, Tensor]:
    """What a signal tells beyond the target's own `count` predictors: the move that it adds and the
    variance that it explains, by (..., lead), and its predictors' partial correlations."""
    moments, leads = record.moments, len(LEADS)
    own = moments[..., :count, :count]
    ridge = torch.diag_embed(own.diagonal(dim1=-2, dim2=-1) * 0.03 + 1e-6)
    through = torch.linalg.solve(own + ridge, moments[..., :count, count:])
    rest = moments[..., count:, count:] - moments[..., count:, :count] @ through
    now = record.predictors[..., -1:]
    news = now[..., count:, :] - through[..., :-leads].mT @ now[..., :count, :]
    coefficients, sizes = record.coefficients[..., count:, :], rest.diagonal(dim1=-2, dim2=-1)
    sizes, shared = sizes.clamp(min=0) + 1e-5, rest[..., :-leads, -leads:]
    gained = (shared * coefficients).sum(-2) / sizes[..., -leads:]
    partial = shared / (sizes[..., :-leads, None] * sizes[..., None, -leads:]).sqrt()
    return (news * coefficients).sum(-2), gained, partial.flatten(-2)


def _together(record: Record, count: int) -> tuple[Tensor, Tensor]:
    """A signal's correlation with the target over several spans, and the target's change for a unit
    change in the signal. With little history, the latter is shrunk towards about one."""
    moments, own = record.moments, torch.tensor([0, 2, 3, 4])
    both, target, side = (
        moments[..., a, b] for a, b in ((own, own + count), (own, own), (own + count,) * 2)
    )
    alike = both / ((target * side).sqrt() + 1e-5)
    ratio = ((target[..., 2:3] + 1e-4) / (side[..., 2:3] + 1e-4)).sqrt()
    doubt = 4 / (record.observations + 4)
    return alike, (1 - doubt) * ratio * (2 * alike[..., 2:3]).tanh() + doubt * ratio.clamp(max=1)


def _seasons(side: Scaled, sisters: Sisters, scenes: Scenes) -> tuple[Tensor, list[Tensor]]:
    """A signal's own earlier seasons, which may go back further than the target's: their summary,
    and the moves that they suggest."""
    steps, count = scenes.steps[:, None, None], len(_PROFILE)
    blocks = side.clock.profile_and_steps(_PROFILE, steps)
    past = EarlierSeasons.of(side, blocks, "seasons" in scenes.hidden)
    moves, bumps = (
        sisters.pooled(each) for each in (past.moves.nanmean(-2).nan_to_num(0), past.usual_bumps)
    )
    levels = past.levels.nanmean(-2) - side.newest
    recent = trailing_sum(side.coarse_changes, 4)
    before = lagged(recent, round(side.clock.cycle / side.clock.block))
    summary = joined(
        squashed(2 * torch.cat([moves[..., :count], levels[..., :1]], -1)),
        squashed(side.coarse[..., -1] - side.coarse[..., -160:].amax(-1)),
        2 * sisters.pooled(correlation(recent * (before != 0), before, 0.3)[..., None]),
        past.moves[..., 1].isfinite().sum(-1).log1p(),
    )
    later = slice(1 + count, None)
    return summary, [moves[..., count:], levels[..., later], bumps[..., later] - bumps[..., :1]]


def _known_ahead(
    target: Scaled, side: Scaled, sisters: Sisters, scenes: Scenes
) -> tuple[list[Tensor], Tensor]:
    """The target's changes that a signal's future values imply, by a regression of same-period
    changes, and the strength of that correlation."""
    both = (target.paired[:, None] & side.paired)[..., -200:]
    own, other = (target.changes / target.usual_change)[:, None, :, -200:], side.changes[..., -200:]
    own, size = own.clamp(-12, 12) * both, mean_of(other.abs(), both)[..., None] + 1e-6
    other = other * both / size
    sums = sisters.pooled(torch.stack([(own * other).sum(-1), other.square().sum(-1)], -1))
    effect = sums[..., :1] / (sums[..., 1:] + 3 + TINY) / size * target.usual_change[:, None]
    coming = side.transform.forward(scenes.side_ahead) - side.patterns_at(scenes.steps)[0]
    typical = mean_of(side.fine[..., -26:], side.seen[..., -26:])[..., None]
    tie = sisters.pooled(correlation(own, other, 3)[..., None])
    known = scenes.side_ahead[..., :1].isfinite()
    moves = [effect * (coming - side.newest), effect * (side.newest - typical)]
    return moves, joined(2 * tie.abs(), known)
