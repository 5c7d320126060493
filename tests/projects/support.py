"""What saved models forecast with the nowcast off, since a later release may correct that.

It runs under every release, so that `expected/quantiles.csv` is the answer of the one that wrote
the project: `PYTHONPATH=RELEASE python support.py PROJECT > quantiles.csv`.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

import forecastkit
from forecastkit.models.registry import model_type
from forecastkit.store.project import Project

COLUMNS = ["model", "location", "horizon", "output_type_id", "value"]


def turn_nowcast_off(root):
    project = Project(root)
    for name in project.models.descriptions():
        tensors, saved = project.models.load(name)
        if "nowcast" in model_type(saved["model"]).settings_type.model_fields:
            saved["settings"]["nowcast"] = False
        _turn_off(saved["state"])
        project.commit(project.models.files(name, tensors, saved))


def _turn_off(state):
    if isinstance(state, dict) and "nowcast" in state:
        state["nowcast"] = False
    if isinstance(state, dict | list):
        for each in state.values() if isinstance(state, dict) else state:
            _turn_off(each)


def quantiles_without_nowcast(root):
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(root, Path(scratch, "project"))
        turn_nowcast_off(copy)
        rows = pd.concat(
            forecastkit.forecast(name=name, device="cpu", project=copy).forecasts.assign(model=name)
            for name in sorted(Project(copy).models.descriptions())
        )
    return rows.query("output_type == 'quantile'")[COLUMNS].round(4)


if __name__ == "__main__":
    quantiles_without_nowcast(sys.argv[1]).to_csv(sys.stdout, index=False)
