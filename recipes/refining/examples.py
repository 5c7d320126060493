"""Examples for Back2Future: made-up candidates, on simulated reporting or on a real triangle."""

from dataclasses import replace

import numpy as np

from forecastkit.data.archive import Archive, Signal
from forecastkit.data.periods import Frequency
from forecastkit.refining.memory import Arrays
from forecastkit.refining.pretrained.reader import Reader, Situations, stacked
from forecastkit.refining.target import Target
from forecastkit.simulation import reporting
from forecastkit.simulation.setting import Setting
from forecastkit.simulation.worlds import World, simulate_worlds
from recipes.refining.candidates import Candidates

FREQUENCIES = {
    "week": (0.52, (3, 3, 3, 7, 11)),
    "day": (0.26, (3, 6, 13, 27, 41)),
    "month": (0.12, (2, 5, 11)),
    "quarter": (0.10, (1, 4, 8)),
}
"""Each one's share of the worlds, and the furthest horizons that its candidates may have."""
_ROUNDS, _CANDIDATES, _HORIZONS = 14, 4, 8
_KEPT = 120
"""The tasks that are kept of each candidate. More would mostly repeat them."""
_WORLDS_AT_ONCE = 6


def simulated(random: np.random.Generator) -> Arrays:
    frequencies = [Frequency.weekly(), *map(Frequency, list(FREQUENCIES)[1:])]
    frequency = frequencies[random.choice(4, p=[share for share, _ in FREQUENCIES.values()])]
    respiratory = frequency.unit == "week" and random.random() < 0.5
    daily = frequency.unit == "day"
    worlds = simulate_worlds(
        frequency,
        count=_WORLDS_AT_ONCE,
        places=int(random.choice([6, 12, 30] if respiratory else [1, 1, 3, 7, 12])),
        periods=int(random.choice([150, 220, 280] if daily else [40, 130, 170])),
        side=int(random.random() < (0.7 if respiratory else 0.3)),
        seed=int(random.integers(2**31)),
        respiratory=respiratory,
    )
    parts = [_of_world(each, random) for each in worlds]
    return stacked([each for each in parts if each] or [simulated(random)])


def on_triangle(
    known: Archive, truth: Archive, name: str, first: int, every: int, random: np.random.Generator
) -> Arrays | None:
    """From rounds `every` periods apart, beginning with the one numbered `first`."""
    frequency = known[name].frequency
    dates = list(frequency.eve(frequency.label(first + every * np.arange(_ROUNDS))))
    begun = known[name].as_of(dates[0])
    if begun.empty or np.isnan(begun.changes["value"]).all():
        return None
    situations, final = Situations(Target(known, name)), Target(truth, name)
    furthest = random.choice(FREQUENCIES[frequency.unit][1])
    earliest = random.choice([0, 0, -1, -2, -4]) * (7 if frequency.unit == "day" else 1)
    horizons = np.arange(earliest, furthest * (earliest > -2 or random.random() < 0.6) + 1)
    nearness = 1 / (2 + np.abs(horizons + 0.5))
    horizons = np.sort(
        random.choice(horizons, min(len(horizons), _HORIZONS), False, nearness / nearness.sum())
    )
    if not situations.on(dates[0]).course.known.any():
        return None
    candidates, parts = Candidates(situations, final, dates, horizons), []
    for _ in range(_CANDIDATES):
        examples = Reader(situations, candidates.draw(random)).examples(
            final, final.signal.versions[-1]
        )
        kept = random.permutation(len(examples["outcome"]))[:_KEPT]
        parts.append({key: values[kept] for key, values in examples.items()})
    return stacked(parts)


def _of_world(world: World, random: np.random.Generator) -> Arrays | None:
    values, frequency = world.target, world.frequency
    places, periods = values.shape
    setting = replace(Setting.draw(frequency, places, periods, random), start=world.start)
    estimated = (values < 0).any() or setting.chance(0.6 if frequency.days > 7 else 0.1)
    triangle = (reporting.estimates if estimated else reporting.late_reports)(setting, values)
    if setting.chance(0.15):  # It is never revised.
        triangle = values[..., None]
    every = 7 if frequency.unit == "day" and setting.chance(0.35) else 1
    latest = periods - (_ROUNDS + 3) * every - 3
    first = int(
        random.integers(5, 30) if setting.chance(0.12) else random.integers(latest // 2, latest)
    )
    first = min(first, latest)
    if setting.chance(0.3):  # Before its archive began, only later values were kept.
        history = np.arange(periods) < first - random.integers(
            20 * (7 if frequency.days == 1 else 1)
        )
        triangle = np.where(history[:, None], values[..., None], triangle)
    delay = int(random.choice(3, p=[0.75, 0.2, 0.05]))

    def signal(name: str, releases: np.ndarray) -> Signal:
        rows = reporting.vintages(setting, releases, delay)
        rows["location"] = rows["location"].cat.remove_unused_categories()
        return Signal(name, frequency, rows)

    signals = {"target": signal("target", triangle)}
    for side in world.side:
        unsettled = side.values * np.exp(side.revision * setting.noise())
        signals["side"] = signal("side", np.stack([unsettled, side.values], axis=-1))
    if any(each.empty for each in signals.values()):
        return None
    truth = Archive({"target": signal("target", values[..., None])})
    return on_triangle(
        Archive(signals), truth, "target", world.start + first + delay, every, random
    )
