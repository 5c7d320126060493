"""Works out the rounds, horizons and as-of dates of a file's forecasts."""

import logging
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from forecastkit.data.periods import LONG_UNITS, ONE_DAY, TIME, Frequency, spell

log = logging.getLogger(__name__)

GIVEN = ["reference_date", "forecast_date", "horizon", "target_end_date"]


def placed(given: pd.DataFrame, expected: Frequency | None, where: str) -> pd.DataFrame:
    """Computes `reference_date,horizon,target_end_date,as_of` from one target's `GIVEN` columns.

    Where a horizon and the dates disagree, the dates decide. `expected` is the frequency of the
    signal that the forecasts seem to be about.
    """
    frequency = _frequency(given, expected)
    reference, issued, end = (given[name].to_numpy(TIME) for name in GIVEN if name != "horizon")
    stated = given["horizon"].to_numpy(float)
    derived = np.isnat(reference)
    reference = np.where(derived, frequency.label(frequency.round_after(issued)), reference)
    counted = np.isnat(end) & ~np.isnan(stated)
    # Hubs that date by forecast_date count from the last period that had ended.
    steps = frequency.index(reference) + np.nan_to_num(stated).astype(np.int64) - derived
    end = np.where(counted, frequency.label(steps), end)
    dated = ~np.isnat(end)
    if frequency.unit in LONG_UNITS:
        end = np.where(dated, frequency.end_of(end), end)
    horizon = np.where(dated, frequency.index(end) - frequency.index(reference), np.nan)
    # A hub may number its horizons its own way, but then a whole round is off by as much.
    offsets = pd.Series(np.where(derived, np.nan, stated - horizon)).groupby(reference)
    consistent = (offsets.transform("nunique") == 1).to_numpy()
    horizon = horizon + np.where(consistent, offsets.transform("max"), 0)
    _note_other_horizons(given[~derived & dated & ~np.isnan(stated) & (horizon != stated)], where)
    return pd.DataFrame(
        {
            "reference_date": reference,
            "horizon": horizon,
            "target_end_date": end,
            "as_of": np.where(np.isnat(issued), frequency.eve(reference), issued),
        },
        index=given.index,
    )


def _frequency(given: pd.DataFrame, expected: Frequency | None) -> Frequency:
    """The first likely frequency that the file's dates and horizons agree with."""
    dated = given.dropna(subset="target_end_date")
    if dated.empty:
        starts = given["reference_date"].dropna()
        usual = Frequency.weekly(starts.iloc[0].weekday()) if len(starts) else Frequency.weekly()
        return expected or usual
    ends = np.unique(dated["target_end_date"].to_numpy(TIME))
    starts, stops = (dated[name].to_numpy(TIME) for name in ("reference_date", "target_end_date"))
    horizons = dated["horizon"].to_numpy(float)
    stated = ~np.isnat(starts) & ~np.isnan(horizons)
    steady: list[Frequency] = []
    fitting: list[Frequency] = []
    for each in filter(lambda option: _labels(option, ends), _likely(dated, expected)):
        offsets = (horizons - each.index(stops) + each.index(starts))[stated]
        if not offsets.any():
            return each
        (steady if np.ptp(offsets) == 0 else fitting).append(each)
    return next(chain(steady, fitting, _likely(dated, expected)))


def _likely(dated: pd.DataFrame, expected: Frequency | None) -> Iterator[Frequency]:
    ends = dated["target_end_date"]
    yield from filter(None, [expected, Frequency.infer(ends)])
    yield Frequency.weekly(ends.iloc[0].weekday())
    yield from (Frequency(unit) for unit in ("day", "month", "quarter", "year", "hour", "minute"))


def _labels(frequency: Frequency, ends: np.ndarray) -> bool:
    """Whether the dates name periods, by their last day or, for months and longer, their first."""
    periods = frequency.index(ends)
    if (frequency.label(periods) == ends).all():
        return True
    starts = frequency.label(periods - 1) + ONE_DAY
    return frequency.days > 7 and bool((starts == ends).all())


def _note_other_horizons(rows: pd.DataFrame, where: str) -> None:
    if len(rows):
        row = rows.iloc[0]
        log.warning(
            "%s: horizon %d does not match the dates %s and %s. Horizons are taken from the dates.",
            *(where, row["horizon"], spell(row["reference_date"]), spell(row["target_end_date"])),
        )
