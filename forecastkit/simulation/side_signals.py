"""Other signals beside a target: some lead it, some lag it, and some only seem to matter."""

from dataclasses import dataclass

import numpy as np

from forecastkit.simulation.setting import Setting
from forecastkit.simulation.surveillance import observe, with_faults


@dataclass(frozen=True)
class SideSignal:
    values: np.ndarray  # (place, period)
    known_ahead: bool = False
    revision: float = 0
    """The typical relative revision of the newest value."""


def driver(setting: Setting) -> tuple[SideSignal, np.ndarray]:
    """A cause, such as the weather or a planned closure, and its effect on the target's log."""
    random, between, step = setting.random, setting.between, setting.frequency.days
    known_ahead = setting.chance(0.6)
    if setting.chance(0.3):
        values = anomaly = (setting.drift(step * between(0.3, 10)) > random.uniform(0, 1.5)) * 1.0
    else:
        anomaly = setting.drift(step * between(0.3, 10))
        values = anomaly + between(0.2, 4) * setting.cycle(2) * setting.chance(0.6)
        if setting.chance(0.6):
            values = between(1, 100) * np.exp(between(0.03, 0.6) * values)
    effect = random.choice([-1, 1]) * between(0.02, 0.6) * anomaly
    if not known_ahead or setting.chance(0.2):
        late = setting.shifted(effect, step * random.integers(4))
        effect = setting.delayed(late, step * between(0.1, 4))
    return SideSignal(values, known_ahead), effect


def indicator(setting: Setting, course: np.ndarray, other: np.ndarray) -> SideSignal:
    """Another surveillance system's measure of the same course. At some point it may switch to
    following `other`."""
    random, step = setting.random, setting.frequency.days
    lead = (
        random.normal(3, 7) * max(step / 10, 1) if setting.chance(0.8) else step * random.normal(1)
    )
    seen = setting.shifted(course, -lead + setting.by_place(1.5)) * random.uniform(0.6, 1.3)
    spread = min(float(np.diff(course).std()) * np.sqrt(max(7 / step, 1)), 0.25)
    seen += spread * setting.between(0.1, 2.5) * setting.drift(step * setting.between(3, 100))
    if setting.chance(0.12):
        change = random.integers(setting.periods)
        seen[:, change:] = (other + (seen - other)[:, [change]])[:, change:]
    values = observe(setting, seen, noisiness=min(8 * spread, 0.8))
    if setting.chance(0.1):  # A national figure serves every place.
        values = np.broadcast_to(values[0], setting.shape)
    return SideSignal(values, revision=setting.between(0.01, 0.2) * setting.chance(0.3))


def syndromic(setting: Setting, course: np.ndarray) -> SideSignal:
    """The share of visits to a doctor that are for the disease. They come a few days before
    admissions and in larger numbers, but follow the age groups that fall ill in their own way."""
    random, between = setting.random, setting.between
    lead = random.normal(4, 2.5) + setting.by_place(1)
    seen = setting.shifted(course, -lead) * random.uniform(0.8, 1.15)
    seen += between(0.04, 0.3) * setting.swell(between(25, 150))
    seen += between(0.01, 0.08) * setting.noise(shared=0.3)
    share = np.exp(seen - np.quantile(seen, 0.9)) + between(0.003, 0.15)
    visits = between(500, 30_000) * setting.sizes[:, None]
    values = random.poisson(visits * np.minimum(share, 100)) / visits * between(1, 8)
    return SideSignal(values.round(2), revision=between(0.01, 0.08) * setting.chance(0.5))


def distraction(setting: Setting, other: np.ndarray) -> SideSignal:
    """A signal that has nothing to do with the target: another disease, the weather, or noise."""
    if setting.chance(0.45):
        return SideSignal(observe(setting, other))
    values = setting.drift(setting.frequency.days * setting.between(0.05, 5), shared=None)
    if setting.chance(0.4):
        values = setting.noise(shared=0)
    elif setting.chance(0.6):
        values += setting.between(0.5, 5) * setting.cycle(2)
    if setting.chance(0.7):
        values = setting.between(1, 100) * np.exp(setting.between(0.03, 0.8) * values)
    return SideSignal(with_faults(setting, values), known_ahead=setting.chance(0.1))
