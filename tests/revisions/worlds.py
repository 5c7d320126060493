"""Small weekly data with planted revisions, whose right answers are known."""

import numpy as np
import pandas as pd

WEEKS = pd.date_range("2023-01-07", periods=40, freq="7D")
WEEK, DELAY = pd.Timedelta(days=7), pd.Timedelta(days=4)
PLACES = ["01", "02", "NA", "04", "05", "06"]
LEVELS = {0.1: -1.2816, 0.25: -0.6745, 0.5: 0.0, 0.75: 0.6745, 0.9: 1.2816}
NOISE = 0.05
BRIEFLY = "--set steps=3 --set pretraining_steps=3 --set record_rounds=4"


def truth(seed=0):
    """By (place, week): slow waves of different sizes, and noise."""
    sizes = 500 * np.arange(1, len(PLACES) + 1)[:, None]
    expected = sizes * (2 + np.sin(np.arange(len(WEEKS) + 2) / 6))
    return expected, expected * np.random.default_rng(seed).lognormal(0, NOISE, expected.shape)


def releases(shares=(0.7, 0.9, 1.0), final=None):
    """Each week is released as these shares of its final value, a week apart."""
    final = truth()[1].round() if final is None else final
    rows = [
        (place, week, week + DELAY + lag * WEEK, final[row, column] * share)
        for row, place in enumerate(PLACES[: len(final)])
        for column, week in enumerate(WEEKS)
        for lag, share in enumerate(shares)
        if column + lag < len(WEEKS)
    ]
    return pd.DataFrame(rows, columns=["location", "time", "version", "value"])


def candidate(share=0.7, rounds=10):
    """Quantiles of the last rounds that are right but for being this share of the truth."""
    expected = truth()[0]
    rows = [
        (
            *(WEEKS[0] + column * WEEK, "cases", horizon, WEEKS[0] + (column + horizon) * WEEK),
            *(place, "quantile", level),
            round(share * expected[row, column + horizon] * np.exp(NOISE * score), 1),
        )
        for column in range(len(WEEKS) + 1 - rounds, len(WEEKS) + 1)
        for row, place in enumerate(PLACES)
        for horizon in (0, 1)
        for level, score in LEVELS.items()
    ]
    task = ["reference_date", "target", "horizon", "target_end_date", "location"]
    return pd.DataFrame(rows, columns=[*task, "output_type", "output_type_id", "value"])


def ingest(cli, rows, signal="cases", options=""):
    rows.to_csv(f"{signal}.csv", index=False)
    cli(f"ingest {signal}.csv --signal {signal} {options}")


def sequences(cli, *each):
    """One place's first weeks, with the values of successive releases; None skips a release."""
    rows = [
        ("01", week, week + DELAY + lag * WEEK, value)
        for week, values in zip(WEEKS, each, strict=False)
        for lag, value in enumerate(values)
        if value is not None
    ]
    table = pd.DataFrame(rows, columns=["location", "time", "version", "value"])
    ingest(cli, table, options="--frequency week")
