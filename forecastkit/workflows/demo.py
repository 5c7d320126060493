"""`forecastkit demo`: an epidemiologist's weekly job and an economist's, on simulated data."""

import json
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import forecastkit
from forecastkit.data.forecasts import LEVELS
from forecastkit.data.periods import spell
from forecastkit.errors import InputError
from forecastkit.formats.tables.writing import csv_text, write_file
from forecastkit.simulation.demo_economy import TODAY, simulate_economy
from forecastkit.simulation.demo_epidemic import HORIZONS, LAST_WEEK, WEEKS, Simulation, simulate
from forecastkit.store import config
from forecastkit.store.project import PathLike
from forecastkit.workflows.ingest.command import Kind

log = logging.getLogger(__name__)

TARGET = "admissions"
ECONOMY = "economy"
"""The directory, inside the demo's, of the economist's project."""

_MARKER = ".forecastkit-demo"
_SCORED = ("camul", "camul-calibrated", "ensemble", "ensemble-refined")
_BACKTEST_ROUNDS = 12
_NOWCAST_ROUNDS = 13
_HUB_ROUNDS = np.arange(LAST_WEEK - 25, LAST_WEEK + 10)


def demo(directory: PathLike = "demo") -> pd.DataFrame:
    """Makes a project from simulated data, and runs a week's job in it.

    A second project, in `economy` inside it, nowcasts GDP and explains its newest move.

    Args:
        directory: A folder that is new, empty or an earlier demo's. Nothing in it is deleted.

    Returns:
        The scores of the demo's models.

    Example:
        >>> import forecastkit
        >>> scores = forecastkit.demo("another-demo")
    """
    root, world = Path(directory), simulate()
    prepare(root, world)
    _measure_revisions(root)
    _forecast(root)
    _submit(root)
    _refine(root)
    _step(f"score {' '.join(_SCORED)} --baseline baseline")
    scores = forecastkit.score(_SCORED, baseline="baseline", target=TARGET, project=root)
    today = spell(world.admissions["version"].max())
    _step(f"report --as-of {today}")
    forecastkit.write_report(out=root / "report.html", target=TARGET, as_of=today, project=root)
    _nowcast_gdp(root / ECONOMY)
    log.info(
        "\nOpen %s and %s in a browser. The commands above work as shown in each one's directory.",
        root / "report.html",
        root / ECONOMY / "report.html",
    )
    return scores


def prepare(root: Path, world: Simulation) -> None:
    """The demo's files, settings and hub, with the data ingested and nothing yet forecast."""
    _claim(root)
    _write_inputs(root, world)
    _ingest(root)


def _claim(root: Path) -> None:
    if root.exists() and not (root / _MARKER).exists() and (root.is_file() or any(root.iterdir())):
        raise InputError(
            f"{root} holds something other than a demo. Name a new or empty directory."
        )
    for folder in ("hub/hub-config", "hub/model-metadata", ECONOMY):
        (root / folder).mkdir(parents=True, exist_ok=True)
    (root / _MARKER).touch()


def _write_inputs(root: Path, world: Simulation) -> None:
    """Files that are already there may have been edited, and are kept."""
    files = {f"{name}.csv": csv_text(table) for name, table in world.tables().items()}
    files[config.FILE_NAME] = config.TEMPLATE.replace("# target = ", "target = ", 1)
    files["hub/hub-config/tasks.json"] = json.dumps(_hub(world.features["location"]), indent=2)
    files["hub/model-metadata/demo-camul.yml"] = "team_abbr: demo\nmodel_abbr: camul\n"
    for name, table in vars(simulate_economy()).items():
        files[f"{ECONOMY}/{name}.csv"] = csv_text(table)
    files[f"{ECONOMY}/{config.FILE_NAME}"] = 'target = "gdp"\n'
    for name, text in files.items():
        if not (root / name).exists():
            write_file(text.encode(), root / name)
    log.info("Simulated an epidemic in %d made-up places, in %s.", len(world.features), root)


def _step(command: str) -> None:
    log.info("\n$ forecastkit %s", command)


def _ingest(root: Path) -> None:
    for name in (TARGET, "searches"):
        _step(f"ingest {name}.csv")
        forecastkit.ingest(root / f"{name}.csv", project=root)
    tables: dict[str, Kind] = {"features": "static", "adjacency": "edges"}
    for name, kind in tables.items():
        _step(f"ingest {name}.csv --kind {kind}")
        forecastkit.ingest(root / f"{name}.csv", kind=kind, project=root)


