"""Adjusting a trained network on held-out data: its median, its choice of views, and its spread."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import torch
from torch import Tensor

from forecastkit.learning.runtime import repeatable
from forecastkit.learning.spread import best_widening, least_loss
from forecastkit.models.inputs.examples import Examples
from forecastkit.models.inputs.windows import Batch
from forecastkit.models.neural.member import Member, naive_moves
from forecastkit.models.neural.network import Network, NeuralSettings
from forecastkit.models.neural.regression import Regression

_FITTED_EXAMPLES, _HELD_OUT_EXAMPLES = 3_072, 768
_FEW_PATHS, _MANY_PATHS = 8, 48
_LEAST_WORTH = 0.01
_LONG_RECORD = 5_000
"""With this many periods a network cannot memorise the data, so unhelpful views are kept."""
_TYPICAL_STEP = 4


@dataclass(frozen=True)
class Adjusted:
    member: Member
    worth: dict[str, float]
    """The share by which the held-out quantile loss rises without each view."""
    trust: float
    """The network's weight against the naive forecast, at a typical step."""


@torch.no_grad()
def adjusted(network: Network, examples: Examples, settings: NeuralSettings) -> Adjusted:
    layout = examples.windows.layout
    ones = torch.ones(layout.steps, device=examples.windows.device)
    member, trust = Member(network, ones, ones), 1.0
    fitted = examples.of_target(_FITTED_EXAMPLES, held_out=False)
    held_out = examples.of_target(_HELD_OUT_EXAMPLES, held_out=True)
    if settings.damp and not layout.pretrained:
        member, trust = _damped(member, examples, fitted and fitted[0], held_out and held_out[0])
    if settings.regression and fitted and (layout.sequences or layout.pretrained):
        batch, periods = fitted
        errors = batch.future - member.sample(batch, _FEW_PATHS).paths.mean(0)
        member = replace(member, regression=Regression.fit(layout, batch, periods, errors))
    worth: dict[str, float] = {}
    if held_out and layout.views:
        rise = _rise_in_loss(member, held_out[0])
        worth = {name: rise(name) for name in held_out[0].shown}
        linear = member.regression.views if member.regression else []
        doubted = [name for name in worth if worth[name] < _LEAST_WORTH and name not in linear]
        if _periods(examples) < _LONG_RECORD:
            member = replace(member, hidden=_idle(sorted(doubted, key=worth.__getitem__), rise))
    if settings.widen:
        member = replace(member, widening=_widening(member, examples, held_out))
    return Adjusted(member, worth, trust)


def trust_in(periods: int, step: Tensor) -> Tensor:
    """The weight of a network's forecast against the naive one, given its periods of training data.

    Locations move together, so a short history holds only a few independent cases, and no held-out
    part of it can show that the next wave will differ.
    """
    return 1 / (1 + ((30 + 5 * step) / max(periods, 1)) ** 2)


def _damped(
    member: Member, examples: Examples, fitted: Batch | None, held_out: Batch | None
) -> tuple[Member, float]:
    """Shrinks the member towards the last value or, if that is more accurate, the last cycle."""
    layout, periods = examples.windows.layout, _periods(examples)
    season, share = 1, 1.0
    if fitted is not None and layout.season <= layout.window:
        # Compared a step ahead, so that the choice does not depend on the horizons asked for.
        season = min(1, layout.season, key=lambda n: _error(naive_moves(fitted, n)[:, :1], fitted))
    if season > 1 and held_out is not None:  # A network may take long to learn to copy a cycle.
        own = member.sample(held_out, _FEW_PATHS).paths.mean(0)
        naive = naive_moves(held_out, season)
        share = min((0, 0.25, 0.5, 0.75, 1), key=lambda w: _error(naive.lerp(own, w), held_out))
    trust = share * trust_in(periods, member.trust.cumsum(0))
    typical = share * trust_in(periods, torch.tensor(_TYPICAL_STEP)).item()
    return replace(member, trust=trust, season=season), typical


def _periods(examples: Examples) -> int:
    windows = examples.windows
    return len(np.unique(windows.period[windows.relative_level != 0]))


def _error(moves: Tensor, batch: Batch) -> float:
    steps = moves.shape[1]
    return ((batch.future[:, :steps] - moves).abs() * batch.known[:, :steps]).sum().item()


def _rise_in_loss(member: Member, batch: Batch) -> Callable[..., float]:
    """The share by which the loss rises without some views."""

    @cache
    def loss(*hidden: str) -> float:
        with repeatable(0):  # The same noise each time, so that only the view differs.
            paths = member.sample(batch.without(hidden), 2 * _FEW_PATHS).paths
        return least_loss(paths, batch.future, batch.known).item()

    whole = max(loss(), 1e-12)
    return lambda *hidden: loss(*hidden) / whole - 1


def _idle(doubted: Sequence[str], rise: Callable[..., float]) -> tuple[str, ...]:
    """The views that can all be dropped together. Of views that carry the same information, one is
    kept."""
    if rise(*doubted) < _LEAST_WORTH:
        return tuple(doubted)
    idle: tuple[str, ...] = ()
    for name in doubted:
        idle += (name,) if rise(*idle, name) < _LEAST_WORTH else ()
    return idle


def _widening(member: Member, examples: Examples, own: tuple[Batch, np.ndarray] | None) -> Tensor:
    pretrained = examples.windows.layout.pretrained is not None
    batch = own and own[0] if pretrained else examples.held_out_batch()
    if batch is None:
        return member.widening
    paths = member.sample(batch, _MANY_PATHS).paths
    if not (pretrained and own):
        return best_widening(paths, batch.future, batch.known)
    # Shipped weights have seen many seasons, so the factor is shrunk by what could be chance.
    logs = best_widening(paths, batch.future, batch.known, otherwise=1).log()
    return (logs.sign() * (logs.abs() - len(np.unique(own[1])) ** -0.5).clamp(min=0)).exp()
