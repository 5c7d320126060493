"""`forecastkit models`."""

from importlib.util import find_spec

import pandas as pd

from forecastkit.models.external.finding import CHRONOS, installed
from forecastkit.models.registry import GOOD_FOR


def list_models() -> pd.DataFrame:
    """Lists the models that can be named, without importing any of them.

    Returns:
        The columns `model`, `package` and `good_for`. Another package's model is described by that
        package's summary.

    Example:
        >>> import forecastkit
        >>> "camul" in set(forecastkit.list_models()["model"])
        True
    """
    rows = [(name, "forecastkit", text) for name, text in GOOD_FOR.items()]
    for name, point in sorted(installed().items()):
        if point is CHRONOS:
            needs = "" if find_spec("chronos") else " (needs the `chronos` extra)"
            rows.append(
                (name, "forecastkit", f"A general pre-trained model to compare with{needs}")
            )
        elif name not in GOOD_FOR and point.dist:
            rows.append((name, point.dist.name, point.dist.metadata["Summary"] or ""))
    return pd.DataFrame(rows, columns=["model", "package", "good_for"])
