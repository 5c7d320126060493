"""A signal's trend at each location, from the nowcast of its newest weeks."""

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.errors import InputError
from forecastkit.revisions import nowcast
from forecastkit.revisions.skips import skips
from forecastkit.revisions.vintages import is_revised
from forecastkit.trends.growth import WEEKS, Counts, growth
from forecastkit.trends.reproduction import GenerationTime, cori

CATEGORIES = ("declining", "likely declining", "not changing", "likely growing", "growing")
_LIMITS = (0.1, 0.25, 0.75, 0.9)
"""The CDC's cut-offs between the categories, on the probability of growth."""
_LEVELS, _ENDINGS = np.array([0.5, 0.05, 0.95]), ("", "_lower", "_upper")
_DRAWS, _FILLING = 60, 0.9
_SHORT_RECORD = np.timedelta64(28, "D")
_FINEST = 1e-4
"""For a rate that is never 0, one case is taken to be this fraction of its smallest value."""


def has_trend(signal: Signal) -> bool:
    return not (signal.signed or signal.frequency.subdaily)


def doubt(signal: Signal) -> str:
    """A warning if the record is too short to estimate reporting delays, and otherwise ""."""
    record = signal.versions[-1] - signal.versions[0]
    if record >= _SHORT_RECORD or not is_revised(signal):
        return ""
    return (
        f"Reports go back only {record // np.timedelta64(1, 'D')} days, so their delays are poorly "
        "known. If reporting has become faster, the level and its growth are overstated."
    )


def trends(signal: Signal, generation: GenerationTime | None = None) -> pd.DataFrame:
    """The trend at each location, from a signal that is already cut at its as-of date.

    `level` is the nowcast of the newest week: of daily data, the sum of the last seven counts or
    the mean of the last seven rates. A location with no value in its last two weeks has blanks.
    """
    frequency, cycle = signal.frequency, 7 if signal.frequency.unit == "day" else 1
    if not has_trend(signal):
        raise InputError(
            f'"{signal.name}" has no growth rate, which needs a count or a rate that stays at or '
            "above 0, by the day or longer. Choose another --target, or ingest it with --resample."
        )
    stop = signal.panel().stop
    reported = skips(signal).reported.panel().between(stop - WEEKS * cycle - 1, stop).values
    draws, shares = _nowcast(signal, reported, stop)
    counts = not np.nan_to_num(reported % 1).any()
    unit = np.ones((len(reported), 1)) if counts else _one_case(reported)
    found = growth(Counts(reported / unit, shares, draws / unit[..., None]), cycle)
    draws = np.where(np.isnan(draws), (found.fitted * unit)[..., None], draws)

    rates = np.column_stack([found.quantile(each) for each in _LEVELS]) / (cycle * frequency.days)
    level = np.quantile(draws[:, -cycle:].sum(axis=1), _LEVELS, axis=1).T
    # On a short record the nowcast errs both ways, but a week that is filling in does not shrink.
    filling = shares[:, -cycle:].mean(axis=1) < _FILLING
    level = level.clip((np.nansum(reported[:, -cycle:], axis=1) * filling)[:, None])
    # If the interval includes zero growth, the doubling time has no finite bounds.
    sure = np.sign(rates[:, 1:2]) == np.sign(rates[:, 2:])
    defined = (sure | (_LEVELS == 0.5)) & (np.abs(rates) > 1e-5)
    doubling = np.log(2) / np.where(defined, rates, np.nan)
    chance = found.chance_above(0)
    columns = {
        **_interval("level", level.round() if counts else level / cycle),
        **_interval("growth_rate", rates),
        **_interval("doubling_time", doubling[:, [0, 2, 1]]),
        "p_growing": chance,
        "category": np.array(CATEGORIES)[np.digitize(chance, _LIMITS)],
    }
    if generation and cycle == 1:
        columns |= _interval("rt", generation.reproduction(rates))
    elif generation:
        begun = np.isfinite(reported).cumsum(axis=1) > 0
        cases = draws * (begun / unit)[..., None]
        columns |= _interval("rt", cori(cases, generation, found.noise, _LEVELS))
    current = np.isfinite(reported[:, -2 * cycle :]).any(axis=1)
    table = pd.DataFrame(columns)[current & (np.isfinite(reported).sum(axis=1) > cycle)]
    places = pd.DataFrame({"location": signal.locations, "time": frequency.label(stop - 1)})
    return places.join(table)


def _nowcast(signal: Signal, reported: np.ndarray, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """Joint draws of the periods that `reported` holds, and the share of each that is in."""
    found = nowcast.scenarios(signal, _DRAWS, np.random.default_rng(0))
    columns = found.periods - stop + reported.shape[1]
    inside = (columns >= 0) & (found.periods < stop)
    draws, shares = reported[..., None].repeat(_DRAWS, axis=-1), np.ones_like(reported)
    draws[:, columns[inside]] = found.values[:, inside]
    shares[:, columns[inside]] = nowcast.shares(signal)[:, inside]
    return draws.clip(0), shares


def _one_case(values: np.ndarray) -> np.ndarray:
    """The size of one case in a rate. If the rate reaches 0, that is its least positive value."""
    least = np.where(values > 0, values, np.inf).min(axis=1, keepdims=True)
    least = np.where(np.isfinite(least), least, 1)
    return np.where((values == 0).any(axis=1, keepdims=True), least, _FINEST * least)


def _interval(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    return {name + ending: column for ending, column in zip(_ENDINGS, values.T, strict=True)}
