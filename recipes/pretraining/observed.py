"""Pre-training examples from real series, varied by summing, thinning and stretching them."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from forecastkit.data.periods import Frequency
from forecastkit.models.camul.examples import LEAST_HISTORY, Examples, Panels, varied
from forecastkit.models.camul.scene import Clock
from forecastkit.simulation.setting import Setting
from forecastkit.simulation.surveillance import observe
from recipes.pretraining.simulated import PLACES, SIDE_SIGNALS, choose
from recipes.pretraining.sources import Source

UNITS = {"day": 0.16, "week": 0.65, "month": 0.19}
RETOLD, RETOLD_DAYS = 0.14, 700
"""There are few daily sources, so this share of weekly panels is retold by the day."""
ROWS, PANELS = 384, 6
"""About how many examples are made at once, and from how many choices of target and places."""


def observed_examples(sources: dict[str, list[Source]], random: np.random.Generator) -> Examples:
    shares = np.array([UNITS.get(unit, 0.1) for unit in sources])
    alike = list(sources.values())[random.choice(len(shares), p=shares / shares.sum())]
    weights = np.array([each.weight for each in alike])
    source = alike[random.choice(len(alike), p=weights / weights.sum())]
    retold = source.frequency.unit == "week" and random.random() < RETOLD
    widths = (source.lengths > 12).sum(1)
    places = min(choose(PLACES, random), widths.max())
    side = min(choose(SIDE_SIGNALS, random), len(source.values) - 1, 3)
    drawn = np.stack([_panel(source, places, side, random) for _ in range(PANELS)])
    frequency, starts = source.frequency, np.full(PANELS, source.start)
    if retold:
        frequency, side = Frequency("day"), 0
        days, values = zip(*(_by_day(each[0], source, random) for each in drawn), strict=True)
        starts, drawn = np.array(days), np.stack(values)[:, None]
    panels = Panels(
        Clock.of(frequency),
        starts,
        drawn[:, 0],
        drawn[:, 1:],
        ("signal",) * side,
        np.zeros((PANELS, side), dtype=bool),
    )
    seen = np.isfinite(panels.target)
    usable = (seen & (seen.cumsum(-1) >= LEAST_HISTORY)).sum(1)[:, :-1].astype(float)
    usable /= usable.sum(1, keepdims=True) + 1e-9
    cells = random.choice(usable.size, ROWS // places, p=usable.ravel() / usable.sum())
    chosen, origins = np.unravel_index(cells, usable.shape)
    revisions = random.uniform(0, 0.1, (len(cells), side)) * (random.random((len(cells), 1)) < 0.2)
    # A few values cut from the middle of a long record are not like the start of a real one.
    return varied(panels, chosen, origins, revisions, random, shortest=8 * panels.clock.block)


def _panel(source: Source, places: int, side: int, random: np.random.Generator) -> np.ndarray:
    """A target and then its side signals, by (signal, place, period)."""
    long = source.lengths > 12
    odds = np.sqrt(source.lengths.sum(1)) * (long.sum(1) >= places)
    target = random.choice(len(odds), p=odds / odds.sum())
    others = random.permutation(np.delete(np.arange(len(odds)), target))[:side]
    locations = random.permutation(np.flatnonzero(long[target]))
    every = source.values[[target, *others]]
    values = every[:, locations[:places]]
    if len(locations) > 2 * places and random.random() < 0.25:
        values = values + every[:, locations[places : 2 * places]]
        values = np.where(
            np.isfinite(values).sum(-1, keepdims=True) > 12, values, every[:, locations[:places]]
        )
    for number, signal in enumerate(others, 1):
        if long[signal].sum() == 1:  # A national figure serves every place.
            values[number] = source.values[signal, long[signal].argmax()]
    values[0] = _distorted(values[0], random)
    return values


def _distorted(values: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The same course with steeper or flatter waves, or as a smaller population would report it."""
    if (values < 0).mean() > 0.02:
        return values
    values, counts = np.maximum(values, 0), (np.nan_to_num(values) % 1 == 0).all()
    size = np.nanmean(values) + 1e-9
    if random.random() < 0.4:
        values = size * (values / size) ** random.uniform(0.7, 1.35)
        values = values.round() if counts else values
    if random.random() < 0.3:
        share = min(3 * 300 ** random.random() / size, 0.7 if counts else np.inf)
        plain = np.nan_to_num(values)
        drawn = (
            random.binomial(plain.astype(np.int64), share)
            if counts
            else random.poisson(plain * share)
        )
        values = np.where(np.isfinite(values), drawn, np.nan)
    return values


def _by_day(
    weekly: np.ndarray, source: Source, random: np.random.Generator
) -> tuple[int, np.ndarray]:
    """A stretch of weekly series as a simulated daily system would report it, and its first day."""
    table = pd.DataFrame(np.maximum(weekly, 0).T)
    logs = np.log(table / table.mean() + 0.02).interpolate(limit_direction="both").fillna(0)
    smooth = gaussian_filter1d(logs.to_numpy().T, random.uniform(0.7, 1.5))
    middle = random.choice(np.flatnonzero(table.notna().any(axis=1)))
    weeks = middle + (np.arange(RETOLD_DAYS) - RETOLD_DAYS / 2) / 7 * random.uniform(0.7, 1.8)
    course = np.stack([np.interp(weeks, np.arange(len(each)), each) for each in smooth])
    setting = Setting.draw(Frequency("day"), len(course), RETOLD_DAYS, random)
    seen = np.stack([np.interp(weeks, table.index, table[n].notna(), 0, 0) for n in table]) > 0
    return setting.start, np.where(seen, observe(setting, course), np.nan)
