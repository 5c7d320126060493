"""Back2Future's encoders and refiner, with outputs that move and reshape a whole distribution.

It is written in the operations that NumPy and torch share. Torch trains it, and NumPy runs it:
importing torch takes longer than refining a round.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from forecastkit.refining.layers import Array, by_side, gru, sigmoid

INPUTS = {"backfill": 7, "trend": 29, "context": 24, "gaps": 9, "shape": 7, "record": 24}
"""The size of the last axis of each input."""
_BACKFILL, _RECORD, _HIDDEN, _REFINER = 16, 16, 96, 48
_CALENDAR = 6
"""How many of the context's last inputs are about the date. The refiner does not get them, because
it could use them to memorise each winter."""
_SITUATION = INPUTS["trend"] + INPUTS["context"] + 1
_CANDIDATE = INPUTS["gaps"] + INPUTS["shape"] + INPUTS["context"] - _CALENDAR + 5
SHAPES = {
    "bseq_enc_input": (INPUTS["backfill"], 3 * _BACKFILL),
    "bseq_enc_state": (_BACKFILL, 3 * _BACKFILL),
    "bseq_enc_hidden": (_BACKFILL + _SITUATION + 1, 2 * _BACKFILL),
    "bseq_enc_output": (2 * _BACKFILL + 1, 2),
    "model_pred_enc_input": (INPUTS["record"], 3 * _RECORD),
    "model_pred_enc_state": (_RECORD, 3 * _RECORD),
    "model_pred_enc_hidden": (_RECORD + 4 + 1, _RECORD),
    "model_pred_enc_output": (_RECORD + 1, 1),
    "course_first": (2 * _BACKFILL + _SITUATION + 1, _HIDDEN),
    "course_second": (_HIDDEN + 1, _HIDDEN),
    "course_output": (_HIDDEN + 1, INPUTS["trend"] + 3),
    "refiner_first": (_RECORD + _CANDIDATE + 1, _REFINER),
    "refiner_second": (_REFINER + 1, _REFINER),
    "refiner_output": (_REFINER + 1, 1),
}
"""A dense layer's last row is its bias."""


def initial_weights(seed: int) -> dict[str, np.ndarray]:
    random = np.random.default_rng(seed)
    sizes = {
        name: (0.05 if "output" in name else 1) / shape[0] ** 0.5 for name, shape in SHAPES.items()
    }
    return {name: random.normal(0, sizes[name], SHAPES[name]).astype(np.float32) for name in SHAPES}


@dataclass(frozen=True)
class Outputs:
    """The network's outputs, by (task, 1), or by (task, 2) for below and above the median.

    They are in units of the task's scale, and are measured from the candidate's median.
    """

    revision: Array
    """The expected revision of the anchor, which is the released value that a task starts from."""
    ignored: Array
    """The fraction of that revision which the candidate has not allowed for."""
    own_median: Array
    own_spreads: Array
    """The network's own forecast: its median, and its spread per unit of normal score."""
    share: Array
    """The weight of that forecast in each corrected quantile."""
    shift: Array

    def applied(self, offsets: Array, scores: Array, tasks: Array = slice(None)) -> Array:
        """Corrects `offsets` by (task, point) at these normal scores, and keeps their order."""
        share, own = self.share[tasks], by_side(self.own_spreads[tasks], scores)
        return self.shift[tasks] + (1 - share) * offsets + share * own


