"""Keeps a level and its growth as two signals, even if they are ingested under one name."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.transforms import LEVEL, TRANSFORMS
from forecastkit.formats.observations.releases import Release

_REBASED = 5
"""The largest factor by which a change of base is taken to move a level."""
_OVERLAP = 3


def name_for(releases: Sequence[Release], stored: Signal) -> str:
    """Returns the stored signal's name if the releases continue it, and otherwise a new name."""
    how = releases[-1].derive or "lin"
    new, old = TRANSFORMS[how], TRANSFORMS.get(stored.transform or "")
    if new is old or stored.empty:
        return stored.name
    rows = pd.concat([each.rows for each in releases]).dropna(subset="value")
    alike = _alike(rows, stored)
    if new is LEVEL:  # The file may hold growth rates that were worked out elsewhere.
        changes = old is not None or (stored.signed and (rows["value"] > 0).all())
        return f"{stored.name} level" if changes and alike is False else stored.name
    stores_levels = (old is LEVEL) if alike is None else alike
    return f"{stored.name} {how}" if stores_levels or old not in (None, LEVEL) else stored.name


def _alike(rows: pd.DataFrame, stored: Signal) -> bool | None:
    """Whether a file's values are the stored ones, apart from revisions. None if that is
    unclear."""
    newest = rows.sort_values("version").drop_duplicates(["location", "time"], keep="last")
    codes, periods = stored.codes(newest["location"]), stored.frequency.index(newest["time"])
    new, old = newest["value"].to_numpy(), stored.lookup(codes, periods, stored.versions[-1])
    if (shared := np.isfinite(old)).sum() < _OVERLAP:
        recent = stored.latest().groupby("location")["value"].tail(12)
        return None if _same_size(new, recent.to_numpy()) else False
    new, old = new[shared], old[shared]
    with np.errstate(all="ignore"):
        together = np.corrcoef(new, old)[0, 1] > 0.9 or np.allclose(new, old, rtol=0.05)
    return bool(together and _same_size(new, old))


def _same_size(new: np.ndarray, old: np.ndarray) -> bool:
    ours, theirs = (pd.Series(each).abs().mean() for each in (new, old))
    return not (ours > _REBASED * theirs or theirs > _REBASED * ours)
