"""A made-up epidemic in made-up places, reported late, for the demo, tests and benchmarks."""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
import pandas as pd

from forecastkit.data.forecasts import LEVELS, level_id
from forecastkit.data.periods import Frequency

WEEKS = Frequency.weekly()
LAST_WEEK = int(WEEKS.index("2025-01-04"))
HORIZONS = (0, 1, 2, 3)

_YEAR = 52
_WEEKS_INTO_SEASON = 30  # The data stops this far into its last season, with the wave still rising.
_RELEASE_DELAY = np.timedelta64(4, "D")  # A week ends on Saturday and is released on Wednesday.
_RELEASES = 7  # How many times a week is reported before it is final.
_LEAD = 2  # Weeks by which searches run ahead of admissions.
_ROUNDS = 25

_STEMS = ("Amber", "Bramble", "Cinder", "Dapple", "Ember", "Fable", "Glimmer", "Hollow")
_ENDINGS = ("fen", "march", "reach", "wold", "mere", "shire", "holm", "vale")


@dataclass(frozen=True, eq=False)
class Simulation:
    """The tables that a forecaster would be given, each made when it is first used."""

    features: pd.DataFrame
    """`location,population,share_over_65,electronic_reporting`."""
    adjacency: pd.DataFrame
    """`source,target`, each border in both directions."""
    _reported: np.ndarray  # (location, week, release)
    _searched: np.ndarray  # (location, week, 1)

    @cached_property
    def admissions(self) -> pd.DataFrame:
        """`location,time,version,value`: each first release, and each revision of it."""
        return self._releases(self._reported)

    @cached_property
    def searches(self) -> pd.DataFrame:
        """A leading indicator, in the same columns. It is never revised."""
        return self._releases(self._searched)

    @cached_property
    def ensemble(self) -> pd.DataFrame:
        """Hubverse quantiles from first releases alone, so it inherits their under-reporting."""
        first = self._reported[..., 0]
        seen = range(first.shape[1] - _ROUNDS + 1, first.shape[1] + 1)
        values = np.stack([_extrapolate(first[:, :weeks]) for weeks in seen])
        number, place, step, level = np.indices(values.shape).reshape(4, -1)
        reference, horizon = LAST_WEEK + 2 - _ROUNDS + number, np.array(HORIZONS)[step]
        return pd.DataFrame(
            {
                "reference_date": WEEKS.label(reference),
                "target": "admissions",
                "horizon": horizon,
                "target_end_date": WEEKS.label(reference + horizon),
                "location": self._locations(place),
                "output_type": "quantile",
                "output_type_id": pd.Categorical.from_codes(level, list(map(level_id, LEVELS))),
                "value": values.ravel().round(1),
            }
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by the stem of its file's name."""
        names = ("admissions", "searches", "features", "adjacency", "ensemble")
        return {name: getattr(self, name) for name in names}

    def _releases(self, values: np.ndarray) -> pd.DataFrame:
        place, week, lag = np.nonzero(np.diff(values, prepend=np.nan) != 0)
        period = LAST_WEEK + 1 - values.shape[1] + week
        table = pd.DataFrame(
            {
                "location": self._locations(place),
                "time": WEEKS.label(period),
                "version": WEEKS.label(period + lag) + _RELEASE_DELAY,
                "value": values[place, week, lag].astype(float),
            }
        )
        return table[period + lag <= LAST_WEEK].reset_index(drop=True)

    def _locations(self, rows: np.ndarray) -> pd.Categorical:
        return pd.Categorical.from_codes(rows, pd.Index(self.features["location"]))


def simulate(locations: int = 8, seasons: int = 4, seed: int = 0) -> Simulation:
    """Weekly data up to the middle of the last season's wave. A seed always gives the same."""
    rng = np.random.default_rng(seed)
    features = _features(rng, locations)
    grid = np.column_stack(np.divmod(np.arange(locations), int(np.ceil(np.sqrt(locations)))))
    rate = _rate(rng, grid / max(grid.max(), 1), seasons)
    exposure = features["population"] / 1e5 * features["share_over_65"] / 0.18
    expected = exposure.to_numpy()[:, None] * rate[:, :-_LEAD]
    admitted = rng.poisson(expected * rng.gamma(400, 1 / 400, expected.shape))
    searched = 10 * rate[:, _LEAD:] ** 0.7 * rng.lognormal(0, 0.05, expected.shape)
    reported = _report(rng, admitted, features["electronic_reporting"].to_numpy())
    borders = _borders(grid, features["location"].to_numpy())
    return Simulation(features, borders, reported, searched.round(1)[..., None])


def _features(rng: np.random.Generator, count: int) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "location": [_name(number) for number in range(count)],
            "population": rng.lognormal(np.log(3e6), 0.7, count).round(-3),
            "share_over_65": rng.uniform(0.13, 0.23, count).round(3),
            "electronic_reporting": rng.permutation(np.linspace(0.3, 1, count)).round(2),
        }
    )


