"""Made-up outbreaks whose Rt is known, with reporting delays and quiet weekends.

Expected cases follow the renewal equation, in code that `trend` does not share. Rt is steady,
drifts, follows a wave, or steps down. Each has its own generation time, size, noise and delays.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

_START, _LONGEST_DELAY = pd.Timestamp("2024-01-01"), 28


@dataclass(frozen=True)
class Outbreak:
    reports: pd.DataFrame
    """`time,version,value`: the cases of each day that came in on each day, up to `today`."""
    today: pd.Timestamp
    complete: np.ndarray
    reported: np.ndarray
    generation: tuple[float, float]
    rt: float
    """The mean over the last seven days."""
    growth_rate: float
    """A day's log growth of the expected infections, over the last seven days."""


def generation_weights(mean: float, sd: float, days: int) -> np.ndarray:
    """For 0, 1, ... days: a gamma from day 1 on, each time divided between its nearest days."""
    gamma = stats.gamma(((mean - 1) / sd) ** 2, loc=1, scale=sd**2 / (mean - 1))
    times = gamma.ppf((np.arange(4000) + 0.5) / 4000)
    return np.array([(1 - np.abs(times - day)).clip(0).mean() for day in range(days)])


def cori(counts: np.ndarray, mean: float, sd: float) -> float:
    """The posterior median over the last seven days, with EpiEstim's prior."""
    infectious = np.convolve(counts, generation_weights(mean, sd, len(counts)))[: len(counts)]
    return stats.gamma.median(1 + counts[-7:].sum(), scale=1 / (0.2 + infectious[-7:].sum()))


def outbreak(seed: int) -> Outbreak:
    random = np.random.default_rng(seed)
    days, mean = int(random.integers(50, 120)), random.uniform(3, 8)
    generation = mean, mean * random.uniform(0.35, 0.6)
    rt, weights = _rt(random, days, seed % 4), generation_weights(*generation, 40)
    expected = np.ones(40 + days)
    for day in range(days):
        expected[40 + day] = rt[day] * expected[day + 1 : day + 41] @ weights[::-1]
    expected = expected[40:] / expected[-14:].mean() * np.exp(random.uniform(1.5, 6))
    weekdays = (np.arange(days + _LONGEST_DELAY) + random.integers(7)) % 7
    pattern = np.where(weekdays[:days] >= 5, random.uniform(0.55, 1), 1)
    size = random.uniform(0.02, 0.2) ** -2
    cases = random.poisson(random.gamma(size, np.minimum(expected, 1e5) * pattern / size))

    # Few reports are entered at weekends, and the rest wait for the next working day.
    usual, shape = random.uniform(1.5, 7), random.uniform(1.5, 4)
    due = np.diff(stats.gamma.cdf(np.arange(_LONGEST_DELAY), shape, scale=usual / shape), append=1)
    arrivals, quiet = np.zeros((days, days + _LONGEST_DELAY), int), random.uniform(0, 0.4)
    for day in range(days):
        arrivals[day, day : day + _LONGEST_DELAY] = random.multinomial(cases[day], due)
    for day in np.flatnonzero(weekdays[:-1] >= 5):
        held = random.binomial(arrivals[:, day], 1 - quiet)
        arrivals[:, day] -= held
        arrivals[:, day + 1] += held
    event, report = np.nonzero(arrivals[:, :days] + np.eye(days, dtype=int))
    dates = pd.date_range(_START, periods=days)
    reports = {"time": dates[event], "version": dates[report], "value": arrivals[event, report]}
    rate = np.log(expected[-1] / expected[-8]) / 7
    reported = arrivals[:, :days].sum(axis=1)
    return Outbreak(
        pd.DataFrame(reports), dates[-1], cases, reported, generation, rt[-7:].mean(), rate
    )


def small_places(count: int) -> tuple[pd.DataFrame, pd.Timestamp, pd.Series]:
    """A line list of places with 1 to 12 cases a week on a date ten days before its end, that
    date, and whether each place's expected count had then grown over the week."""
    random, dates, today = np.random.default_rng(0), pd.date_range(_START, periods=150), -11
    rates = random.normal(0, 0.02, (count, len(dates)))
    for day in range(1, len(dates)):
        rates[:, day] = 0.98 * rates[:, day - 1] + random.normal(0, 0.004, count)
    logs = rates.cumsum(axis=1)
    logs += random.uniform(-2, 0.5, (count, 1)) - logs[:, [today]]
    counts = random.poisson(np.exp(logs).clip(0, 30))
    place, day = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
    names = np.array([f"place {number}" for number in range(count)])
    reported = dates[day] + pd.to_timedelta(random.negative_binomial(3, 0.4, len(day)), "D")
    cases = pd.DataFrame({"onset_date": dates[day], "report_date": reported, "place": names[place]})
    return cases, dates[today], pd.Series(logs[:, today] > logs[:, today - 7], names, float)


def _rt(random: np.random.Generator, days: int, kind: int) -> np.ndarray:
    time = np.arange(days)
    if kind == 0:
        return np.full(days, random.uniform(0.8, 1.35))
    if kind == 1:
        return np.exp(random.normal(0.05, 0.1) + random.normal(0, 0.02, days).cumsum())
    if kind == 2:
        angle = 2 * np.pi * (time / random.uniform(60, 150) + random.random())
        return np.exp(random.uniform(0.1, 0.4) * np.sin(angle))
    before, after = random.uniform(1.1, 1.5), random.uniform(0.7, 1.1)
    return np.where(time < days - random.integers(5, 40), before, after)
