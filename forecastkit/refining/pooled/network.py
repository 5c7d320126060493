"""Back2Future's encoders and refiner, with outputs that move and reshape a whole distribution.

It is written in the operations that NumPy and torch share. Torch trains it, and NumPy runs it:
importing torch takes longer than refining a round.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

Array = Any
"""NumPy's or torch's."""

TREND, CONTEXT, HISTORY, BACKFILL = 21, 13, 4, 3
"""The number of inputs of each kind."""
_ENCODED, _HIDDEN, _OUTPUTS = 6, 12, 6
SHAPES = {
    "bseq_enc_input": (BACKFILL, 3 * _ENCODED),
    "bseq_enc_state": (_ENCODED, 3 * _ENCODED),
    "model_pred_enc_input": (HISTORY, 3 * _ENCODED),
    "model_pred_enc_state": (_ENCODED, 3 * _ENCODED),
    "hidden": (2 * _ENCODED + 1, _HIDDEN),
    "deep": (_HIDDEN, _OUTPUTS - 1),
    "trend": (3, TREND + 1, _OUTPUTS),
    "context": (3, CONTEXT + 1, _OUTPUTS - 1),
}
OUTPUT_LAYERS = ("deep", "trend", "context")


def initial_weights(seed: int) -> dict[str, np.ndarray]:
    random = np.random.default_rng(seed)
    return {
        name: random.normal(0, 0.5 * (name not in OUTPUT_LAYERS), shape).astype(np.float32)
        for name, shape in SHAPES.items()
    }


@dataclass(frozen=True)
class Outputs:
    """Each task's correction on the root scale. Pairs are for below and above the median."""

    shift: Array  # (task, 1)
    widths: Array  # (task, 2), which multiply the candidate's own
    spreads: Array  # (task, 2), which are added, for each normal score
    median: Array  # (task, 1), the candidate's

    def applied(self, roots: Array, scores: Array, tasks: Any = slice(None)) -> Array:
        """Values by (task, point), which stand at these normal scores. Their order is kept."""
        median = self.median[tasks]
        width = _by_side(self.widths[tasks], roots - median)
        return median + self.shift[tasks] + width + _by_side(self.spreads[tasks], scores)


@dataclass(frozen=True)
class Network:
    weights: Mapping[str, Array]
    xp: ModuleType = np

    def __call__(self, inputs: Mapping[str, Array]) -> Outputs:
        """The refiner gives a forecast of its own, and how far to move the candidate's towards it.

        So a candidate with a good record keeps most of what it knows, and one without keeps little.
        """
        encodings = [
            self._gru("bseq_enc", inputs["backfill"]),  # Eq. 1
            self._gru("model_pred_enc", inputs["history"]),  # Eq. 2
        ]
        out = self._refiner(inputs, encodings)
        growth, gate, widths, spreads = out[:, :1], out[:, 1:2], out[:, 2:4], out[:, 4:]
        share, reach = self._sigmoid(2 * gate - 0.5), inputs["reach"]
        usual_spread = reach * (0.12 + 0.5 * inputs["noise"])
        return Outputs(
            shift=share * (inputs["last"] + 2 * reach * growth - inputs["median"]),
            widths=(1 - share) * self.xp.exp(widths),
            spreads=share * usual_spread * self.xp.exp(spreads),
            median=inputs["median"],
        )

    def _refiner(self, inputs: Mapping[str, Array], encodings: list[Array]) -> Array:
        """A linear path, which is what transfers between seasons, and a hidden layer beside it."""
        xp, weights = self.xp, self.weights
        hidden = xp.tanh(xp.hstack([*encodings, inputs["lead"]]) @ weights["hidden"])
        # The context has no say in the growth: with few seasons, it would tell them apart.
        context = self._linear("context", inputs) + hidden @ weights["deep"]
        return self._linear("trend", inputs) + xp.hstack([xp.zeros_like(inputs["lead"]), context])

    def _linear(self, name: str, inputs: Mapping[str, Array]) -> Array:
        """Its coefficients change with the lead, and with whether there is a side signal."""
        plain = self.xp.hstack([inputs[name], self.xp.ones_like(inputs["lead"])])
        always, by_lead, by_side = (plain @ each for each in self.weights[name])
        return always + inputs["lead"] * by_lead + (2 * inputs["side"] - 1) * by_side

    def _gru(self, name: str, sequence: Array) -> Array:
        # sequence: (task, step, input)
        read = sequence @ self.weights[f"{name}_input"]
        state = self.xp.zeros_like(read[:, 0, :_ENCODED])
        for step in range(sequence.shape[1]):
            new, old = read[:, step], state @ self.weights[f"{name}_state"]
            gates = self._sigmoid(new[:, _ENCODED:] + old[:, _ENCODED:])
            reset, update = gates[:, :_ENCODED], gates[:, _ENCODED:]
            proposed = self.xp.tanh(new[:, :_ENCODED] + reset * old[:, :_ENCODED])
            state = state + update * (proposed - state)
        return state  # (task, dim)

    def _sigmoid(self, values: Array) -> Array:
        return (1 + self.xp.tanh(values / 2)) / 2


def _by_side(factors: Array, values: Array) -> Array:
    return values * (factors[:, :1] * (values < 0) + factors[:, 1:] * (values > 0))