def _measure_revisions(root: Path) -> None:
    _step(f"backfill-stats --signal {TARGET}")
    forecastkit.backfill_stats(signal=TARGET, project=root)
    _step("nowcast")
    forecastkit.nowcast(target=TARGET, project=root)


def _forecast(root: Path) -> None:
    start, end = _dates([LAST_WEEK + 1 - _BACKTEST_ROUNDS, LAST_WEEK])
    for model in ("baseline", "camul"):
        _step(
            f"backtest --model {model} --from {start} --to {end} --refit-every {_BACKTEST_ROUNDS}"
        )
        forecastkit.backtest(
            model=model,
            start=start,
            end=end,
            refit_every=_BACKTEST_ROUNDS,
            target=TARGET,
            project=root,
        )
    _step("train --model camul --out forecast.csv")
    forecastkit.train(model="camul", out=root / "forecast.csv", target=TARGET, project=root)


def _submit(root: Path) -> None:
    hub, file = root / "hub", f"{_dates([LAST_WEEK + 1])[0]}-demo-camul.csv"
    _step("calibrate --candidate camul --replay")
    forecastkit.calibrate("camul", replay=True, project=root)
    _step(f"calibrate --candidate camul --hub hub --out {file}")
    forecastkit.calibrate("camul", hub=hub, out=root / file, project=root)
    _step(f"validate {file} --hub hub")
    for message in forecastkit.validate(root / file, hub=hub)["message"]:
        log.warning("%s", message)


def _refine(root: Path) -> None:
    opinion = "camul-calibrated"  # Already made, where the default would take a fit.
    _step(f"refine --model b2f --candidate ensemble.csv --replay --set second_opinion={opinion}")
    settings = {"second_opinion": opinion}
    forecastkit.refine(root / "ensemble.csv", replay=True, settings=settings, project=root)


def _nowcast_gdp(root: Path) -> None:
    log.info("\nSimulated an economy, with quarterly GDP and monthly indicators, in %s.", root)
    _step("ingest vintages.csv --derive series.csv")
    forecastkit.ingest(root / "vintages.csv", derive=root / "series.csv", project=root)
    start, end = (spell(TODAY + pd.Timedelta(days=1, weeks=-n)) for n in (_NOWCAST_ROUNDS, 1))
    _step(f"backtest --every week --from {start} --to {end}")
    forecastkit.backtest(every="week", start=start, end=end, jobs=1, project=root)
    today = spell(TODAY + pd.Timedelta(days=1))
    _step(f"train --reference-date {today}")
    forecastkit.train(reference_date=today, project=root)
    _step("explain")
    parts = forecastkit.explain(project=root).loc[:, "part":"impact"].fillna({"signal": ""})
    table = parts.assign(time=parts["time"].dt.strftime("%Y-%m")).round(3)
    for line in table.to_string(index=False, na_rep="").splitlines():
        log.info("%s", line)
    _step(f"report --as-of {spell(TODAY)}")
    forecastkit.write_report(out=root / "report.html", as_of=TODAY, project=root)


def _dates(periods: Iterable[int]) -> list[str]:
    return [spell(WEEKS.label(period)) for period in periods]


def _hub(locations: Iterable[str]) -> dict[str, Any]:
    """The `tasks.json` of a small hub that takes this target's quantiles."""
    task_ids = {
        "reference_date": {"required": None, "optional": _dates(_HUB_ROUNDS)},
        "target": {"required": [TARGET], "optional": None},
        "horizon": {"required": HORIZONS, "optional": None},
        "location": {"required": None, "optional": list(locations)},
        "target_end_date": {
            "required": None,
            "optional": _dates(np.unique(np.add.outer(_HUB_ROUNDS, HORIZONS))),
        },
    }
    quantile = {
        "output_type_id": {"required": LEVELS},
        "is_required": True,
        "value": {"type": "double", "minimum": 0},
    }
    about = {
        "target_id": TARGET,
        "target_name": "Weekly admissions (simulated)",
        "target_units": "count",
        "target_keys": {"target": TARGET},
        "target_type": "continuous",
        "is_step_ahead": True,
        "time_unit": "week",
    }
    task = {"task_ids": task_ids, "output_type": {"quantile": quantile}, "target_metadata": [about]}
    rounds = {"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": [task]}
    return {"rounds": [rounds]}
