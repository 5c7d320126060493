"""The series that a network learns from: the target as it is expected to settle, and the pool."""

from dataclasses import replace

import numpy as np

from forecastkit.data.archive import Signal
from forecastkit.data.panel import Panel
from forecastkit.errors import InputError
from forecastkit.models.inputs.transforms import trailing
from forecastkit.revisions.nowcast import estimate

SCENARIOS = 9
_FLOOR = 0.1


def settled(signal: Signal, nowcast: bool) -> list[Panel]:
    """Equally likely versions of what the series will turn out to have been, from low to high.

    There is just one if no revision is expected.
    """
    panel = signal.panel()
    if not nowcast:
        return [panel]
    expected = estimate(signal, [(number + 0.5) / SCENARIOS for number in range(SCENARIOS)])
    columns = np.asarray(expected.periods) - panel.start
    inside = (columns >= 0) & (columns < len(panel.periods))
    columns, values = columns[inside], expected.values[:, inside]
    released = panel.values[:, columns, None]
    values = np.where(np.isfinite(values) & np.isfinite(released), values, released)
    if np.allclose(values, released, equal_nan=True):
        return [panel]
    panels = [replace(panel, values=panel.values.copy()) for _ in range(SCENARIOS)]
    for number, each in enumerate(panels):
        each.values[:, columns] = values[..., number]
    return panels


def pooled(signal: Signal, target: Panel, memory: int, signed: bool) -> Panel:
    """Another signal's series, lowered until they fall as far between peaks as the target does.

    A proxy such as influenza-like illness rides on a floor of other causes, which damps its growth.
    """
    if (signal.frequency.unit, signal.frequency.step) != (
        target.frequency.unit,
        target.frequency.step,
    ):
        raise InputError(
            f'--pool "{signal.name}" is by {signal.frequency} and the target by '
            f"{target.frequency}. Ingest it with --resample."
        )
    panel = signal.panel(target.frequency)
    if signed or signal.signed:
        return panel
    low, high = np.nanquantile(
        target.values[np.isfinite(target.values).any(1)], [_FLOOR, 0.95], axis=1
    )
    depth = min(float(np.median(low / np.maximum(high, 1e-12))), 0.9)
    floor, peak = (trailing(panel.values, level, memory) for level in (_FLOOR, 0.95))
    excess = np.maximum(floor - depth * peak, 0) / (1 - depth)
    return replace(panel, values=np.maximum(panel.values - excess, 0))
