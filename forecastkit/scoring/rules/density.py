"""The likelihood of outcomes under a model's own mixture density."""

import numpy as np
import pandas as pd

COMPONENT = ("family", "weight", "loc", "scale", "shift")
"""The columns that describe a component. A `lognormal` one is of the value plus its shift."""


def negative_log_likelihood(components: pd.DataFrame, tasks: pd.DataFrame) -> np.ndarray:
    """One for each row of `tasks`, which has `observed`; NaN if it has no component."""
    keys = [name for name in components.columns if name in tasks and name not in COMPONENT]
    numbered = tasks[[*keys, "observed"]].assign(task=np.arange(len(tasks)))
    rows = numbered.merge(components[[*keys, *COMPONENT]], on=keys)
    total = np.full(len(tasks), -np.inf)
    np.logaddexp.at(total, rows["task"].to_numpy(), _weighted_log_density(rows))
    return np.where(np.bincount(rows["task"], minlength=len(tasks)) > 0, -total, np.nan)


def _weighted_log_density(rows: pd.DataFrame) -> np.ndarray:
    from scipy.stats import lognorm, norm

    observed, weight, loc, scale, shift = rows[["observed", *COMPONENT[1:]]].to_numpy(float).T
    logged = (rows["family"] == "lognormal").to_numpy()
    density = norm.logpdf(observed, loc, scale)
    density[logged] = lognorm.logpdf(
        observed[logged], scale[logged], loc=-shift[logged], scale=np.exp(loc[logged])
    )
    with np.errstate(divide="ignore"):
        return density + np.log(weight)
