"""Epidemics from a model of susceptible, infectious and immune people in linked places (SIRS)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from forecastkit.data.periods import YEAR, Frequency
from forecastkit.simulation.setting import Setting

_BURN_IN = 160
"""Steps that are run and thrown away, so that an endemic disease has found its own rhythm."""


@dataclass(frozen=True)
class Disease:
    """One epidemic's parameters. Times are in days."""

    reproduction: np.ndarray  # (place, step)
    """The reproduction number in a wholly susceptible population that takes no care."""
    escape: np.ndarray  # (place, step)
    """The share of immune people who become susceptible, by waning or by a new variant."""
    imports: np.ndarray  # (place, step)
    travel: np.ndarray  # (place, place)
    susceptible: np.ndarray  # (place,)
    incidence: np.ndarray  # (place,)
    """The share of people infected each day, at the start."""
    generation_time: float
    alarm: float
    """The recent incidence at which people halve their contacts."""
    memory: float
    """How long they take to notice, and to forget."""


def epidemics(settings: Sequence[Setting]) -> list[np.ndarray]:
    """The log incidence in each setting. All must have one frequency and shape.

    They are run side by side, by the day for daily data and otherwise by the week.
    """
    fine = [_in_steps(each) for each in settings]
    runs = spread([_draw(each) for each in fine], fine[0].frequency.days)
    return [
        np.log(_by_period(run, steps, setting))
        for run, steps, setting in zip(runs, fine, settings, strict=True)
    ]


def spread(diseases: Sequence[Disease], step: float) -> np.ndarray:
    """Daily incidence by (disease, place, step), with steps of so many days."""

    def stacked(name: str) -> np.ndarray:
        return np.stack([getattr(each, name) for each in diseases])

    reproduction, escape, imports = (
        np.moveaxis(stacked(name), -1, 0) for name in ("reproduction", "escape", "imports")
    )
    generation, alarm, memory = (
        stacked(name)[:, None] for name in ("generation_time", "alarm", "memory")
    )
    susceptible, incidence, travel = map(stacked, ("susceptible", "incidence", "travel"))
    noticed, found = incidence.copy(), np.empty(reproduction.shape)
    for now in range(len(found)):
        found[now] = incidence
        effective = reproduction[now] * susceptible / (1 + noticed / alarm)
        mixed = (travel @ incidence[..., None])[..., 0]
        wanted = mixed * effective ** (step / generation) + imports[now]
        incidence = -susceptible * np.expm1(-wanted * step / susceptible) / step
        susceptible = np.maximum(susceptible - incidence * step, 1e-3)
        susceptible += (1 - susceptible) * escape[now]
        noticed += (incidence - noticed) * step / (step + memory)
    return np.moveaxis(found, 0, -1)


def _in_steps(setting: Setting) -> Setting:
    frequency = setting.frequency if setting.frequency.days <= 7 else Frequency.weekly()
    first = setting.frequency.label(setting.start - 1)
    steps = int(np.ceil(setting.periods * setting.frequency.days / frequency.days)) + 3
    start = int(frequency.index(first)) - _BURN_IN
    return replace(setting, frequency=frequency, start=start, periods=steps + _BURN_IN)


def _by_period(incidence: np.ndarray, steps: Setting, setting: Setting) -> np.ndarray:
    ends = np.append(setting.days[0] - setting.frequency.days, setting.days)
    # Summed from the end, so that a dying epidemic is not lost in the rounding of its total.
    to_come = incidence[:, ::-1].cumsum(axis=1)[:, ::-1] - incidence
    totals = np.stack([np.interp(ends, steps.days, each) for each in to_come])
    return np.maximum(-np.diff(totals), 1e-12)


def _draw(setting: Setting) -> Disease:
    random, between, step = setting.random, setting.between, setting.frequency.days
    new = setting.chance(0.6 if step < 7 else 0.15)
    generation = between(4, 14) if new else between(5, 25)
    basic = between(1.3, 3) if new else between(1.3, 6 if setting.chance(0.8) else 18)
    immunity = between(100, 1500) if basic < 6 else between(5 * YEAR, 40 * YEAR)
    # A short generation multiplies any change in contact more often.
    force = (generation / 10) ** 0.7
    contact = force * between(0.02, 0.1 if new else 0.25) * setting.cycle(3)
    contact += force * between(0.02, 0.15) * setting.drift(between(7, 120))
    contact += setting.by_place(0.04)
    escape = np.full(setting.shape, step / immunity)
    years = setting.periods * step / YEAR
    if new or setting.chance(0.3):
        variants = setting.events(years * between(0.3, 3)) * random.uniform(0.1, 0.6)
        escape += setting.delayed(variants, between(5, 30))
    if new or setting.chance(0.15):
        measures = setting.events(years * between(1, 5) if new else 1)
        lasting = between(30, 200)
        strength = setting.delayed(measures, lasting) * (lasting + step) / step
        contact -= random.uniform(0.2, 0.9) * setting.delayed(strength, between(2, 15))
    incidence = (1 - 1 / basic) / immunity * np.exp(setting.by_place(0.3))[:, 0]
    imports = np.full(setting.shape, incidence.mean() * between(1e-5, 3e-3) * step)
    reproduction = basic * np.exp(contact)
    susceptible = np.full(setting.places, 1 / basic)
    if new:
        arrival = _BURN_IN + random.uniform(-0.2, 0.3) * (setting.periods - _BURN_IN)
        absent = np.arange(setting.periods) < arrival + setting.by_place(between(2, 25) / step)
        reproduction, imports = np.where(absent, 0.5, reproduction), imports * ~absent + 1e-12
        susceptible, incidence = np.ones(setting.places), np.full(setting.places, 1e-12)
    near = np.exp(-setting.distances / 0.3) * setting.sizes
    away = min(between(3e-4, 0.03) * step, 0.5)
    travel = (1 - away) * np.eye(setting.places) + away * near / near.sum(axis=1, keepdims=True)
    alarm = between(1e-4, 1e-2) if new and setting.chance(0.7) else np.inf
    return Disease(
        reproduction,
        np.minimum(escape, 1),
        imports,
        travel,
        susceptible,
        incidence,
        generation,
        alarm,
        between(10, 60),
    )
