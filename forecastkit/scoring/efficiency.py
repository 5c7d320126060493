"""Whether point forecasts are unbiased and efficient, allowing for forecasts that overlap."""

from typing import NamedTuple

import numpy as np

from forecastkit.revisions.robust import newey_west

_FEWEST_ROUNDS = 8


class Efficiency(NamedTuple):
    """Tests of bias and efficiency. An error is the outcome minus the forecast.

    `mz` is Mincer and Zarnowitz's regression of the outcome on the forecast, whose intercept is 0
    and slope 1 if the forecast is efficient.
    """

    mean_error: float
    mean_error_se: float = np.nan
    p_bias: float = np.nan
    rmse: float = np.nan
    mz_intercept: float = np.nan
    mz_slope: float = np.nan
    mz_slope_se: float = np.nan
    p_mz: float = np.nan


def efficiency(
    forecasts: np.ndarray, outcomes: np.ndarray, rounds: np.ndarray, overlap: int
) -> Efficiency:
    """Runs the tests, unless there are too few rounds. `rounds` numbers each task's round, and
    errors may be correlated over `overlap` consecutive rounds."""
    from scipy.special import chdtrc

    errors = outcomes - forecasts
    found = Efficiency(errors.mean(), rmse=np.sqrt(np.mean(errors**2)))
    if rounds.max() + 1 < max(_FEWEST_ROUNDS, 3 * overlap) or not errors.std():
        return found
    inputs = np.column_stack([np.ones(len(errors)), forecasts])
    (mean,), ((variance,),) = regression(inputs[:, :1], errors, rounds, overlap)
    found = found._replace(mean_error_se=np.sqrt(variance), p_bias=chdtrc(1, mean**2 / variance))
    if np.linalg.matrix_rank(inputs) < 2:
        return found
    excess, covariance = regression(inputs, errors, rounds, overlap)
    return found._replace(
        mz_intercept=excess[0],
        mz_slope=1 + excess[1],
        mz_slope_se=np.sqrt(covariance[1, 1]),
        p_mz=chdtrc(2, excess @ np.linalg.pinv(covariance) @ excess),
    )


def regression(
    inputs: np.ndarray, outcomes: np.ndarray, rounds: np.ndarray, lags: int
) -> tuple[np.ndarray, np.ndarray]:
    """Least squares coefficients, and their Newey-West covariance clustered by round."""
    slopes, bread = np.linalg.lstsq(inputs, outcomes)[0], np.linalg.inv(inputs.T @ inputs)
    scores = inputs * (outcomes - inputs @ slopes)[:, None]
    totals = np.array([np.bincount(rounds, each) for each in scores.T])
    return slopes, bread @ newey_west(totals, lags) @ bread
