"""Tests whether revisions are news or noise, by the regressions of Mankiw and Shapiro.

Revisions are news if the first release does not predict them. They are noise if they are errors in
the first release, unrelated to the final value.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from forecastkit.revisions.robust import newey_west
from forecastkit.revisions.sequences import Sequences

_FEWEST_PERIODS = 8
_SIGNIFICANCE = 0.05
_VERDICTS = {
    (True, False): "news",
    (False, True): "noise",
    (False, False): "neither",
    (True, True): "undecided",
}


def news_or_noise(sequences: Sequences) -> pd.DataFrame:
    """One row: the mean revision and both slopes, each with the p-value of its being zero."""
    table = sequences.table
    periods = sequences.signal.frequency.index(table["time"])
    revisions = (table["final"] - table["first"]).to_numpy()
    row: dict[str, object] = {"sequences": len(table)}
    row["mean_revision"], row["bias_p"] = _slope(np.ones(len(table)), revisions, periods)
    places = table["location"].cat.codes.to_numpy()
    stands = []
    for name, column in ("news", "first"), ("noise", "final"):
        x, y = _within(table[column].to_numpy(), places), _within(revisions, places)
        row[f"{name}_slope"], row[f"{name}_p"] = _, p = _slope(x, y, periods)
        stands.append(not p < _SIGNIFICANCE)
    row["verdict"] = _VERDICTS[stands[0], stands[1]] if revisions.any() else "never revised"
    return pd.DataFrame([row])


def _within(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Subtracts each location's mean, so that differences in size do not look like a slope."""
    return values - pd.Series(values).groupby(places).transform("mean").to_numpy()


def _slope(x: np.ndarray, y: np.ndarray, periods: np.ndarray) -> tuple[float, float]:
    """The least squares slope through the origin, and its p-value. Revisions come in runs and
    affect many places at once, so the standard error is Newey-West, clustered by period."""
    spread, count = (x * x).sum(), len(np.unique(periods))
    if not spread:
        return np.nan, np.nan
    slope = (x * y).sum() / spread
    if count < _FEWEST_PERIODS or not y.any():
        return slope, np.nan
    scores = np.bincount(periods - periods.min(), x * (y - slope * x))
    lags = int(4 * (count / 100) ** (2 / 9))
    variance = newey_west(scores[None], lags).item()
    if variance <= 0:
        return slope, float(slope == 0)
    return slope, 2 * stdtr(count - 1, -abs(slope) * spread / np.sqrt(variance))
