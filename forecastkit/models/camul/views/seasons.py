"""The view of the calendar: what a series did at this time in earlier seasons, and the holidays.

The time of year itself is not an input, so no hemisphere's winter is assumed.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from forecastkit.data.periods import DAY, days_from_new_year, seconds
from forecastkit.models.camul.arrays import (
    TINY,
    correlation,
    interpolated,
    joined,
    lagged,
    mean_of,
    squashed,
    trailing_sum,
)
from forecastkit.models.camul.scaling import Scaled
from forecastkit.models.camul.scene import Clock, Scenes
from forecastkit.models.camul.views.record import LEADS, LENGTH
from forecastkit.models.camul.views.sisters import Sisters
from forecastkit.models.camul.views.view import View, by_step

_MOST_SEASONS = 5
_PROFILE = (-8, -4, -2, -1, 1, 2, 4, 6, 9, 13)
"""The blocks around the origin at which the encoder sees earlier seasons."""
_POOL_PROFILE = (-4, 2, 4, 8)
_POOL_FEATURES, _POOL_OUTLOOKS = len(_POOL_PROFILE) + 6, 2
_HOLIDAYS = ((-8, -8), (-7, -6), (-1, 0))
"""Christmas Eve, Christmas and New Year, in days from 1 January."""


@dataclass(frozen=True)
class EarlierSeasons:
    """A series at the same times in each earlier season, newest first, NaN where it is unknown.
    Fields are by (..., season, time), and the first time is the origin's."""

    levels: Tensor
    """The values after light smoothing."""
    bumps: Tensor
    """What smoothing took away, such as a holiday's dip."""

    @classmethod
    def of(cls, series: Scaled, blocks: Tensor, hidden: bool) -> "EarlierSeasons":
        """`blocks` are the times after the origin, by (scene, 1, ..., time)."""
        values, lags = series.coarse, _lags(series.clock)
        edged = torch.cat([values[..., :1], values, values[..., -1:]], -1)
        smooth = (edged[..., :-2] + 2 * values + edged[..., 2:]) / 4
        positions = values.shape[-1] - 1 - lags[:, None] + pad(blocks, (1, 0))[..., None, :]
        levels, bumps = (
            interpolated(
                each.where(series.coarse_seen & (not hidden), torch.nan), positions.flatten(-2)
            )
            for each in (smooth, values - smooth)
        )
        return cls(*(each.unflatten(-1, (len(lags), -1)) for each in (levels, bumps)))

    @property
    def moves(self) -> Tensor:
        return self.levels[..., 1:] - self.levels[..., :1]

    @property
    def usual_bumps(self) -> Tensor:
        """The mean bump by (..., time), shrunk towards 0 where few seasons show it."""
        return self.bumps.nansum(-2) / (self.bumps.isfinite().sum(-2) + 0.5)


def usual_changes(target: Scaled, hidden: bool) -> Tensor:
    """By (season, scene, series, block): the change that each earlier season had, for the newest
    blocks and a few more after the origin."""
    changes = pad(target.coarse_changes * (not hidden), (0, LEADS[-1]))
    lags = _lags(target.clock).round().int().tolist()
    return torch.stack([lagged(changes, lag)[..., -LENGTH - LEADS[-1] :] for lag in lags])


def mean_change(earlier: Tensor) -> Tensor:
    return earlier.sum(0) / ((earlier != 0).sum(0) + 0.5)