@dataclass(frozen=True)
class Network:
    weights: Mapping[str, Array]
    xp: ModuleType = np

    def __call__(self, inputs: Mapping[str, Array], misled: Array = 0) -> Outputs:
        """In training, `misled` is noise added to the network's own forecast before the refiner
        sees it, because that forecast is less accurate on new data than on the training data."""
        xp = self.xp
        sizes = xp.arcsinh(xp.hstack([inputs["trend"], inputs["expected"]]))
        situation = xp.hstack([sizes, inputs["context"]])
        backfill, revision = self._bseq_enc(inputs, situation)
        move, own_spreads = self._course(inputs, xp.hstack([backfill, situation]))
        own_median = inputs["gaps"][:, :1] + revision - inputs["expected"] + move
        offered = own_median + misled
        record, ignored = self._model_pred_enc(inputs)
        share = self._refiner(inputs, record, xp.hstack([offered, revision, own_spreads, ignored]))
        return Outputs(
            revision=revision,
            ignored=ignored,
            own_median=own_median,
            own_spreads=own_spreads,
            shift=(1 - share) * ignored * revision + share * offered,
            share=share,
        )

    def _bseq_enc(self, inputs: Mapping[str, Array], situation: Array) -> tuple[Array, Array]:
        """Encodes the backfill sequences, and predicts the revision (Back2Future, eq. 1)."""
        sequence = inputs["backfill"]  # (task, release, input)
        state = gru(self.weights, "bseq_enc", sequence, self.xp)
        encoding = self._hidden("bseq_enc_hidden", state, situation)
        out = self._dense("bseq_enc_output", encoding)
        return encoding, 4 * out[:, :1] * inputs["expected"] + out[:, 1:]

    def _course(self, inputs: Mapping[str, Array], situation: Array) -> tuple[Array, Array]:
        """Forecasts without the candidate. Returns a move from the simple forecast, which is a
        weighted sum of recent changes, and a spread."""
        hidden = self._hidden("course_first", situation)
        hidden = hidden + self._hidden("course_second", hidden)
        out = self._dense("course_output", hidden)
        move = out[:, :1] + 0.3 * (out[:, 3:] * self._tamed(inputs["trend"])).sum(1)[:, None]
        return move, self.xp.exp(self._limited(out[:, 1:3]))

    def _model_pred_enc(self, inputs: Mapping[str, Array]) -> tuple[Array, Array]:
        """Encodes the candidate's record (Back2Future, eq. 2), and estimates `ignored`.

        Ignoring revisions is a lasting habit, so the present round counts as only one of many. On
        its own, a forecast of a sharp fall looks just like one that has ignored the revisions.
        """
        xp, record = self.xp, inputs["record"]  # (task, round, input)
        state = gru(self.weights, "model_pred_enc", record, xp)
        novelty = 1 / (1 + record[:, :, -1].sum(1)[:, None] ** 2)
        allowed, size = inputs["shape"][:, 3:4], inputs["shape"][:, 4:5]
        present = novelty * (2 * allowed - 1), novelty * size, novelty, inputs["shape"][:, 5:6]
        hidden = self._hidden("model_pred_enc_hidden", state, *present)
        return state, sigmoid(4 * self._dense("model_pred_enc_output", hidden), xp)

    def _refiner(self, inputs: Mapping[str, Array], record: Array, own: Array) -> Array:
        """The weight of the network's own forecast against the candidate's."""
        gaps = self.xp.arcsinh(self.xp.hstack([inputs["gaps"], own]))
        about = inputs["shape"], inputs["context"][:, :-_CALENDAR]
        hidden = self._hidden("refiner_first", record, gaps, *about)
        out = self._dense("refiner_output", hidden + self._hidden("refiner_second", hidden))
        return sigmoid(out - 1, self.xp)

    def _dense(self, name: str, *parts: Array) -> Array:
        return self.xp.hstack(parts) @ self.weights[name][:-1] + self.weights[name][-1]

    def _hidden(self, name: str, *parts: Array) -> Array:
        values = self._dense(name, *parts)
        return values * sigmoid(values, self.xp)

    def _tamed(self, values: Array) -> Array:
        """Compresses large values, so that a spike is not extrapolated."""
        return 3 * self.xp.arcsinh(values / 3)

    def _limited(self, logs: Array) -> Array:
        """Softly caps the log of a spread at 1.5. It has no floor, as a settled value needs."""
        return 1.5 - self.xp.logaddexp(1.5 - logs, 0 * logs)
