"""What `calibrate --replay`, `ensemble` and `score --truth rectified` do for real hub forecasts.

FluSight: six models in two seasons, from github.com/cdcepi/FluSight-forecast-hub, in DATA/flusight.
Each round is calibrated on the vintages that it could see, and scored against the final release at
horizons 0 to 3 without the national total.

German SARI: three models' forecasts and nowcasts of the Robert Koch Institute's data, from
github.com/KITmetricslab/RESPINOW-Hub, in DATA/germany-sari.

The hubs' teams: every model with three quarters of a season's tasks, in DATA/flusight and
DATA/covid, each from the season's first round. The default was not chosen on them, but for those
that are among the six above.
"""

import argparse
import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

import forecastkit
from recipes.flusight_data import BASELINE, SEASONS, ingest_admissions, ingest_final
from recipes.refining import hubs

METHODS = ("auto", "conformal", "isotonic", "multiqt", "distribution")
PARTS = (*METHODS, "teams", "ensemble", "truth")
QUICK_ROUNDS = 6
TASKS = {"horizons": "0..3", "exclude_location": "US"}
HUB_ENSEMBLE = "FluSight-ensemble"


class FluSight:
    """The hub's forecasts, and two projects: one as the rounds saw it, and one to score in."""

    def __init__(self, data: Path, work: Path, quick: bool) -> None:
        self.work, self.live, self.final = work, work / "live", work / "final"
        self.seasons = dict(list(SEASONS.items())[: 1 if quick else None])
        ingest_admissions(data, self.live)
        ingest_final(data, self.final)
        folders = sorted((data / "flusight/model-output").iterdir())
        folders = folders[1:5] if quick else folders
        self.models = [folder.name for folder in folders]
        for folder in folders:
            files = sorted(folder.iterdir())[: QUICK_ROUNDS if quick else None]
            forecastkit.ingest(files, kind="forecasts", name=folder.name, project=self.live)
        self.files = {folder.name: folder for folder in folders}
        self.last = "2023-11-18" if quick else None

    def scores(self, sources: Sequence[Path], **options: object) -> pd.DataFrame:
        """By model and season, against the final release."""
        tables = {
            season: forecastkit.score(
                sources, start=start, end=self.last or end, project=self.final, **TASKS, **options
            ).set_index("model_id")
            for season, (start, end) in self.seasons.items()
        }
        return pd.concat(tables, names=["season"])


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)


def change(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    after = after.rename(index=lambda name: name.removesuffix("-calibrated"))
    return pd.DataFrame(
        {
            "wis_before": before["wis"],
            "wis_after": after["wis"],
            "wis_change_percent": 100 * (after["wis"] / before["wis"] - 1),
            "gap_before": before["coverage_gap"],
            "gap_after": after["coverage_gap"],
        }
    )


def calibration(hub: FluSight, methods: Sequence[str]) -> None:
    before = hub.scores(list(hub.files.values()), metric="wis,coverage_gap")
    for method in methods:
        files = [hub.work / f"{name}-calibrated.parquet" for name in hub.models]
        for name, file in zip(hub.models, files, strict=True):
            forecastkit.calibrate(name, method=method, replay=True, out=file, project=hub.live)
        table = change(before, hub.scores(files, metric="wis,coverage_gap"))
        show(f"FluSight, {method}", table)
        show("Mean over the models", table.groupby("season").mean().iloc[:, 2:])


def ensembles(hub: FluSight) -> None:
    members = [name for name in hub.models if name not in (BASELINE, HUB_ENSEMBLE)]
    files = list(hub.files.values())
    for method in ("median", "mean", "pool"):
        for weights in ("equal", "skill"):
            files.append(hub.work / f"{method}-{weights}.parquet")
            forecastkit.ensemble(
                members, method=method, weights=weights, out=files[-1], project=hub.live
            )
    table = hub.scores(files, baseline=BASELINE, metric="relative_wis,coverage_95")
    show(f"FluSight, ensembles of {', '.join(members)}", table.drop(columns="n").unstack(0))


def truths(hub: FluSight) -> None:
    """How far a round's WIS at horizon 0, scored a week later, is from its final WIS."""
    rows = {}
    for season, (start, end) in hub.seasons.items():
        errors = []
        for day in pd.date_range(start, hub.last or end, freq="28D"):
            options = {"start": day, "end": day, "horizons": 0, "exclude_location": "US"}
            files = [each for folder in hub.files.values() for each in folder.glob(f"{day:%F}-*")]
            live = {"as_of": day + pd.Timedelta(days=6), "project": hub.live}
            try:
                early = {
                    truth: forecastkit.score(files, truth=truth, metric="wis", **live, **options)
                    for truth in ("first", "rectified")
                }
            except forecastkit.NotEnoughDataError:  # Nothing was released in that week.
                continue
            final = forecastkit.score(files, metric="wis", project=hub.final, **options)
            early = pd.DataFrame({truth: table["wis"] for truth, table in early.items()})
            errors.append(100 * (early.div(final["wis"], axis=0) - 1).abs().mean())
        rows[season] = {"rounds": len(errors), **pd.DataFrame(errors).mean()}
    show("FluSight, percent error of a week-old WIS, every fourth round", pd.DataFrame(rows).T)


def sari(data: Path, project: Path, methods: Sequence[str], quick: bool) -> None:
    forecastkit.ingest(data / "reporting-triangle.csv", signal="sari", project=project)
    files = sorted((data / "forecasts").iterdir())[: 1 if quick else None]
    terms = {"truth": "rectified", "settled_after": 4, "metric": "wis,coverage_gap"}
    before = forecastkit.score(files, project=project, **terms).set_index("model_id")
    for method in methods:
        ids = [
            forecastkit.calibrate(file, method=method, replay=True, project=project).model_id
            for file in files
        ]
        after = forecastkit.score(ids, project=project, **terms).set_index("model_id")
        show(f"German SARI, {method}", change(before, after))


def teams(data: Path, work: Path) -> None:
    """The default and `conformal` on all of a hub's regular teams."""
    for number, (title, season) in enumerate(hubs.SEASONS.items()):
        (folder := work / f"season-{number}").mkdir()
        live, final = season.projects(data, folder, visits=False)
        files = sorted(hubs.write(season.forecasts(data), folder / "teams").iterdir())
        before, changes = hubs.wis(files, final)["natural"], {}
        for method in ("auto", "conformal"):
            (out := folder / method).mkdir()
            for file in files:
                options = {"method": method, "out": out / file.name, "project": live}
                forecastkit.calibrate(file, replay=True, **options)
            changes[method] = 100 * (hubs.wis(out, final)["natural"] / before - 1)
        table = pd.DataFrame(changes)
        summary = table.agg(["count", "mean", "median", "min", "max"])
        summary.loc["over 1%"] = (table > 1).sum()
        show(f"{title}, percent change in WIS", pd.concat([table, summary]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--quick", action="store_true", help="only check that the recipe runs")
    parser.add_argument("--only", nargs="+", choices=PARTS, help="run just these parts")
    options = parser.parse_args()
    parts = options.only or (("auto", "ensemble", "truth") if options.quick else PARTS)
    methods = [each for each in METHODS if each in parts]
    logging.getLogger("forecastkit").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        hub = FluSight(options.data, Path(folder), options.quick)
        if methods:
            calibration(hub, methods)
            sari(options.data / "germany-sari", Path(folder) / "sari", methods, options.quick)
        if "teams" in parts:
            teams(options.data, Path(folder))
        if "ensemble" in parts:
            ensembles(hub)
        if "truth" in parts:
            truths(hub)


if __name__ == "__main__":
    main()
