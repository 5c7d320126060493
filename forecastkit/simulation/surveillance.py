"""From the course of a disease to the figures that a surveillance system publishes."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from forecastkit.data.periods import YEAR, days_from_new_year
from forecastkit.simulation.setting import Setting


def observe(setting: Setting, course: np.ndarray, noisiness: float = 1) -> np.ndarray:
    """Counts, rates or shares by (place, period), from a log intensity. Gaps are NaN."""
    random, between, chance = setting.random, setting.between, setting.chance
    expected = np.exp(np.clip(course - np.quantile(course, 0.8), -16, 8))
    if chance(0.2):  # Other causes with the same symptoms.
        expected += between(0.02, 1) * np.exp(0.25 * setting.cycle(2) + 0.1 * setting.drift(200))
    expected *= np.exp(_ascertainment(setting, noisiness) + _calendar(setting))
    size = between(1.5, 3_000) if chance(0.8) else between(3_000, 1e6)
    values = random.poisson(np.minimum(size * setting.sizes[:, None] * expected, 1e12)) * 1.0
    if setting.places > 2 and chance(0.3):
        values[0] = values[1:].sum(axis=0)
    values = _held_back(setting, values)
    if setting.frequency.unit == "day" and chance(0.15):
        values = _smoothed(setting, values)
    if chance(0.3):
        values = _as_rate(setting, values / setting.sizes[:, None] / size)
    return with_faults(setting, values)


def with_faults(setting: Setting, values: np.ndarray) -> np.ndarray:
    """The values with, now and then, a typing error, a late start or a run of missing periods."""
    random, chance, values = setting.random, setting.chance, values.copy()
    if chance(0.12):
        wrong = random.random(setting.shape) < setting.between(0.002, 0.02)
        factors = np.exp(random.choice([-1, 1, 1], wrong.sum()) * random.uniform(1, 6, wrong.sum()))
        values[wrong] *= np.where(factors > 1, factors.round(), 0)
    if chance(0.15):
        missing = setting.drift(setting.frequency.days * setting.between(0.3, 20))
        values[missing > random.uniform(1.2, 2.5)] = np.nan
    if chance(0.1):
        values[np.arange(setting.periods) < setting.by_place(setting.periods / 2)] = np.nan
    return values


def _ascertainment(setting: Setting, noisiness: float) -> np.ndarray:
    """The log of the share of cases that is found, which is noisy and sometimes shifts."""
    between, random = setting.between, setting.random
    spread = noisiness * between(0.015, 0.3) * setting.sizes[:, None] ** -0.15
    noise = setting.noise(shared=random.beta(0.7, 2.5))
    if setting.chance(0.4):
        noise *= np.sqrt(4 / random.chisquare(5, setting.shape))
    if setting.chance(0.3):
        noise *= np.exp(0.4 * setting.drift(setting.frequency.days * 40))
    found = spread * (noise + random.random() * setting.drift(setting.frequency.days * 2))
    if setting.chance(0.2):
        shifts = setting.events(2) * random.normal(0, 0.5 * noisiness, setting.shape)
        found += shifts.cumsum(axis=1)
    return np.clip(found, -4, 4)


def _calendar(setting: Setting) -> np.ndarray:
    """The log of the effects of weekdays, holidays and the lengths of months."""
    random, between, step = setting.random, setting.between, setting.frequency.days
    effects = np.zeros(setting.shape)
    if step > 7:
        return effects + np.log(np.diff(setting.days, prepend=setting.days[0] - step) / step)
    if step < 1:
        return effects
    dip = between(0.05, 0.6) * (-1 if setting.chance(0.65) else 0.5)
    if step == 1 and setting.chance(0.8):
        week = np.array([0.3, 0.1, 0, 0, -0.1, -0.8, -1.2]) + random.normal(0, 0.25, 7)
        week = np.roll(week, random.choice(7, p=[0.5, 0.25, 0.1, 0.03, 0.02, 0.03, 0.07]))
        strength = between(0.05, 1.2)
        own = week + random.normal(0, between(0.03, 0.4), (setting.places, 7))
        weekdays = (setting.days.astype(int) + 3) % 7
        effects += strength * own[:, weekdays] * np.exp(0.3 * setting.swell(200, shared=0.8))
        dip = -strength * random.uniform(0.5, 1.3)
    if setting.chance(0.3):  # School terms, and whatever else comes in the same weeks each year.
        effects += between(0.03, 0.25) * setting.cycle(16, decay=0.7)
    if setting.chance(0.6):
        since = days_from_new_year(setting.days)
        dates = [-7, -6, 0] if setting.chance(0.85) else []
        dates += list(random.integers(-180, 180, random.integers(8 if step == 1 else 3)))
        wander = random.integers(-12, 13, 200)[(setting.days // YEAR).astype(int) % 200]
        holiday = np.zeros(setting.periods)
        for date in dates:
            apart = since - date - wander * (abs(date) > 7 and setting.chance(0.3))
            holiday += ((apart >= 0) & (apart < step)) * (0.7 if step > 1 else 1)
        effects += dip * (holiday - 0.25 * np.roll(holiday, 1)) * np.exp(setting.by_place(0.3))
    return effects


def _held_back(setting: Setting, counts: np.ndarray) -> np.ndarray:
    """Counts of which some were not reported in their period, and came in a later batch."""
    silent = np.zeros(setting.shape, dtype=bool)
    if setting.chance(0.15):
        silent |= setting.events(setting.periods * setting.between(0.003, 0.15)) > 0
    if setting.frequency.unit == "day" and setting.chance(0.1):
        closed = (setting.days + setting.random.integers(7)) % 7 < setting.random.choice([1, 2, 6])
        silent |= closed & (np.arange(setting.periods) > setting.by_place(setting.periods / 2))
    if not silent.any():
        return counts
    reported = np.maximum.accumulate(np.where(silent, 0, counts.cumsum(axis=1)), axis=1)
    return np.diff(reported, prepend=0)


def _smoothed(setting: Setting, counts: np.ndarray) -> np.ndarray:
    """A seven-day total, or the number of people who are still in hospital."""
    if setting.chance(0.5):
        return np.abs(7 * uniform_filter1d(counts, 7, origin=3)).round()
    stay = setting.between(4, 15)
    staying = stay * setting.delayed(counts, stay)
    leaving = setting.delayed(setting.noise(shared=0), stay) * np.sqrt(np.abs(staying) * stay / 2)
    return np.maximum(staying + leaving, 0).round()


def _as_rate(setting: Setting, relative: np.ndarray) -> np.ndarray:
    """A rate or a percentage, published to a few digits."""
    values = relative * setting.between(0.01, 0.5)
    values = 100 * values / (1 + values) if setting.chance(0.5) else values * 30
    return values.round(int(setting.random.integers(1, 5)))
