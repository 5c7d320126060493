"""Two seasons of FluSight and one of the COVID-19 hub, each round with only what had been released.

It prints WIS over the hub baseline's on the natural and the log scale, as the mean of the seeds and
their range, and coverage, for horizons 0 to 3 without `US`, against the final data. A run is a
model followed by any of these changes, such as `camul,no-visits`:

  no-visits  without the share of emergency visits      noise     with ten signals of pure noise
  no-pool    without ILINet as a pool                   26-weeks  with only the last 26 weeks
  KEY=VALUE  a setting                                            before each fit, and no pool

Chronos-2 is the run chronos,no-pool,nowcast=false, which needs the `chronos` extra.

Data: DATA/flusight, DATA/covid and DATA/ilinet, as recipes/flusight_data.py describes.
"""

import argparse
import logging
import re
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import forecastkit
from recipes import flusight_data as hubs
from recipes.benchmarking import ingest, show

SEASONS = {**hubs.SEASONS, "covid": ("2025-01-04", "2025-08-30")}
HUB_MODELS = {
    "flusight": ("FluSight-baseline", "FluSight-ensemble", "UMass-flusion", "PSI-PROF"),
    "covid": ("CovidHub-baseline", "CovidHub-ensemble", "UMass-ar6_pooled"),
}
CHANGES = ("no-visits", "no-pool", "noise", "26-weeks")


@dataclass(frozen=True)
class Season:
    """One hub's rounds, and a folder in which its projects and forecasts are kept."""

    name: str
    options: argparse.Namespace
    folder: Path

    @property
    def hub(self) -> str:
        return "covid" if self.name == "covid" else "flusight"

    @property
    def target(self) -> str:
        return hubs.COVID_TARGET if self.hub == "covid" else hubs.TARGET

    @property
    def rounds(self) -> pd.DatetimeIndex:
        every = pd.date_range(*SEASONS[self.name], freq="7D")
        held = every[every != hubs.SCORED["exclude_round"]]
        return held[:1] if self.options.quick else held[:: self.options.every]

    def archive(self, changes: set[str]) -> Path:
        """A project with what a run may see."""
        project = self.folder / "-".join([self.hub, "archive", *sorted(changes & set(CHANGES))])
        if not project.exists():
            covid, data = self.hub == "covid", self.options.data
            (hubs.ingest_covid_admissions if covid else hubs.ingest_admissions)(data, project)
            if "no-visits" not in changes:
                (hubs.ingest_covid_visits if covid else hubs.ingest_visits)(data, project)
            if "no-pool" not in changes:
                hubs.ingest_ili(data, project)
            if "noise" in changes:
                cells = forecastkit.export(signal=self.target, project=project)[
                    ["location", "time"]
                ]
                noise = np.random.default_rng(0).gamma(4, size=(len(cells), 10))
                rows = cells.assign(**{f"noise {n}": each for n, each in enumerate(noise.T)})
                ingest(project, rows, release_lag=hubs.VISITS_LAG)
        return project

    def recent(self, project: Path, first: pd.Timestamp) -> Path:
        """A copy of a project that starts 26 weeks before a round."""
        copy = project.with_name(f"{project.name}-{first.date()}")
        if not copy.exists():
            rows = forecastkit.export(all_versions=True, project=project)
            rows = rows[rows["time"] >= first - pd.Timedelta(weeks=26)]
            rows.to_csv(path := copy.with_suffix(".csv"), index=False)
            forecastkit.ingest(path, project=copy)
        return copy

    def forecasts(self, run: str, seed: int) -> Path:
        """The folder of a run's forecasts, which are made unless they are there."""
        model, *words = run.split(",")
        changes = set(words) | ({"no-pool"} if "26-weeks" in words else set())
        settings = dict(word.split("=") for word in words if word not in CHANGES)
        out = self.folder / self.name / re.sub(r"\W", "_", f"{run}_{seed}")
        out.mkdir(parents=True, exist_ok=True)
        every, began = self.options.refit_every, time.process_time()
        for rounds in (self.rounds[n : n + every] for n in range(0, len(self.rounds), every)):
            if (file := out / f"{rounds[0].date()}-{out.name}.csv").exists():
                continue
            project = self.archive(changes)
            project = self.recent(project, rounds[0]) if "26-weeks" in changes else project
            result = forecastkit.backtest(
                rounds=rounds,
                refit_every=every,
                model=model,
                target=self.target,
                pool=() if "no-pool" in changes else "ili",
                settings=settings,
                name=out.name,
                seed=seed,
                jobs=1,
                out=file,
                project=project,
            )
            if "view_worth" in result.details:
                result.details["view_worth"].to_csv(self.folder / f"worth-{file.name}", index=False)
        seconds = time.process_time() - began
        print(f"{self.name}, {run}, seed {seed}: {seconds:.0f} CPU seconds", file=sys.stderr)
        return out

    def outcomes(self) -> Path:
        """The final data and the hub's own forecasts, in a project that no model sees."""
        project, data = self.folder / f"{self.hub}-outcomes", self.options.data
        if not project.exists():
            (hubs.ingest_covid_admissions if self.hub == "covid" else hubs.ingest_final)(
                data, project
            )
            teams = pd.read_parquet(data / self.hub / "teams.parquet")
            teams = teams[teams["model"].isin(HUB_MODELS[self.hub])]
            rows = teams.melt(teams.columns[:5], var_name="output_type_id").dropna()
            rows = rows.rename(columns={"model": "model_id"})
            rows = rows.assign(target=self.target, output_type="quantile")
            ingest(project, rows, kind="forecasts")
        return project

    def scores(self, forecasts: str | Path) -> dict[str, float]:
        """Relative WIS on both scales, and coverage, in this season's rounds."""
        baseline, found = HUB_MODELS[self.hub][0], {}
        skipped = pd.date_range(*SEASONS[self.name], freq="7D").difference(self.rounds)
        for scale in ("log", "natural"):
            table = forecastkit.score(
                [forecasts, baseline],
                baseline=baseline,
                start=self.rounds[0],
                end=self.rounds[-1],
                scale=scale,
                project=self.outcomes(),
                **hubs.SCORED | {"exclude_round": list(skipped)},
            )
            row = table[table["model_id"] != baseline].iloc[0]
            found[scale] = row["relative_wis"]
        return found | {name: row[name] for name in ("coverage_50", "coverage_95")}


def summary(seeds: list[dict[str, float]]) -> dict[str, str]:
    table = pd.DataFrame(seeds)
    means, spans = table.mean(), table.agg(lambda each: f" ({each.min():.3f}-{each.max():.3f})")
    cells = {
        name: f"{means[name]:.3f}{spans[name] * (len(seeds) > 1)}" for name in ("natural", "log")
    }
    return cells | {"coverage": f"{means['coverage_50']:.0%}, {means['coverage_95']:.0%}"}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("runs", nargs="*", default=["camul"], help="by default, camul")
    parser.add_argument("--season", action="append", choices=SEASONS, help="by default, all")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--refit-every", type=int, default=10, metavar="ROUNDS")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="every Nth round only")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep forecasts here, and resume")
    parser.add_argument("--quick", action="store_true", help="only check that the recipe runs")
    options = parser.parse_args()
    logging.getLogger("forecastkit").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.season or SEASONS:
            season = Season(name, options, options.keep or Path(scratch))
            rows = {}
            for run in options.runs:
                seeds = range(1 if "/" in run else options.seeds)
                rows[run] = summary([season.scores(season.forecasts(run, n)) for n in seeds])
            rows |= {team: summary([season.scores(team)]) for team in HUB_MODELS[season.hub][1:]}
            show(name, pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
