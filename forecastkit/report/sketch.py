"""One series and its forecast as a small plot in characters, for a terminal."""

import numpy as np
import pandas as pd

from forecastkit.data.periods import spell
from forecastkit.report.chart import amount

_ROWS, _PAST, _AHEAD = 8, 24, 12


def sketch(title: str, past: pd.Series, fan: pd.DataFrame) -> str:
    """`past` is by time. `fan` has `time,low,median,high`."""
    past, fan = past[past.index < fan["time"].min()].tail(_PAST), fan.head(_AHEAD)
    ends = fan[["low", "median", "high"]].ffill(axis=1).bfill(axis=1).to_numpy()
    values = np.append(past.dropna(), ends)
    bottom, span = values.min(), np.ptp(values) or 1

    def row(value: float) -> int:
        return round((_ROWS - 1) * (value - bottom) / span)

    cells = np.full((_ROWS, len(past) + len(fan)), " ")
    for column in np.flatnonzero(past.notna()).tolist():
        cells[row(past.iloc[column]), column] = "*"
    for column, (low, median, high) in enumerate(ends, len(past)):
        cells[row(low) : row(high) + 1, column] = ":"
        cells[row(median), column] = "o"
    labels = [amount(bottom), *[""] * (_ROWS - 2), amount(bottom + span)]
    margin = max(map(len, labels))
    lines = [
        f"{x:>{margin}} | {' '.join(own)}".rstrip() for x, own in zip(labels, cells, strict=True)
    ]
    first, last = spell([*past.index, *fan["time"]][0]), spell(fan["time"].iloc[-1])
    axis = f"{'':>{margin}}   {first} {last:>{max(2 * cells.shape[1] - len(first) - 2, 0)}}"
    return "\n".join([f"{title}   (* data, o median, : 95% interval)", *lines[::-1], axis, "", ""])
