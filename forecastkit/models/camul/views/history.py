"""The view of a series' own past: its newest values, its level, and how it tends to move."""

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from forecastkit.models.camul.arrays import correlation, joined, lagged, mean_of, squashed
from forecastkit.models.camul.scaling import Scaled
from forecastkit.models.camul.scene import PACES
from forecastkit.models.camul.views.record import Record
from forecastkit.models.camul.views.view import View, by_step, fading, slope


def history(target: Scaled, record: Record, habits: Tensor, steps: Tensor) -> View:
    """`habits` is from `behaviour`, and `steps` is by (scene, 1, step)."""
    clock, usual, seen = target.clock, target.usual_change, target.seen
    fine, coarse = target.fine - target.newest, target.coarse - target.newest
    recent = torch.stack([mean_of(fine[..., -n:], seen[..., -n:]) for n in (2, 4, 7, 14)], -1)
    medians = torch.stack([fine[..., -n:].median(-1).values for n in (3, 7)], -1)
    spans = (4, 8, 13, 26, 52, 104, 1_000)
    means = torch.stack(
        [mean_of(coarse[..., -n:], target.coarse_seen[..., -n:]) for n in spans], -1
    )
    slopes = torch.cat([slope(fine, seen, n) for n in (3, 6, 14, 35)], -1)
    expected = record.expected + coarse[..., -1:]
    summary = joined(
        squashed(fine[..., -28:-1] / usual) * seen[..., -28:-1] / 2,
        squashed(target.changes[..., -10:] / usual),
        squashed(torch.cat([recent, medians, means, slopes * 4, expected], -1) / usual) / 2,
        squashed(4 * target.coarse_changes[..., -10:]),
        squashed(2 * torch.cat([coarse[..., -1:], means, slopes * 3 * clock.block], -1)),
        _extremes(coarse, target),
        habits,
        record.explained,
        _kind(target),
    )
    outlooks = by_step(
        steps,
        *(each[..., None] for each in (*recent.unbind(-1), *medians.unbind(-1))),
        coarse[..., -1:],
        means[..., 3:4],
        means[..., -1:],
        *(slopes[..., n : n + 1] * fading(steps, clock) for n in range(3)),
        slopes[..., 3:] * steps,
        record.at(record.expected, clock.blocks_ahead(steps)) + coarse[..., -1:],
    )
    ahead = steps / clock.block
    return View(summary, outlooks, by_step(steps, steps.log() / 2, 1 / steps, (-ahead / 3).exp()))


def behaviour(target: Scaled) -> Tensor:
    """Features of a series' dynamics: the size and autocorrelation of its changes, and its level
    compared with its past."""
    usual, sizes = target.usual_change, target.changes[..., -100:].abs()
    spreads = [mean_of(sizes[..., -n:], target.paired[..., -n:]) for n in (4, 13, 100)]
    fine = squashed(target.changes[..., -60:] / usual)
    coarse = target.coarse_changes / (target.coarse_changes.abs().mean(-1, keepdim=True) + 1e-6)
    bends = fine[..., -14:].diff().abs().mean(-1)
    return joined(
        (torch.stack(spreads, -1) / usual + 0.1).log(),
        *(correlation(fine, lagged(fine, lag), 3) * 2 for lag in (1, 2, 3)),
        *(correlation(coarse, lagged(coarse, lag), 3) * 2 for lag in (1, 2, 3, 5)),
        bends,
        target.spikes.sum(-1).log1p(),
        squashed(target.coarse[..., -1] - target.coarse[..., -52:].mean(-1)),
        squashed(target.coarse[..., -1] - target.coarse[..., -160:].amax(-1)),
        usual.log() / 2 + 1,
    )


def _extremes(coarse: Tensor, target: Scaled) -> Tensor:
    """Where the newest value stands among earlier ones, and how long ago the last peak was."""
    peak, when = coarse[..., -26:].flip(-1).max(-1)
    trough, since = coarse[..., -26:].flip(-1).min(-1)
    bounds = [peak, trough, coarse[..., -60:].amax(-1), coarse.amax(-1), coarse.amin(-1)]
    return joined(
        squashed(2 * torch.stack(bounds, -1)) / 2,
        2 * mean_of(coarse > 0, target.coarse_seen) - 1,
        when.log1p() / 2,
        since.log1p() / 2,
    )


def _kind(target: Scaled) -> Tensor:
    """What sort of series it is, and how much of it there is."""
    transform, seen = target.transform, target.seen
    size = (transform.unit.log() + target.newest) * transform.counts
    unchanged = (target.changes[..., -13:] == 0) & target.paired[..., -13:]
    pace = one_hot(torch.tensor(PACES.index(target.clock.pace)), len(PACES))
    return joined(
        ~seen[..., -8:],
        target.spikes[..., -4:].any(-1),
        seen[..., -28:].float().mean(-1),
        seen.sum(-1).log1p() / 2 - 2,
        unchanged.float().mean(-1),
        transform.signed,
        transform.counts,
        size / 4,
        (-size / 2).exp() * transform.counts,
        (target.usual_change.log() + size / 2).clamp(-3, 4) * transform.counts / 2,
        target.newest / 3,
        (-target.newest.abs()).exp(),
        pace[None, None],
    )
