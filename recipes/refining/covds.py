"""Back2Future's first experiment: refining four hub models' forecasts of COVID-19 deaths.

Every round is replayed with what was known before it, on 50 states by 21 signals. It prints the
decrease in MAE and MAPE from June to December 2020, 1, 3 and 4 weeks ahead, beside the mean of
those columns of the paper's table 4.

Data: DATA/covds, from github.com/AdityaLab/Back2Future.
"""

from recipes.benchmarking import show, workspace
from recipes.refining.support import COVDS_SIGNALS, DEATHS, compare, ingest_covds

PUBLISHED = {
    "ensemble": (4.5, 5.4),
    "GT-DC": (10.5, 10.7),
    "YYG": (8.2, 6.9),
    "UMass-MB": (3.9, 4.5),
}
"""Back2Future's decrease in MAE and MAPE, in percent."""
SCORED = {"June to December 2020": lambda tasks: tasks["reference_date"] >= "2020-06-01"}


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        project = folder / "covds"
        ingest_covds(data, project, COVDS_SIGNALS[:2] if quick else COVDS_SIGNALS)
        for name, published in list(PUBLISHED.items())[: 1 if quick else None]:
            candidate = data / "covds" / "forecasts" / f"{name}.csv"
            for heading, table in compare(
                project, candidate, DEATHS, "week", SCORED, published, quick
            ):
                show(heading, table, digits=1)


if __name__ == "__main__":
    main()
