"""Models on the tasks of corpus_tasks.py: daily, weekly and monthly series of many diseases.

A run is a model followed by any settings, such as `camul,weights=latest`. The run `chronos` needs
the extra of that name. For each task, this prints every run's WIS over the first run's, on the
natural and the log scale. The last rows are the geometric mean over the tasks and the mean
coverage.
"""

import argparse
import logging
import math
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import forecastkit
from recipes.benchmarking import show
from recipes.epidemics.corpus_tasks import TASKS, CorpusTask

FITS = 2
"""A model that learns from the data is fitted at the first round and at the middle one."""


def project_of(task: CorpusTask, data: Path, folder: Path) -> Path:
    project = folder / task.name / "project"
    if not project.exists():
        project.parent.mkdir(parents=True, exist_ok=True)
        task.rows(data).to_csv(path := project.with_suffix(".csv"), index=False)
        forecastkit.ingest(path, project=project)
    return project


def forecasts(task: CorpusTask, run: str, options: argparse.Namespace, project: Path) -> Path:
    """The file of a run's forecasts, which are made unless they are there."""
    out = project.with_name(re.sub(r"\W", "_", run) + ".csv")
    if out.exists():
        return out
    model, *words = run.split(",")
    rounds, horizons = task.schedule(task.rows(options.data))
    rounds = rounds[-2:] if options.quick else rounds
    forecastkit.backtest(
        rounds=rounds,
        refit_every=math.ceil(len(rounds) / FITS),
        model=model,
        target=task.target,
        horizons=range(horizons),
        settings=dict(word.split("=") for word in words),
        name=out.stem,
        jobs=1,
        out=out,
        project=project,
    )
    return out


def scores(task: CorpusTask, options: argparse.Namespace, folder: Path) -> pd.DataFrame:
    """A row for each run: its WIS on both scales, and its coverage."""
    project = project_of(task, options.data, folder)
    files = [forecasts(task, run, options, project) for run in options.runs]
    natural, log = (
        forecastkit.score(files, scale=scale, truth="final", project=project)
        .set_index("model_id")
        .loc[[each.stem for each in files]]
        .set_axis(options.runs)
        for scale in ("natural", "log")
    )
    return natural[["coverage_50", "coverage_95"]].assign(natural=natural["wis"], log=log["wis"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("runs", nargs="*", default=["baseline", "camul"])
    parser.add_argument("--tasks", action="append", choices=TASKS, help="by default, tuning")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep forecasts here, and resume")
    parser.add_argument("--quick", action="store_true", help="only check that the recipe runs")
    options = parser.parse_args()
    logging.getLogger("forecastkit").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        for group in options.tasks or ["tuning"]:
            tasks = TASKS[group][-1:] if options.quick else TASKS[group]
            found = pd.concat(
                {each.name: scores(each, options, options.keep or Path(scratch)) for each in tasks}
            )
            for scale in ("natural", "log"):
                table = found[scale].unstack(sort=False)
                table = table.div(table.iloc[:, 0], axis=0)
                table.loc["geometric mean"] = np.exp(np.log(table).mean())
                show(f"{group}: WIS on the {scale} scale", table)
            coverage = found.filter(like="coverage").groupby(level=1, sort=False).mean()
            show(f"{group}: coverage", coverage.T)


if __name__ == "__main__":
    main()