def seasons(target: Scaled, sisters: Sisters, earlier: Tensor, scenes: Scenes) -> View:
    """`earlier` is from `usual_changes`."""
    steps, usual, count = scenes.steps[:, None], target.usual_change, len(_PROFILE)
    blocks = target.clock.profile_and_steps(_PROFILE, steps)
    past = EarlierSeasons.of(target, blocks, "seasons" in scenes.hidden)
    moves, levels, bumps = past.moves, past.levels - target.newest[..., None], past.usual_bumps
    known = moves.isfinite().sum(-2)
    mean, middle = moves.nanmean(-2).nan_to_num(0), levels.nanmean(-2).nan_to_num(0)
    spread = (moves - mean[..., None, :]).abs().nansum(-2) / (known - 0.9).clamp(min=0.1)
    scatter = (levels - middle[..., None, :]).abs().nanmean(-2)[..., 1:]
    pooled, pooled_bumps = sisters.pooled(mean), sisters.pooled(bumps)
    repeats = _repeats(target, earlier)
    own, together, last = target.patterns_at(scenes.steps)
    summary = joined(
        squashed(2 * torch.cat([pooled[..., :count], levels[..., 0, : count + 1]], -1)),
        squashed(2 * middle[..., : count + 1]),
        squashed(levels[..., 1 % levels.shape[-2], :1] * 2),
        squashed(torch.cat([mean[..., 2:6], bumps[..., :1], pooled_bumps[..., :1]], -1) / usual),
        squashed(pooled_bumps[..., 3:5] / usual),
        squashed(2 * spread[..., [1, 4, 6]]),
        known[..., 4].log1p(),
        repeats,
        sisters.pooled(repeats),
        squashed(target.patterns[0][..., [-1]] / usual),
        squashed(target.patterns[0].abs().mean(-1, keepdim=True) / usual),
        _calendar(scenes, np.zeros((len(steps), 1))),
        _calendar(scenes, np.full((len(steps), 1), -1))[..., : len(_HOLIDAYS)],
    )
    later = slice(count, None)
    outlooks = by_step(
        steps,
        mean[..., later],
        pooled[..., later],
        moves[..., 0, later],
        moves[..., 1 % moves.shape[-2], later],
        middle[..., 1:][..., later],
        levels[..., 0, 1:][..., later],
        bumps[..., 1:][..., later] - bumps[..., :1],
        pooled_bumps[..., 1:][..., later] - pooled_bumps[..., :1],
        own,
        together - own,
        (last - own) * (last != 0),
        target.patterns[0][..., -1:],
    )
    cues = by_step(
        steps,
        known[..., later].log1p(),
        squashed(spread[..., later] / usual / steps.sqrt()),
        squashed(scatter[..., later] / usual / steps.sqrt()),
        squashed(2 * pooled[..., later]),
        (-(target.newest + own).clamp(min=0)).exp(),
    )
    calendar = _calendar(scenes, scenes.steps.cpu().numpy())[:, None].expand(*cues.shape[:-1], -1)
    return View(summary, outlooks, torch.cat([cues, calendar], -1))


def pool_view(target: Scaled, sisters: Sisters, pool: Scaled | None, steps: Tensor) -> View:
    """What the pool's signals did at this time of year in earlier seasons, or zeros with no pool.

    This tells a series with a short history when its season is likely to turn. The network also
    sees how well the pool's seasons have fitted the target so far. `steps` is by (scene, 1, step).
    """
    rows, count = target.coarse.shape[:-1], len(_POOL_PROFILE)
    if pool is None:
        outlooks = torch.zeros(*rows, steps.shape[-1], _POOL_OUTLOOKS)
        return View(torch.zeros(*rows, _POOL_FEATURES), outlooks, outlooks[..., :0])
    blocks = target.clock.profile_and_steps(_POOL_PROFILE, steps)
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


def _lags(clock: Clock) -> Tensor:
    """How many blocks ago each earlier season was at the origin's phase."""
    count = min(max(int(clock.context / clock.cycle), 1), _MOST_SEASONS)
    return torch.arange(1, count + 1) * clock.cycle / clock.block


def _repeats(target: Scaled, earlier: Tensor) -> Tensor:
    """How well the last season, the one before, and their mean have predicted recent changes."""
    guides = torch.stack([earlier[0], earlier[1 % len(earlier)], mean_change(earlier)])
    guides = guides[..., : -LEADS[-1]]
    changes = target.coarse_changes[..., -guides.shape[-1] :]
    size = changes.abs().mean(-1, keepdim=True) + TINY
    guides, changes = guides / size, changes / size * (guides != 0)
    found = [correlation(trailing_sum(guides, n), trailing_sum(changes, n), 8 * n) for n in (1, 5)]
    return 2 * torch.cat(found).movedim(0, -1)


def _calendar(scenes: Scenes, steps: np.ndarray) -> Tensor:
    """By (scene, step, feature): holidays, the nearness of New Year, and the weekday or hour."""
    frequency = scenes.clock.frequency
    periods = scenes.origins[:, None] + steps.astype(np.int64)
    days, before = (seconds(frequency.label(periods - n)) / DAY for n in (0, 1))
    since, length = days_from_new_year(days), np.maximum(days - before, 1)
    holidays = [(since >= first) & (since - length < last) for first, last in _HOLIDAYS]
    near = [np.exp(-(((since - day) / 9) ** 2)) for day in (-32, -18, -5, 8, 22)]
    turn = 2 * np.pi * (days if frequency.subdaily else days / 7 * (frequency.unit == "day"))
    waves = [wave(k * turn) for k in (1, 2) for wave in (np.sin, np.cos)]
    longer = 10 * np.log((days - before) / frequency.days)
    found = np.stack([*holidays, *near, *waves, longer], -1)
    return torch.tensor(found * ("seasons" not in scenes.hidden), dtype=torch.float32)
