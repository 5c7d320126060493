"""Daily counts that grow at a known rate, with quiet weekends and late reports."""

import numpy as np
import pandas as pd

TODAY = "2024-03-10"
DAYS = pd.date_range(end=TODAY, periods=70)
SHARES = (0.2, 0.5, 0.8, 1.0)
"""How much of a day's count is in after 0, 1, 2 and 3 days."""


def final(rate, size=1000):
    """`size` is a weekday's count today."""
    return (
        size * np.exp(rate * np.arange(1 - len(DAYS), 1)) * np.where(DAYS.day_of_week >= 5, 0.6, 1)
    )


def vintages(rates, size=1000):
    rows = [
        (place, day, day + pd.Timedelta(days=delay), round(count * share))
        for place, rate in rates.items()
        for day, count in zip(DAYS, final(rate, size), strict=True)
        for delay, share in enumerate(SHARES)
    ]
    table = pd.DataFrame(rows, columns=["location", "time", "version", "value"])
    return table[table["version"] <= TODAY]


def load(cli, rows):
    rows.to_csv("cases.csv", index=False)
    cli("ingest cases.csv")
