"""An outside model's reply as an array, or the reason why it cannot be used."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from forecastkit.errors import listed
from forecastkit.scoring.curves import traceable

_WHEN = ("horizon", "target_end_date", "step")


class BadReplyError(Exception):
    """Its text completes "the model ..."."""


def read_reply(reply: Any, tasks: pd.DataFrame) -> tuple[np.ndarray, np.ndarray | None]:
    """The values by (task, level or path), and the levels if they are quantiles."""
    if not isinstance(reply, pd.DataFrame):
        if not hasattr(reply, "__arrow_c_stream__") or isinstance(reply, pd.Series):
            raise BadReplyError(f"returned {type(reply).__name__}, and not a DataFrame")
        reply = pa.table(reply).to_pandas()
    reply = reply.reset_index(drop=not any(reply.index.names))
    keys = ["location", *[name for name in _WHEN if name in reply][:1]]
    if len(keys) < 2 or "location" not in reply:
        raise BadReplyError("returned no columns `location` and `horizon`")
    try:
        wide, are_quantiles = _wide(reply.astype(tasks[keys].dtypes.to_dict()), keys)
        values = wide.reindex(pd.MultiIndex.from_frame(tasks[keys])).to_numpy(float)
    except (TypeError, ValueError) as error:
        raise BadReplyError(f"returned a task twice, or cells of a wrong kind ({error})") from None
    _refuse(~pd.MultiIndex.from_frame(tasks[keys]).isin(wide.index), tasks, "no forecast")
    _refuse(~np.isfinite(values).all(axis=1), tasks, "NaN or an infinite value")
    if not are_quantiles:
        return values, None
    if not traceable(levels := wide.columns.to_numpy(float)):
        raise BadReplyError(f"returned the levels {listed(levels)}, and not two or more in (0, 1)")
    slack = 1e-9 * np.abs(values).max(axis=1, keepdims=True)
    _refuse((np.diff(values) < -slack).any(axis=1), tasks, "crossed quantiles")
    return np.sort(values), levels


def _wide(reply: pd.DataFrame, keys: list[str]) -> tuple[pd.DataFrame, bool]:
    if "value" in reply and {"output_type", "output_type_id"} <= set(reply):  # As a hub has it.
        kind = "sample" if (reply["output_type"] == "sample").any() else "quantile"
        reply = reply[reply["output_type"] == kind].rename(columns={"output_type_id": kind})
    if "value" in reply and "sample" in reply:
        return reply.pivot(index=keys, columns="sample", values="value"), False
    if "value" in reply and "quantile" in reply:
        wide = reply.pivot(index=keys, columns="quantile", values="value")
    else:
        wide = reply.set_index(keys)
    levels = pd.to_numeric(wide.columns, errors="coerce")
    if levels.isna().all():
        raise BadReplyError("returned no column for each level, no `quantile` and no `sample`")
    return wide.set_axis(levels, axis=1).loc[:, levels.notna()].sort_index(axis=1), True


def _refuse(faulty: np.ndarray, tasks: pd.DataFrame, what: str) -> None:
    if faulty.any():
        first = tasks[faulty].iloc[0]
        raise BadReplyError(
            f"returned {what} for {faulty.sum():,} of {len(tasks):,} tasks, such as location "
            f'"{first["location"]}" at horizon {first["horizon"]}'
        )