def _name(number: int) -> str:
    lap, stem = divmod(number, len(_STEMS))
    name = _STEMS[stem] + _ENDINGS[(stem + lap) % len(_ENDINGS)]
    return name if lap < len(_ENDINGS) else f"{name} {lap // len(_ENDINGS) + 1}"


def _borders(grid: np.ndarray, names: np.ndarray) -> pd.DataFrame:
    """Places lie on a grid, filled row by row, and touch those beside and below them."""
    places, width = np.arange(len(grid)), grid[:, 1].max() + 1
    beside = places[:-1][grid[1:, 1] > 0]
    above = places[: len(grid) - width]
    one, other = np.r_[beside, above], np.r_[beside + 1, above + width]
    pairs = pd.DataFrame({"source": names[np.r_[one, other]], "target": names[np.r_[other, one]]})
    return pairs.sort_values(["source", "target"], ignore_index=True)


def _rate(rng: np.random.Generator, position: np.ndarray, seasons: int) -> np.ndarray:
    """Admissions per 100,000 by (location, week), to `_LEAD` weeks past the data's end."""
    weeks = np.arange((seasons - 1) * _YEAR + _WEEKS_INTO_SEASON + _LEAD)
    rate = np.full((len(position), len(weeks)), 0.6)
    for season in range(seasons):
        winter = _WEEKS_INTO_SEASON + (1 if season == seasons - 1 else rng.uniform(-5, 6))
        rate += _wave(rng, position, weeks - season * _YEAR - rng.uniform(9, 15), height=3)
        rate += _wave(rng, position, weeks - season * _YEAR - winter, height=12)
    shocks = rng.normal(0, 0.06, rate.shape) + rng.normal(0, 0.04, len(weeks))
    for week in weeks[1:]:
        shocks[:, week] += 0.8 * shocks[:, week - 1]
    return rate * np.exp(shocks)


def _wave(
    rng: np.random.Generator, position: np.ndarray, since_peak: np.ndarray, height: float
) -> np.ndarray:
    """A wave that spreads outward from somewhere, and rises faster than it falls."""
    distance = np.linalg.norm(position - rng.uniform(size=2), axis=1, keepdims=True)
    since = since_peak - 4 * (distance - distance.mean())
    size = height * rng.lognormal(0, 0.3) * rng.lognormal(0, 0.2, distance.shape)
    rise, fall = rng.uniform(0.35, 0.55), rng.uniform(0.25, 0.35)
    return 2 * size * np.exp(-np.logaddexp(-rise * since, fall * since))


def _report(rng: np.random.Generator, admitted: np.ndarray, electronic: np.ndarray) -> np.ndarray:
    """The count in each release, by (location, week, release). Paper records arrive late."""
    paper = 1 - electronic[:, None]
    late = np.clip(0.5 * paper * rng.lognormal(0, 0.25, admitted.shape), 0, 0.9)
    missing = [rng.binomial(admitted, late)]
    for _ in range(_RELEASES - 2):
        missing.append(rng.binomial(missing[-1], 0.2 + 0.5 * paper))
    reported = admitted[..., None] - np.stack([*missing, np.zeros_like(admitted)], axis=-1)
    # Now and then some records are sent twice, and taken out again two releases later.
    doubled = rng.binomial(admitted, 0.1) * (rng.uniform(size=admitted.shape) < 0.04)
    reported[..., :2] += doubled[..., None]
    return reported


def _extrapolate(counts: np.ndarray) -> np.ndarray:
    """Quantiles by (location, horizon, level): a damped trend, half local and half shared."""
    logs = np.log1p(counts[:, -3:])
    growth = (logs[:, 2] - logs[:, 0]) / 2
    steps = np.array(HORIZONS) + 1
    centre = logs[:, 2:] + np.outer((growth + growth.mean()) / 2, np.cumsum(0.75**steps))
    spread = np.sqrt(0.15**2 * steps**1.4 + 1 / (counts[:, -1:] + 1))
    scores = np.array([NormalDist().inv_cdf(level) for level in LEVELS])
    return np.expm1(centre[..., None] + spread[..., None] * scores).clip(min=0)
