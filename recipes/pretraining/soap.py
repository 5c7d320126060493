"""The SOAP optimiser (Vyas et al., arXiv 2409.11321), which torch does not have.

It runs Adam in the eigenbasis of each weight matrix's gradient covariances. A step costs a little
more than Adam's, and a small network needs several times fewer of them.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn

_MOMENTUM, _MEMORY = 0.95, 0.99
_REFRESH, _MEASURE = 40, 2
"""Steps between updates of the eigenbases, and of the covariances."""


class Soap(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[nn.Parameter], lr: float, weight_decay: float) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weight in group["params"]:
                if weight.grad is None:
                    continue
                if weight.ndim == 2:
                    weight.mul_(1 - group["lr"] * group["weight_decay"])
                weight.sub_(_direction(weight.grad, self.state[weight]), alpha=group["lr"])


def _direction(gradient: Tensor, state: dict[str, Any]) -> Tensor:
    """The moments are kept in the rotated basis. A vector is not rotated."""
    if not state:
        state.update(step=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
    state["step"] = step = state["step"] + 1
    if gradient.ndim == 2:
        _track(gradient, state, step)
        gradient = state["left"].T @ gradient @ state["right"]
    state["mean"].lerp_(gradient, 1 - _MOMENTUM)
    state["square"].lerp_(gradient.square(), 1 - _MEMORY)
    direction = state["mean"] / (state["square"].sqrt() + 1e-9)
    direction *= (1 - _MEMORY**step) ** 0.5 / (1 - _MOMENTUM**step)
    return state["left"] @ direction @ state["right"].T if gradient.ndim == 2 else direction


def _track(gradient: Tensor, state: dict[str, Any], step: int) -> None:
    """Follows the covariances of a gradient's rows and columns, and their eigenvectors."""
    for axis, (side, lines) in enumerate((("left", gradient), ("right", gradient.T))):
        name = f"{side} covariance"
        if step == 1:
            state[name] = lines @ lines.T
            jitter = 1e-20 * torch.eye(len(lines), device=lines.device)
            state[side] = (
                torch.linalg.eigh((state[name] + jitter).cpu().double())[1].flip(1).to(lines)
            )
        elif step % _MEASURE == 0:
            state[name].addmm_(lines, lines.T, beta=0.97, alpha=0.03)
        if step % _REFRESH == 0 or step in (5, 15):
            # One step of power iteration, with the strongest directions first.
            stretched = state[name] @ state[side]
            order = (stretched * state[side]).sum(0).argsort(descending=True)
            basis = torch.linalg.qr(stretched[:, order] + 1e-20 * state[side][:, order])[0]
            turn = basis.T @ state[side]
            state["mean"] = turn @ state["mean"] if axis == 0 else state["mean"] @ turn.T
            state["square"], state[side] = state["square"].index_select(axis, order), basis
