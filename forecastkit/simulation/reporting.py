"""How values come to be known: late, in releases that are sometimes skipped, and with mistakes."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from forecastkit.data.periods import days_from_new_year
from forecastkit.simulation.setting import Setting

_UNTIL_SETTLED = 4
"""Reporting is complete after this many typical delays."""


def late_reports(setting: Setting, values: np.ndarray) -> np.ndarray:
    """What each count or rate stands at after each number of periods, by (place, period, age).

    Reports come at a pace that differs by place, drifts, and drops at weekends and holidays. A
    place that falls silent later sends all in one batch. Some records are sent twice, and taken
    out again. A value is NaN until its first release, and stays as it was if there is no release.
    """
    random, between, step = setting.random, setting.between, setting.frequency.days
    typical = between(0.4, 2) * max(7 / step, 1) ** 0.7
    ages = int(np.ceil(_UNTIL_SETTLED * typical)) + 8 * (step == 1) + 3
    final = np.maximum(np.nan_to_num(values), 0)
    whole = not (final % 1).any()

    def part(amounts: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return random.binomial(amounts.astype(np.int64), shares) if whole else amounts * shares

    pace, silent, held = _pace(setting), _silences(setting), _releases(setting)
    at_first = between(0.02, 0.3) if setting.chance(0.4) else random.uniform(0.25, 0.9)
    first_shares = expit(logit(at_first) - pace + between(0.03, 0.5) * setting.noise(shared=0.3))
    too_many = random.uniform(0.5, 2) * at_first if setting.chance(0.08) else 0.1
    doubled = part(final, np.minimum(too_many * np.exp(-0.5 * pace), 1))
    doubled = doubled * (random.random(setting.shape) < (0.03 if too_many == 0.1 else 1))
    slowing, placeholder = random.uniform(0, 0.6), 0.0 if setting.chance(0.4) else np.nan
    late, found = final, np.empty((*setting.shape, ages))
    for age in range(ages):
        then = np.minimum(np.arange(setting.periods) + age, setting.periods - 1)
        hazard = np.exp(pace[:, then]) / typical / max(age / typical, 1) ** slowing
        staying = np.exp(-hazard * (1 + 3 * silent[:, then - 1])) if age else first_shares
        late = part(late, np.where(silent[:, then], 1, staying))
        doubled = part(doubled, np.exp(-hazard * (age > 0)))
        earlier = found[..., age - 1] if age else placeholder
        found[..., age] = np.where(held[then], final - late + doubled, earlier)
    found[..., -1] = final
    return np.where(np.isfinite(values)[..., None], found, np.nan)


def estimates(setting: Setting, values: np.ndarray) -> np.ndarray:
    """As `late_reports`, for an estimate such as a growth rate, which is revised either way.

    Early ones are noisy, may have a bias that drifts, and may miss part of what is new.
    """
    random, between, step = setting.random, setting.between, setting.frequency.days
    signed, ages = bool((values < 0).any()), int(random.integers(3, 13))
    least = 0.01 * np.nan_to_num(values).mean() + 1e-9
    scaled = values if signed else np.log(values + least)
    changes = np.nan_to_num(np.diff(scaled, prepend=scaled[:, :1]))
    size = np.abs(changes).mean(axis=1, keepdims=True) * between(0.05, 1)
    bias = setting.chance(0.6) * (random.normal(0, 0.8) + 0.6 * setting.swell(40 * step))
    missed, fading = random.uniform(0, 0.4) * setting.chance(0.5), random.uniform(0.3, 0.9)
    error, found = size * (bias + setting.drift(step * between(0.2, 3))) - missed * changes, []
    for age in range(ages - 1):
        found.append(scaled + error)
        error = fading * (error + 0.4 * fading**age * size * setting.noise())
    early = np.stack(found, axis=-1)
    early = early if signed else np.maximum(np.exp(early) - least, 0)
    whole = not (np.nan_to_num(values) % 1).any()
    return np.concatenate([early.round() if whole else early, values[..., None]], axis=-1)


def vintages(setting: Setting, triangle: np.ndarray, delay: int = 0) -> pd.DataFrame:
    """`location,time,version,value`, with a row wherever a release changes a value. A period is
    first released a day after the end of the period that comes `delay` later."""
    changed = np.isfinite(triangle) & (np.diff(triangle, prepend=np.nan) != 0)
    place, period, age = np.nonzero(changed)
    label, names = setting.frequency.label, [f"place {n + 1:03}" for n in range(setting.places)]
    return pd.DataFrame(
        {
            "location": pd.Categorical.from_codes(place, pd.Index(names)),
            "time": label(setting.start + period),
            "version": label(setting.start + period + age + delay) + np.timedelta64(1, "D"),
            "value": triangle[changed],
        }
    )


def _pace(setting: Setting) -> np.ndarray:
    """The log of how fast reports come in, by place and period of release."""
    random, between, step = setting.random, setting.between, setting.frequency.days
    pace = setting.by_place(between(0.1, 0.8))
    pace = pace + between(0.05, 0.6) * setting.drift(step * between(3, 80))
    if setting.chance(0.4):  # Backlogs start in one place, and reach the others in turn.
        away = setting.distances[random.integers(setting.places), :, None]
        backlog = between(0.2, 0.8) * setting.drift(step * between(2, 10), shared=1)
        pace -= setting.shifted(backlog, away * step * between(1, 6))
    if step == 1 and setting.chance(0.8):
        week = np.array([0.2, 0.2, 0.1, 0, 0, -0.6, -1.2]) + random.normal(0, 0.25, 7)
        weekdays = (setting.days.astype(int) + 3 + random.integers(3)) % 7
        pace += between(0.2, 1.5) * week[weekdays]
    if step <= 7 and setting.chance(0.6):
        since = days_from_new_year(setting.days)
        pace -= between(0.3, 1.5) * ((since >= -8) & (since <= 3))
    return pace


def _silences(setting: Setting) -> np.ndarray:
    """Where a place sends no reports, by period of release."""
    if not setting.chance(0.3):
        return np.zeros(setting.shape, dtype=bool)
    spells = setting.drift(setting.frequency.days * setting.between(0.3, 2), shared=0.1)
    return spells > setting.random.uniform(1.7, 2.6)


def _releases(setting: Setting) -> np.ndarray:
    """Whether each period ends with a release. Daily data may have none at weekends."""
    held = setting.random.random(setting.periods) > setting.between(0.003, 0.04)
    if setting.frequency.unit == "day" and setting.chance(0.4):
        held &= (setting.days + 4) % 7 < 5
    return held
