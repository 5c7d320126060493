"""The default forecast, with no setting changed, on three more real-time data sets.

Each round sees only what had been released, and stands beside the baseline.

- COVID-19 deaths by state: DATA/covds, from github.com/AdityaLab/Back2Future (MIT).
- Regional ILINet as issued: DATA/ilinet/regional-issues.csv.gz, from Delphi's Epidata.
- German SARI, beside the hub's KIT-MeanEnsemble, against the value after four weeks:
  DATA/germany-sari, the Robert Koch Institute's, from github.com/KITmetricslab/RESPINOW-Hub (MIT).
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import forecastkit
from recipes.benchmarking import show, workspace

Backtest = Callable[..., None]


def beside(baseline: str, models: list[str | Path], **options: Any) -> pd.DataFrame:
    """Scores by model. `ratio` is its WIS over the baseline's on the tasks that the two share, with
    a 95% interval from a block bootstrap over rounds."""

    def table(**more: Any) -> pd.DataFrame:
        found = forecastkit.score([*models, baseline], baseline=baseline, **options, **more)
        if "against" in found:
            found = found[found["against"] == baseline]
        return found.set_index("model_id")

    scores = table(metric="wis,ae_median,coverage_50,coverage_95")
    return scores.join(table(show="pairs").filter(like="ratio"))


def covds(data: Path, project: Path, backtest: Backtest) -> pd.DataFrame:
    forecastkit.ingest(sorted((data / "covds" / "snapshots").iterdir()), project=project)
    backtest("2020-06-13", "2021-03-06", target="death_jhu_incidence", refit_every=8)
    return beside("baseline", ["blend"], exclude_location="X", project=project)


def ilinet(data: Path, project: Path, backtest: Backtest) -> pd.DataFrame:
    forecastkit.ingest(data / "ilinet" / "regional-issues.csv.gz", value="wili", project=project)
    backtest("2016-10-08", "2019-05-18", refit_every=52)
    return beside("baseline", ["blend"], project=project)


def sari(data: Path, project: Path, backtest: Backtest) -> pd.DataFrame:
    folder, outcomes = data / "germany-sari", project.with_name("sari-outcomes")
    forecastkit.ingest(folder / "reporting-triangle.csv", signal="sari", project=project)
    forecastkit.ingest(folder / "history.csv", signal="sari", release_lag=4, project=project)
    forecastkit.ingest(folder / "value-after-4-weeks.csv", signal="sari", project=outcomes)
    backtest("2024-10-13", "2025-03-30", refit_every=9, export_to=outcomes)
    hub = folder / "forecasts" / "KIT-MeanEnsemble.csv.gz"
    return beside(
        "baseline",
        ["blend", hub],
        start="2024-10-13",
        end="2025-03-30",
        horizons="0..3",
        levels="0.025,0.1,0.25,0.5,0.75,0.9,0.975",
        target="sari",
        project=outcomes,
    )


def backtest_in(project: Path, quick: bool) -> Backtest:
    def backtest(
        start: str,
        end: str,
        export_to: Path | None = None,
        **options: Any,
    ) -> None:
        for model in ("blend", "baseline"):
            out = project.with_name(f"{model}.parquet")
            forecastkit.backtest(
                model=model,
                start=start,
                end=start if quick else end,
                jobs=1,
                out=out,
                project=project,
                **options,
            )
            if export_to:
                forecastkit.ingest(out, kind="forecasts", project=export_to)

    return backtest


def main() -> None:
    with workspace(__doc__) as (data, quick, folder):
        for run in (covds, ilinet, sari):
            project = folder / run.__name__
            show(run.__name__, run(data, project, backtest_in(project, quick)))


if __name__ == "__main__":
    main()
