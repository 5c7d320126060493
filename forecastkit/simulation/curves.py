"""Courses of disease and of economic series that are drawn directly, with no model of contagion.

Each function gives the logarithm of an intensity by (place, period), up to a constant.
"""

import numpy as np
from scipy.signal import lfilter

from forecastkit.data.periods import YEAR, days_from_new_year
from forecastkit.simulation.setting import Setting


def seasonal_waves(setting: Setting) -> np.ndarray:
    """One or two waves a year, which differ from year to year in their date, size and width."""
    random, between = setting.random, setting.between
    years = np.arange(setting.days[0] // YEAR - 1, setting.days[-1] // YEAR + 2)
    usual_peak, pace, total = random.uniform(0, YEAR), between(9, 40), np.zeros(setting.shape)
    irregular, local = between(0.25, 1.6), between(0.2, 1.2)
    for strain in range(1 + setting.chance(0.55)):
        later = random.uniform(30, 110 if setting.chance(0.6) else 200) * strain
        shape = (len(years), 1, 1)
        each_place = (len(years), setting.places, 1)
        peaks = (years * YEAR + usual_peak + later).reshape(shape) + setting.by_place(8 * local)
        peaks += random.normal(0, 18 * irregular, shape) + random.normal(0, 9 * local, each_place)
        surprises = random.normal(0, 0.55 * irregular * (1 + strain / 2), shape)
        # A large season leaves fewer susceptible people for the next.
        sizes = lfilter([1], [1, random.uniform(-0.3, 0.7)], surprises, axis=0)
        sizes = sizes + random.normal(-strain * random.uniform(0, 1.3), 0.35 * local, each_place)
        rise = pace * np.exp(random.normal(0, 0.2, shape))
        fall = rise * between(0.8, 2.2) * np.exp(random.normal(0, 0.2, shape))
        since, roundness = setting.days - setting.frequency.days / 2 - peaks, between(0.4, 2)
        sides = (-since / rise / roundness, since / fall / roundness)
        total += np.exp(sizes - roundness * np.logaddexp(*sides)).sum(axis=0) * 2**roundness
    floor = between(0.003, 0.5) * np.exp(between(0.1, 0.5) * setting.drift(between(100, 1000)))
    return np.log(total + floor)


def irregular_waves(setting: Setting) -> np.ndarray:
    """Waves that keep to no calendar: a damped oscillation that random shocks keep going."""
    between, step = setting.between, setting.frequency.days
    length = max(between(110, 700), 7 * step)
    damping = np.exp(-step / (length * between(0.12, 0.6)))
    poles = [1, -2 * damping * np.cos(2 * np.pi * step / length), damping**2]
    waves = lfilter([1], poles, setting.noise(setting.coherence**0.4))
    waves = setting.shifted(waves / waves.std(), setting.by_place(between(1, 15)))
    waves += between(0.2, 1) * setting.swell(between(150, 800))
    waves += setting.chance(0.5) * between(0.2, 1.2) * setting.cycle(2)
    return between(0.3, 1.3) * waves


def outbreaks(setting: Setting) -> np.ndarray:
    """Spells of steady exponential growth and decline, as when measures come and go."""
    random, between, step = setting.random, setting.between, setting.frequency.days
    slowness = max(step / 7, 1) * between(0.7, 2)
    apart = setting.chance(0.3 * (1 - setting.coherence) + 0.1)
    courses = []
    for _ in range(setting.places if apart else 1):
        spells = int(setting.periods * step / 15 / slowness) + 4
        rising = (np.arange(spells) + random.integers(2)) % 2 == 0
        levels = np.where(rising, random.normal(1.2, 0.9, spells), random.normal(-1.4, 1, spells))
        levels[0] = random.uniform(-7, -1) if not rising[0] else random.uniform(0, 4)
        rates = np.exp(random.normal(np.where(rising, -3.1, -3.4), 0.5)) / slowness
        days = np.abs(np.diff(levels)) / rates[1:] + 15 * slowness
        courses.append(np.interp(np.arange(setting.periods) * step, [0, *days.cumsum()], levels))
    course = np.broadcast_to(np.stack(courses), setting.shape)
    turning = between(2, 14) * slowness
    course = setting.delayed(setting.delayed(course, turning), turning / 2)
    course = setting.shifted(course, setting.by_place(between(0.5, 12)))
    return course * np.exp(setting.by_place(0.12))


def emerging(setting: Setting) -> np.ndarray:
    """The first weeks of a record that was begun because of an outbreak. It grows or shrinks at a
    steady rate, which may at some time give way to another."""
    random, between, step = setting.random, setting.between, setting.frequency.days
    rate = random.uniform(0.01, 0.12) * (1 if setting.chance(0.65) else -1)
    rates = np.full(setting.shape, rate * np.exp(setting.by_place(between(0.02, 0.4))))
    if setting.chance(0.15):
        rates *= random.choice([-1, 1], (setting.places, 1))
    changed = np.arange(setting.periods) * step > random.exponential(110) + setting.by_place(4)
    rates = np.where(changed, random.normal(-0.02, 0.03), rates)
    course = np.cumsum(setting.delayed(rates, between(3, 25)), axis=1) * step
    return course + between(0.003, 0.1) * setting.swell(between(5, 30))


def endemic(setting: Setting) -> np.ndarray:
    """A level that drifts, with a yearly pattern of any strength and the odd cluster of cases."""
    between, step = setting.between, setting.frequency.days
    volatility = between(0.01, 0.6)
    level = volatility * setting.drift(max(between(10, 200), step * between(0.5, 4)))
    level += volatility * between(0.3, 2) * setting.swell(max(between(200, 3000), 8 * step))
    if setting.chance(0.8):
        strength = np.exp(0.25 * setting.drift(between(200, 2000)) + setting.by_place(0.2))
        pattern = setting.cycle(int(setting.random.integers(1, 7)))
        pattern = setting.shifted(pattern, between(1, 15) * setting.drift(300))
        level += min(volatility * between(0.7, 8), 1.5) * strength * pattern
    if setting.chance(0.4):
        level += setting.random.normal(0, volatility / 2) * np.linspace(0, 4, setting.periods)
    return level + _shocks(setting, volatility * between(2, 10)) * setting.chance(0.4)


def trending(setting: Setting) -> np.ndarray:
    """Steady growth, as of prices or output, with cycles, shocks and perhaps a seasonal peak."""
    between, step = setting.between, setting.frequency.days
    size = between(0.0005, 0.02) * np.sqrt(step / 30)
    growth = setting.random.normal(0.5, 1.5) + setting.by_place(0.5)
    growth = growth + between(0.1, 1.5) * setting.drift(step * between(2, 40))
    level = size * np.cumsum(growth + between(0.1, 1.5) * setting.noise(), axis=1)
    level += size * between(1, 20) * setting.cycle(6) * setting.chance(0.4)
    return level + _shocks(setting, size * setting.random.normal(0, 15)) * setting.chance(0.3)


def daily_rhythm(setting: Setting) -> np.ndarray:
    """A series by the hour, such as demand or pollution, with daily and weekly cycles."""
    between = setting.between
    level = between(0.05, 1) * setting.drift(between(0.03, 2)) + 0.3 * setting.swell(between(1, 9))
    strength = np.exp(0.3 * setting.drift(3))
    level += between(0.05, 0.8) * strength * setting.cycle(5, days=1)
    return level + between(0.01, 0.3) * setting.cycle(7, days=7)


def roughened(setting: Setting, course: np.ndarray) -> np.ndarray:
    """Adds realistic irregularity to a smooth epidemic, most of all where it changes fast.

    Growth gets shocks that all places share and shocks of their own, so that it can stall and
    resume. At the end of the year, family gatherings raise it and school closures lower it.
    """
    random, between, step = setting.random, setting.between, setting.frequency.days
    week, changes = max(step, 7), np.diff(course, prepend=course[:, :1])
    top = np.quantile(course, 0.9)
    # Only the part that surveillance can see counts towards the pace.
    moves = np.abs(setting.delayed(changes * (course > top - 5), 10)) * week / step
    pace = np.clip(0.4 * moves + 0.6 * moves.mean(), 0.02, 0.4 * (week / 7) ** 0.5)
    pace *= between(0.15, 1.3) if setting.chance(0.25) else random.uniform(0.5, 1.2)
    pace *= np.exp(0.4 * setting.drift(between(30, 200), shared=0.8))

    def wandering(shared: float, persistence: float, memory: float) -> np.ndarray:
        kicks = setting.drift(persistence, shared)
        kicks *= np.sqrt(3 / random.chisquare(5, setting.periods))
        growth = pace * kicks * step / week * np.sqrt(1 + week / (persistence + step))
        return lfilter([1], [1, -np.exp(-step / memory)], growth)

    course = course + between(0.3, 0.8) * wandering(0.9, between(2, 20), between(30, 200))
    course += between(0.15, 0.6) * wandering(0.05, between(2, 20), between(40, 400))
    if step <= 7 and setting.chance(0.6):
        since = days_from_new_year(setting.days) - step / 2
        gathering = random.normal(0.15, 0.15) * np.exp(-(((since + 3) / 7) ** 2))
        width = np.where(since < 14, 9, 25)
        closure = random.uniform(0, 0.5) * np.exp(-(((since - 14) / width) ** 2))
        strength = np.exp(0.4 * setting.drift(200, shared=0.7)) * min(moves.mean() / 0.12, 1.3)
        course += strength * (gathering - closure)
    if setting.chance(0.5):  # Near a peak, people take care and tests run short.
        knee = top + random.normal(-0.5, 0.7)
        course -= random.uniform(0.2, 0.7) * np.logaddexp(0, 2 * (course - knee)) / 2
    return course


def _shocks(setting: Setting, size: float) -> np.ndarray:
    """A few sudden moves, each of which fades."""
    jumps = setting.events(setting.between(0.5, 6)) * setting.random.exponential(size=setting.shape)
    faded = lfilter([1], [1, -setting.random.uniform(0, 0.9)], jumps)
    return np.clip(size * faded, -3, 3)
