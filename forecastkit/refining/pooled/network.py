"""The network of release 0.2.0: two small encoders, and a mostly linear refiner."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from forecastkit.refining.layers import Array, by_side, gru, sigmoid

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


@dataclass(frozen=True)
class Outputs:
    """Each task's correction on the root scale. Pairs are for below and above the median."""

    shift: Array  # (task, 1)
    widths: Array  # (task, 2), which multiply the candidate's own
    spreads: Array  # (task, 2), which are added, for each normal score
    median: Array  # (task, 1), the candidate's

    def applied(self, roots: Array, scores: Array, tasks: Any = slice(None)) -> Array:
        """Corrects values by (task, point) at these normal scores, and keeps their order."""
        median = self.median[tasks]
        width = by_side(self.widths[tasks], roots - median)
        return median + self.shift[tasks] + width + by_side(self.spreads[tasks], scores)


@dataclass(frozen=True)
class Network:
    weights: Mapping[str, Array]

    def __call__(self, inputs: Mapping[str, Array]) -> Outputs:
        """Makes the network's own forecast, and decides how far to move the candidate's to it.

        A candidate with a good record is moved little, and one with a poor record is moved far.
        """
        encodings = [
            gru(self.weights, "bseq_enc", inputs["backfill"], np),  # Eq. 1
            gru(self.weights, "model_pred_enc", inputs["history"], np),  # Eq. 2
        ]
        out = self._refiner(inputs, encodings)
        growth, gate, widths, spreads = out[:, :1], out[:, 1:2], out[:, 2:4], out[:, 4:]
        share, reach = sigmoid(2 * gate - 0.5, np), inputs["reach"]
        usual_spread = reach * (0.12 + 0.5 * inputs["noise"])
        return Outputs(
            shift=share * (inputs["last"] + 2 * reach * growth - inputs["median"]),
            widths=(1 - share) * np.exp(widths),
            spreads=share * usual_spread * np.exp(spreads),
            median=inputs["median"],
        )

    def _refiner(self, inputs: Mapping[str, Array], encodings: list[Array]) -> Array:
        """A linear path, which is what transfers between seasons, and a hidden layer beside it."""
        weights = self.weights
        hidden = np.tanh(np.hstack([*encodings, inputs["lead"]]) @ weights["hidden"])
        # The context does not affect the growth: it would identify each of the few seasons.
        context = self._linear("context", inputs) + hidden @ weights["deep"]
        return self._linear("trend", inputs) + np.hstack([np.zeros_like(inputs["lead"]), context])

    def _linear(self, name: str, inputs: Mapping[str, Array]) -> Array:
        """Its coefficients change with the lead, and with whether there is a side signal."""
        plain = np.hstack([inputs[name], np.ones_like(inputs["lead"])])
        always, by_lead, by_side = (plain @ each for each in self.weights[name])
        return always + inputs["lead"] * by_lead + (2 * inputs["side"] - 1) * by_side
