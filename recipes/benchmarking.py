"""What the recipes for the papers' benchmarks share: a project, a run of origins, and tables."""

import argparse
import logging
import math
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import forecastkit

QUICK = {"epochs": 2, "batches": 5, "members": 1}
"""Settings that make any network fit in a moment."""


@contextmanager
def workspace(description: str | None) -> Iterator[tuple[Path, bool, Path]]:
    """The data folder, whether to be quick, and a temporary folder. Prints the time at the end."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--quick", action="store_true", help="only check that the recipe runs")
    options = parser.parse_args()
    logging.getLogger("forecastkit").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield options.data, options.quick, Path(folder)
        except (FileNotFoundError, forecastkit.ForecastkitError) as error:
            parser.error(str(error))
    print(f"\nCPU time: {time.process_time() / 60:.1f} minutes.")


def ingest(project: Path, rows: pd.DataFrame, **options: Any) -> None:
    """Adds a table whose columns are `location`, `time` and signals, or as `options` say."""
    path = project.with_suffix(".csv")
    rows.to_csv(path, index=False)
    if "kind" not in options:
        options["value"] = [name for name in rows if name not in ("location", "time", "version")]
    forecastkit.ingest(path, project=project, **options)


def configure(project: Path, views: Mapping[str, Sequence[str] | str]) -> None:
    """Sets the views: each is a list of signals, or the name of another kind."""
    lines = [
        f"[views.{name}]\n"
        + (f'kind = "{view}"' if isinstance(view, str) else f"signals = {list(view)}")
        for name, view in views.items()
    ]
    (project / "forecastkit.toml").write_text("\n".join(lines) + "\n")


@dataclass(frozen=True)
class Origins:
    """Forecasts of one target in the rounds of chosen reference dates."""

    project: Path
    target: str
    dates: pd.DatetimeIndex
    horizons: str
    output_types: tuple[str, ...] = ("quantile",)

    def run(
        self, name: str, model: str, fits: int = 1, seed: int = 0, **settings: Any
    ) -> pd.DataFrame:
        """Stores and returns forecasts, from `fits` fits spread evenly over the dates."""
        return forecastkit.backtest(
            rounds=self.dates,
            refit_every=math.ceil(len(self.dates) / fits),
            model=model,
            target=self.target,
            horizons=self.horizons,
            name=name,
            output_types=self.output_types,
            settings=settings,
            seed=seed,
            jobs=1,
            project=self.project,
        ).forecasts

    def scores(self, names: Sequence[str], metrics: Sequence[str], **options: Any) -> pd.DataFrame:
        """A row for each stored model, in the order given."""
        table = forecastkit.score(
            names, target=self.target, metric=metrics, project=self.project, **options
        )
        return table.set_index("model_id").loc[list(names), list(metrics)]


def owid(data: Path, project: Path, countries: Sequence[str], signals: Sequence[str]) -> None:
    """Ingests Our World in Data's table. It has no vintages, so values count as final at once.

    The reproduction number is a smoothed estimate, whose value for a day draws on the days after.
    It is therefore released two weeks late.
    """
    rows = pd.read_csv(data / "owid" / "owid-covid.csv.gz").drop(columns="location")
    rows = rows.rename(columns={"iso_code": "location", "date": "time"})
    rows = rows[rows["location"].isin(countries)]
    ingest(project, rows[["location", "time", *signals]])
    reproduction = rows[["location", "time", "reproduction_rate"]]
    ingest(project, reproduction, release_lag=14, signal="reproduction_rate")


def show(title: str, table: pd.DataFrame, digits: int = 3) -> None:
    text = table.rename_axis(None).to_string(float_format=f"{{:.{digits}f}}".format, na_rep="")
    print(f"\n{title}\n{text}", flush=True)
