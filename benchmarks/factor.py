"""The factor model's fit beside statsmodels' DynamicFactorMQ, on the same table.

Both fit two factors and each series' AR(1) noise to 25 years of the 32 US series as of the end of
2019, with the same tolerance, and statsmodels also with its default one. Run it with
OMP_NUM_THREADS=1, since idle threads count as CPU time.
"""

import argparse
import time
from pathlib import Path

import pandas as pd
import torch
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from forecastkit.models.factor.estimation import estimate
from forecastkit.models.factor.forecaster import FactorSettings, data_of
from forecastkit.models.linear.indicators import Column


def standardised(folder: Path) -> tuple[pd.DataFrame, pd.Index]:
    """A row a month, with a quarter in its last month, and the names of the quarterly series."""
    series = pd.read_csv(folder / "series.csv", index_col="series_id")
    rows = pd.read_csv(folder / "vintages.csv.gz", parse_dates=["date"])
    rows = rows[rows["vintage_date"] < "2020"].sort_values("vintage_date")
    columns = {}
    for name, levels in rows.groupby(["series_id", "date"])["value"].last().groupby("series_id"):
        levels, (frequency, how) = levels[name], series.loc[name, ["frequency", "transformation"]]
        values = {"lin": levels, "chg": levels.diff()}.get(how, levels.pct_change())
        columns[name] = values.to_period("M").shift(2 * (frequency == "q"), freq="M")
    table = pd.DataFrame(columns).sort_index()["1995":]
    return (table - table.mean()) / table.std(), series.index[series["frequency"] == "q"]


def ours(table: pd.DataFrame, quarterly: pd.Index, tolerance: float) -> float:
    columns = [Column(name, "", 3 if name in quarterly else 1, growth=True) for name in table]
    data, loads = data_of(table.to_numpy(), 0, columns), torch.ones(len(columns), 2).bool()
    return estimate(data, loads, torch.zeros(2), 1, 500, tolerance)[1]


def theirs(table: pd.DataFrame, quarterly: pd.Index, tolerance: float) -> float:
    model = DynamicFactorMQ(
        table.drop(columns=quarterly),
        endog_quarterly=table[quarterly][2::3].asfreq("Q"),
        factor_multiplicities=2,
        standardize=False,
    )
    # Its EM also fits the first state, which the likelihood from a stationary start does not count.
    return model.loglike(model.fit(maxiter=500, tolerance=tolerance, return_params=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    table, quarterly = standardised(parser.parse_args().data / "us-macro" / "weekly")
    torch.set_num_threads(1)
    usual = FactorSettings().tolerance
    runs = [("factor", ours, usual), *(("DynamicFactorMQ", theirs, each) for each in (usual, 1e-6))]
    for name, fit, tolerance in runs:
        began = time.process_time()
        likelihood = fit(table, quarterly, tolerance)
        seconds = time.process_time() - began
        print(f"{name:<16} to {tolerance:.0e}: {seconds:5.2f} s, log likelihood {likelihood:,.1f}")


if __name__ == "__main__":
    main()
