"""Pre-training examples from simulated worlds."""

from typing import TypeVar

import numpy as np

from forecastkit.data.periods import Frequency
from forecastkit.models.camul.examples import Examples, Panels, varied
from forecastkit.models.camul.neighbours import neighbours_mean, similar
from forecastkit.models.camul.scene import SIDE_KINDS, Clock, SideKind
from forecastkit.simulation.worlds import World, simulate_worlds

ROWS, BATCHES = 448, 3
"""Examples are made in a few batches at once, which share a frequency and a shape."""
UNITS = {"hour": 0.015, "day": 0.285, "week": 0.46, "month": 0.21, "quarter": 0.03}
PLACES = {1: 0.15, 2: 0.05, 4: 0.2, 7: 0.33, 12: 0.19, 24: 0.08}
SIDE_SIGNALS = {0: 0.42, 1: 0.33, 2: 0.16, 3: 0.06, 8: 0.03}
YOUNG = {"day": 0.14, "week": 0.03}
"""The share of records that are only a few months long."""
ORIGINS_A_WORLD = 14
MOST_REUSE = 4
"""In bulk, simulating is the slow part, so a world gives up to this many times as many origins."""

T = TypeVar("T")


def choose(shares: dict[T, float], random: np.random.Generator) -> T:
    return list(shares)[random.choice(len(shares), p=list(shares.values()))]


def simulated_examples(random: np.random.Generator, bulk: int = 1) -> Examples:
    """Of any frequency and kind. A batch has `bulk` times the usual rows, to keep a GPU busy."""
    unit, places = choose(UNITS, random), choose(PLACES, random)
    frequency = Frequency.weekly(random.choice([5, 6])) if unit == "week" else Frequency(unit)
    clock = Clock.of(frequency)
    periods, origins = int(clock.context * random.uniform(0.6, 2)) + clock.reach, ORIGINS_A_WORLD
    if random.random() < YOUNG.get(unit, 0):
        periods, origins = int(random.uniform(70, 130) / frequency.days), 4
    side = choose(SIDE_SIGNALS, random)
    return _examples(frequency, places, periods, origins, side, random, bulk)


def urgent_examples(random: np.random.Generator, bulk: int = 1) -> Examples:
    """Of the two cases that matter most: a hub's weekly round, and an outbreak's first weeks."""
    if random.random() < 0.7:
        places, side = random.choice([7, 12, 20]), choose({0: 0.2, 1: 0.65, 3: 0.15}, random)
        periods = random.integers(110, 300)
        return _examples(
            Frequency.weekly(), places, periods, 12, side, random, bulk, respiratory=True
        )
    frequency = Frequency.weekly() if random.random() < 0.6 else Frequency("day")
    periods = int(random.uniform(60, 100) / frequency.days)
    return _examples(frequency, random.choice([1, 1, 2, 5]), periods, 6, 0, random, bulk)


def _examples(
    frequency: Frequency,
    places: int,
    periods: int,
    origins_a_world: int,
    side: int,
    random: np.random.Generator,
    bulk: int,
    respiratory: bool = False,
) -> Examples:
    clock, scenes = Clock.of(frequency), bulk * ROWS // places
    batches = max(BATCHES // bulk, 1)
    worlds = simulate_worlds(
        frequency,
        count=max(batches * scenes // (origins_a_world * min(bulk, MOST_REUSE)), 3),
        places=places,
        periods=periods,
        side=side,
        seed=random.integers(2**63),
        respiratory=respiratory,
    )
    kinds = [kind for kind in SIDE_KINDS[1:] if places > 6 and random.random() < 0.1]
    panels = as_panels(worlds, clock, kinds)
    revisions = np.array([[*(s.revision for s in w.side), *[0] * len(kinds)] for w in worlds])
    found = []
    for chosen in np.split(np.arange(batches * scenes) % len(worlds), batches):
        origins = random.integers(periods - min(clock.reach // 2, periods // 4), size=scenes)
        found.append(varied(panels, chosen, origins, revisions[chosen], random))
    return Examples.concat(found)


def as_panels(worlds: list[World], clock: Clock, kinds: list[SideKind]) -> Panels:
    def side(world: World) -> list[np.ndarray]:
        links = {"graph": lambda: 1.0 * world.borders, "static": lambda: similar(world.features)}
        around = [neighbours_mean(world.target, links[kind]()) for kind in kinds]
        return [*(each.values for each in world.side), *around]

    target = np.array([each.target for each in worlds], dtype=np.float32)
    ahead = [[*(s.known_ahead for s in each.side), *[False] * len(kinds)] for each in worlds]
    return Panels(
        clock,
        np.array([each.start for each in worlds]),
        target,
        np.array(list(map(side, worlds)), np.float32).reshape(len(target), -1, *target.shape[1:]),
        ("signal",) * len(worlds[0].side) + tuple(kinds),
        np.array(ahead, dtype=bool),
    )
