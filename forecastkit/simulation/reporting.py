"""How counts come to be known: late, in releases that are sometimes skipped, and with mistakes."""

import numpy as np
import pandas as pd

from forecastkit.simulation.setting import Setting

_UNTIL_SETTLED = 4
"""All is reported after this many typical delays."""


def triangle(setting: Setting, counts: np.ndarray) -> np.ndarray:
    """What each count stands at after each number of periods, by (place, period, age).

    Delays differ by place and drift. A count is NaN until its first release, and stays as it was
    on a day with no release. Some records are sent twice and later taken out again.
    """
    random, step = setting.random, setting.frequency.days
    typical = setting.between(0.4, 2) * max(7 / step, 1) ** 0.7
    delays = typical * np.exp(setting.by_place(0.3) + 0.25 * setting.drift(60 * step))
    ages = int(np.ceil(_UNTIL_SETTLED * typical)) + 8 * (step == 1) + 3
    final = np.nan_to_num(counts).astype(np.int64)
    doubled = random.binomial(final, 0.1) * (random.random(setting.shape) < 0.03)
    late, found = final, np.empty((*setting.shape, ages))
    held = _releases(setting, setting.periods + ages)
    for age in range(ages):
        late = random.binomial(late, np.exp(-1 / delays) * (age < _UNTIL_SETTLED * typical))
        current = final - late + doubled * (age < ages - 3)
        earlier = found[..., age - 1] if age else np.nan
        found[..., age] = np.where(held[age : age + setting.periods], current, earlier)
    found[..., -1] = final
    return np.where(np.isfinite(counts)[..., None], found, np.nan)


def vintages(setting: Setting, counts: np.ndarray) -> pd.DataFrame:
    """`location,time,version,value`, with a row wherever a release changes a value."""
    values = triangle(setting, counts)
    changed = np.isfinite(values) & (np.diff(values, prepend=np.nan) != 0)
    place, period, age = np.nonzero(changed)
    label = setting.frequency.label
    return pd.DataFrame(
        {
            "location": [f"place {each + 1}" for each in place],
            "time": label(setting.start + period),
            "version": label(setting.start + period + age) + np.timedelta64(1, "D"),
            "value": values[changed],
        }
    )


def _releases(setting: Setting, periods: int) -> np.ndarray:
    """Whether each period ends with a release. Daily data may have none at weekends."""
    held = setting.random.random(periods) > setting.between(0.005, 0.05)
    if setting.frequency.unit == "day" and setting.chance(0.5):
        held &= (setting.days[0] + np.arange(periods) + 4) % 7 < 5
    return held
