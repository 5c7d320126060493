"""Simulated data sets, or *worlds*: a target in linked places, side signals, a graph and
features."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from forecastkit.data.periods import Frequency
from forecastkit.simulation import curves, side_signals, transmission
from forecastkit.simulation.setting import Setting
from forecastkit.simulation.side_signals import SideSignal
from forecastkit.simulation.surveillance import observe, with_faults

Curve = Callable[[Setting], np.ndarray]

_CURVES: tuple[Curve | None, ...] = (
    None,  # An epidemic from the transmission model.
    curves.seasonal_waves,
    curves.irregular_waves,
    curves.outbreaks,
    curves.endemic,
    curves.trending,
    curves.daily_rhythm,
    curves.emerging,
)
_EPIDEMIC = _CURVES[:4]
_SHARES = {
    "hour": (0, 0, 0, 0, 0, 0, 100, 0),
    "day": (22, 10, 24, 26, 14, 4, 0, 0),
    "week": (20, 35, 14, 7, 20, 4, 0, 0),
    "month": (16, 26, 10, 2, 32, 14, 0, 0),
    "quarter": (0, 8, 8, 0, 39, 45, 0, 0),
    "young": (0, 0, 10, 15, 10, 0, 0, 65),
    "respiratory": (22, 50, 28, 0, 0, 0, 0, 0),
}
"""The percentage of worlds that follow each curve."""
_YOUNG = 200
"""A daily or weekly record of fewer days than this is likely to be of a new outbreak."""
_NEIGHBOURS = 3


@dataclass(frozen=True)
class World:
    """What a forecaster would be given, once all of it has settled."""

    frequency: Frequency
    start: int
    """The number of the first period."""
    target: np.ndarray  # (place, period)
    side: tuple[SideSignal, ...]
    borders: np.ndarray  # (place, place), true between neighbours
    features: np.ndarray  # (place, feature)


def simulate_worlds(
    frequency: Frequency,
    *,
    count: int,
    places: int,
    periods: int,
    side: int,
    seed: int,
    respiratory: bool = False,
) -> list[World]:
    """Simulates `count` worlds of one shape, each with `side` side signals, repeatably for a seed.

    `respiratory` worlds are like those of the forecast hubs: waves that reach all places at much
    the same time, with syndromic surveillance as the first side signal.
    """
    random = np.random.default_rng(seed)
    settings = [Setting.draw(frequency, places, periods, random) for _ in range(count)]
    if respiratory:
        settings = [replace(each, least_coherence=0.6) for each in settings]
    young = frequency.unit in ("day", "week") and periods * frequency.days < _YOUNG
    kind = "respiratory" if respiratory else "young" if young else frequency.unit
    shares = np.array(_SHARES[kind]) / 100
    chosen = [_CURVES[each] for each in random.choice(len(_CURVES), count, p=shares)]
    contagious = [each for each, curve in zip(settings, chosen, strict=True) if curve is None]
    epidemics = iter(transmission.epidemics(contagious) if contagious else ())
    courses = [
        curve(each) if curve else next(epidemics)
        for each, curve in zip(settings, chosen, strict=True)
    ]
    courses = [
        curves.roughened(each, course) if curve in _EPIDEMIC else course
        for each, curve, course in zip(settings, chosen, courses, strict=True)
    ]
    visits = respiratory and side > 0
    worlds = [
        _world(settings[n], courses[n], courses[n - 1], side - visits, chosen[n] is curves.trending)
        for n in range(count)
    ]
    if not visits:
        return worlds
    return [
        replace(world, side=(side_signals.syndromic(setting, course), *world.side))
        for world, setting, course in zip(worlds, settings, courses, strict=True)
    ]


def _world(
    setting: Setting, course: np.ndarray, other: np.ndarray, side: int, economic: bool
) -> World:
    """`other` is the course of something unrelated."""
    signals, effects = [], np.zeros(setting.shape)
    for signal, effect in _side_signals(setting, course, other, side):
        signals.append(signal)
        effects += effect * (np.diff(course).std() * 5 if economic else 1)
    target = _published(setting, course + effects, economic)
    if setting.places > 1 and setting.chance(0.12):
        strangers = setting.random.random(setting.places) < setting.random.uniform(0.1, 0.6)
        target[strangers] = _published(setting, other, setting.chance(0.3))[strangers]
    nearest = setting.distances.argsort(axis=1).argsort(axis=1) <= _NEIGHBOURS
    borders = (nearest | nearest.T) & ~np.eye(setting.places, dtype=bool)
    blur = setting.between(0.02, 2)
    blurred = setting.positions + setting.random.normal(0, blur, (len(nearest), 2))
    features = np.column_stack([blurred, setting.sizes])
    return World(setting.frequency, setting.start, target, tuple(signals), borders, features)


def _side_signals(
    setting: Setting, course: np.ndarray, other: np.ndarray, count: int
) -> Iterator[tuple[SideSignal, np.ndarray | float]]:
    """Each signal, with its effect on the log of the target."""
    useful = setting.random.uniform(0.3, 1) / max(count / 3, 1)
    for _ in range(count):
        if not setting.chance(useful):
            yield side_signals.distraction(setting, other), 0
        elif setting.chance(0.3):
            yield side_signals.driver(setting)
        else:
            yield side_signals.indicator(setting, course, other), 0


def _published(setting: Setting, course: np.ndarray, economic: bool) -> np.ndarray:
    """The course as surveillance counts, as a level that is measured exactly, or as a signed
    series such as a growth rate or an excess."""
    if setting.chance(0.35 if economic else 0.03):
        changes = np.diff(course, prepend=course[:, :1]) if economic else course
        centred = (changes - changes.mean()) / (changes.std() + 1e-9)
        centred += setting.random.normal(0, 0.6)
        noise = setting.between(0.05, 3) * setting.noise(shared=0.2)
        return with_faults(setting, setting.between(0.1, 100) * (centred + noise))
    if economic or setting.chance(0.04):
        if setting.chance(0.08):  # A figure that is seldom changed, such as a price or a capacity.
            course = 0.1 * setting.events(setting.between(0.1, 8)).cumsum(axis=1)
        levels = np.exp(np.clip(course - course.mean(), -12, 12)) * setting.sizes[:, None]
        digits = int(setting.random.integers(4))
        return with_faults(setting, (setting.between(30, 1e4) * levels).round(digits))
    return observe(setting, course, noisiness=min(0.1 + 1.5 * course.std(axis=1).mean(), 1))
