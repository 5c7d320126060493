"""Back2Future's first experiment: refining four hub models' forecasts of COVID-19 deaths.

Every round is replayed with what was known before it, on 50 states by 21 signals. It prints the
decrease in MAE and MAPE from June to December 2020, 1, 3 and 4 weeks ahead, beside the mean of
those columns of the paper's table 4.

Data: DATA/covds, from github.com/AdityaLab/Back2Future.
"""

import numpy as np

from recipes.benchmarking import show, workspace
from recipes.refining.support import COVDS_SIGNALS, DEATHS, METHODS, compare, ingest_covds

# MAE and MAPE at k = 1, 3 and 4, for the methods in the order of METHODS.
TABLE_4 = {
    "ensemble": [
        (-0.21, -0.45, 0.48, -0.29, 0.81, 0.36),
        (-1.67, -0.61, -1.51, -3.78, -1.13, -2.36),
        (0.15, 0.19, -1.74, -3.21, -5.2, -4.78),
        (2.1, 0.29, 0.37, 0.22, 0.72, 0.28),
        (6.22, 6.13, 3.64, 3.9, 3.61, 6.3),
    ],
    "GT-DC": [
        (-1.92, -1.45, -2.04, -6.07, -1.86, -0.49),
        (-3.9, -4.44, -2.62, -3.95, -2.81, -3.26),
        (0.51, 0.46, 2.31, 2.42, 1.6, 0.57),
        (2.92, 2.5, 3.6, 3.55, 1.42, 2.27),
        (10.44, 12.37, 11.42, 10.67, 9.64, 8.97),
    ],
    "YYG": [
        (-3.45, -1.53, -4.62, -3.89, -1.37, -3.06),
        (-1.47, -0.92, -5.57, -4.16, -9.29, -5.81),
        (-1.39, -0.59, -2.57, -3.72, -6.65, -5.45),
        (-1.98, -1.92, -1.99, -1.53, -0.61, -0.43),
        (10.64, 7.74, 7.04, 7.64, 6.8, 5.27),
    ],
    "UMass-MB": [
        (-2.37, -2.03, -2.16, -3.17, -1.44, -4.84),
        (-3.52, -4.61, -5.19, -7.82, -5.99, -7.43),
        (-1.01, -0.92, -2.13, -0.67, -2.29, -2.31),
        (0.92, 0.78, -1.26, 0.45, 0.06, 0.03),
        (4.44, 5.31, 3.25, 4.74, 3.94, 3.49),
    ],
}
SCORED = {"June to December 2020": lambda tasks: tasks["reference_date"] >= "2020-06-01"}


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        project = folder / "covds"
        ingest_covds(data, project, COVDS_SIGNALS[:2] if quick else COVDS_SIGNALS)
        for name, rows in list(TABLE_4.items())[: 1 if quick else None]:
            paper = dict(zip(METHODS, np.reshape(rows, (-1, 3, 2)).mean(axis=1), strict=False))
            candidate = data / "covds" / "forecasts" / f"{name}.csv"
            for heading, table in compare(project, candidate, DEATHS, SCORED, paper, quick):
                show(heading, table, digits=1)


if __name__ == "__main__":
    main()
