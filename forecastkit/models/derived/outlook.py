"""An economic variable's forecast in the units in which it is quoted, by period and by year."""

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.questions import Question
from forecastkit.data.transforms import grows
from forecastkit.models.derived.answers import answers
from forecastkit.models.derived.paths import Paths

BANDS = {"q05": 0.05, "q20": 0.2, "q35": 0.35, "median": 0.5, "q65": 0.65, "q80": 0.8, "q95": 0.95}
"""The ends of the 90%, 60% and 30% intervals."""
_MOST_LOCATIONS = 12


def is_economic(signal: Signal) -> bool:
    """Whether a signal looks economic: a few monthly or coarser series that are not case counts."""
    few = len(signal.locations) <= _MOST_LOCATIONS and len(signal.keys) <= 1
    if signal.frequency.days <= 7 or not few:
        return False
    return signal.signed or not signal.whole or all(map(grows, signal.panel().values))


def usual_questions(signal: Signal) -> dict[str, Question]:
    """By `period` and by `year`: a level's growth on a year earlier, and else the value itself."""
    level = all(map(grows, (signal.levels or signal).panel().values))
    texts = (
        {"period": "yoy", "year": "annual"}
        if level
        else {"period": "level", "year": "level year:mean"}
    )
    return {by: q for by, text in texts.items() if (q := Question.parse(signal.name, text))}


def outlook(
    paths: Paths, asked: np.ndarray, reference: int, random: np.random.Generator
) -> pd.DataFrame:
    """`location,by,units,target_end_date` and `BANDS`. A year that the paths end in is left out."""
    signal, parts = paths.signal, []
    for by, question in usual_questions(signal).items():
        reading = question.put_to(signal)
        periods = np.unique(reading.holding(asked))
        found = answers(paths, reading, periods, signal.frequency.label(reference), random)
        cells = pd.MultiIndex.from_product(
            [signal.locations, [by], [question.text], reading.frequency.label(periods)],
            names=["location", "by", "units", "target_end_date"],
        )
        values = np.quantile(found.reshape(len(cells), -1), list(BANDS.values()), axis=1).T
        parts.append(pd.DataFrame(values, cells, list(BANDS)).dropna().reset_index())
    return pd.concat(parts, ignore_index=True)
