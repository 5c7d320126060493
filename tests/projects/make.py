"""Writes format-N/project, which has every kind of stored thing, and format-N/expected, what it
then held: `python -m tests.projects.make`. Never run it for a format that has been released.
"""

import contextlib
import json
import os
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import torch
from safetensors.torch import save_file

import forecastkit
from forecastkit.formats.tables.writing import csv_text
from forecastkit.models.camul.network import Network
from forecastkit.models.camul.pretrained import NAME
from forecastkit.simulation.demo_epidemic import simulate
from forecastkit.store.encoding import FORMAT
from tests.projects.support import quantiles_without_nowcast
from tests.providers.servers import KEY, Fred

HERE = Path(__file__).parent.resolve() / f"format-{FORMAT}"
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
SETTINGS = f"""\
target = "admissions"
horizons = "0..1"
levels = {LEVELS}

[derived.change]
kind = "change"
of = "admissions"
thresholds = {{ 0 = [10, 50] }}
"""
NETWORKS = ("camul", "dscm", "mixture", "mtsnet")
TINY = {"epochs": 2, "batches": 4, "members": 1, "hidden": 4, "samples": 400}


def write_inputs():
    tables = simulate(locations=2, seasons=2).tables()
    ensemble = tables["ensemble"].query("horizon <= 1 and reference_date >= '2024-12-01'")
    tables["ensemble"] = ensemble[ensemble["output_type_id"].astype(float).isin(LEVELS)]
    tables["aliases"] = pd.DataFrame({"location": ["Amberfen"], "alias": ["AF"]})
    tables["hourly"] = pd.DataFrame(
        {
            "location": "01",
            "age_group": "NA",
            "time": pd.to_datetime(["2025-01-01T06:00", "2025-01-01T07:00", "2025-01-01T06:00"]),
            "version": pd.to_datetime(["2025-01-01T08:00"] * 2 + ["2025-01-01T09:00"]),
            "value": [1.5, -2, None],
        }
    )
    quarters = pd.date_range(end="2024-09-30", periods=40, freq="QE")
    growth = np.random.default_rng(0).normal(0.005, 0.004, len(quarters))
    tables["gdp"] = pd.DataFrame(
        {
            "time": quarters,
            "version": quarters + pd.Timedelta(days=30),
            "value": (1000 * np.exp(growth.cumsum())).round(1),
        }
    )
    for name, table in tables.items():
        Path(f"{name}.csv").write_text(csv_text(table))


def write_small_weights():
    """An untrained CAMul in which every input has a say. The shipped one would take megabytes."""
    torch.manual_seed(0)
    network, name = Network(width=8, depth=1, decoder=8), "small-simulations.safetensors"
    torch.nn.init.normal_(network.decoder.output[-1].weight, std=0.3)
    description = json.dumps({"network": NAME, "shape": network.shape})
    save_file(network.half().state_dict(), name, {"description": description})
    return name


def pull_from_a_local_fred(project):
    server = Fred()
    with mock.patch.dict(os.environ, FORECASTKIT_FRED_URL=server.url, FRED_API_KEY=KEY):
        forecastkit.pull(server.source, signal="claims", project=project)
    server.shutdown()


def fill(project):
    forecastkit.ingest(["admissions.csv"], project=project)
    forecastkit.ingest(["searches.csv"], project=project)
    for name, kind in {"features": "static", "adjacency": "edges", "aliases": "aliases"}.items():
        forecastkit.ingest(f"{name}.csv", kind=kind, project=project)
    forecastkit.ingest("gdp.csv", derive="growth", project=project)
    pull_from_a_local_fred(project)
    forecastkit.ingest("hourly.csv", location="location,age_group", project=project)
    (project / "forecastkit.toml").write_text(SETTINGS)
    every_type = ["quantile", "sample", "mean", "median"]
    forecastkit.backtest(model="baseline", start="2025-01-04", end="2025-01-04", project=project)
    forecastkit.train(model="baseline", output_types=every_type, paths=3, project=project)
    for model in NETWORKS:
        forecastkit.train(model=model, settings=TINY, project=project)
    for model in ("bridge", "factor"):
        forecastkit.train(model=model, project=project)
    alone = {"variables": 1, "lags": 1, "samples": 200, "nowcast": False}
    forecastkit.train(model="bvar", target="gdp", settings=alone, project=project)
    one_part = {"parts": "mixture", "epochs": 2, "batches": 4, "members": 1}
    forecastkit.train(name="blend1", settings=one_part, jobs=1, project=project)
    small = {"weights": write_small_weights()}
    forecastkit.train(name="camul2", model="camul", settings=small, project=project)
    forecastkit.train(settings=small, project=project)
    forecastkit.nowcast(project=project)
    forecastkit.calibrate("ensemble.csv", project=project)
    forecastkit.refine("ensemble.csv", model="ratio", project=project)
    forecastkit.refine("ensemble.csv", settings={"second_opinion": "blend"}, project=project)
    forecastkit.ensemble(["camul", "ensemble"], start="2025-01-11", project=project)
    shutil.rmtree(project / ".cache", ignore_errors=True)
    (project / ".lock").unlink(missing_ok=True)


def main():
    project, expected = HERE / "project", HERE / "expected"
    for folder in (project, expected):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        write_inputs()
        fill(project)
        copy = shutil.copytree(project, "copy")
        tables = {
            "status": forecastkit.status(project=copy),
            "export": forecastkit.export(all_versions=True, project=copy),
            "score": forecastkit.score(["ensemble", "baseline"], truth="final", project=copy),
            "quantiles": quantiles_without_nowcast(copy),
        }
    for name, table in tables.items():
        (expected / f"{name}.csv").write_text(csv_text(table))


if __name__ == "__main__":
    main()
