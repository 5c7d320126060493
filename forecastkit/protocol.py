"""What a model of your own must do to run in forecastkit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, runtime_checkable

if TYPE_CHECKING:
    import pandas as pd


@runtime_checkable
class Forecaster(Protocol):
    """A model of your own: any object with this one method, or a function with its arguments.

    Pass it as `model` to `forecast`, `train`, `backtest` or `submit`. It is called once for each
    round and target, with only what was known then. Set the attribute `nowcast = True` on it to be
    handed the nowcast of values that are still being revised.

    Example:
        >>> import forecastkit, pandas as pd
        >>> from scipy.stats import norm
        >>> def last_value(data, tasks, levels):
        ...     own = data[data["signal"] == tasks["target"][0]].groupby("location")["value"]
        ...     centre = tasks["location"].map(own.last())
        ...     move = tasks["location"].map(own.agg(lambda values: values.diff().std()))
        ...     spread = move * tasks["step"] ** 0.5
        ...     return tasks.join(pd.DataFrame({p: centre + spread * norm.ppf(p) for p in levels}))
        >>> result = forecastkit.train(model=last_value)
    """

    def forecast(
        self, data: "pd.DataFrame", tasks: "pd.DataFrame", levels: Sequence[float]
    ) -> "pd.DataFrame":
        """Forecasts every task of one round.

        Args:
            data: The columns `signal,location,time,value`, for the target and every side signal.
                Each series runs in order from its first value to its last, with NaN in any gaps.
            tasks: The columns `target,location,reference_date,horizon,target_end_date,step`. The
                `step` counts periods from that location's last value, and is at least 1.
            levels: The quantile levels that are wanted, in order.

        Returns:
            The columns `location` and `horizon` (or `step` or `target_end_date`), and then one of:
            a column for each quantile level; `quantile` and `value`; or `sample` and `value`, where
            the rows that share a `sample` are one path.
        """
        ...
