"""Hubs of the shapes that real ones have, with their target data."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd

from tests.hubs.support import write_hub

SUBMIT = "submit --hub hub --name team-model --model baseline --set samples=21"
FOLDER = Path("hub/model-output/team-model")
DATA = Path("hub/target-data")
PLACES = ["01", "NA"]
QUANTILE = {
    "output_type_id": {"required": [0.1, 0.5, 0.9]},
    "is_required": True,
    "value": {"type": "double", "minimum": 0},
}


def days(first, count):
    return list(pd.date_range(first, periods=count, freq="7D").strftime("%F"))


def optional(values):
    return {"required": None, "optional": list(values)}


def task(target, *, samples=0, keys=None, **task_ids):
    """Saturday rounds in January 2025, at horizons 0 and 1. A task id of None is left out."""
    keys = {"target": target} if keys is None else keys
    ids = {
        "reference_date": days("2025-01-04", 3),
        **{column: [text] for column, text in keys.items()},
        "horizon": [0, 1],
        "location": PLACES,
        "target_end_date": days("2025-01-04", 4),
    } | task_ids
    outputs = {"quantile": QUANTILE}
    if samples:
        counts = {"min_samples_per_task": samples, "max_samples_per_task": samples}
        params = counts | {"compound_taskid_set": ["location", *keys]}
        outputs["sample"] = {"output_type_id_params": params}
    about = {"target_id": target, "target_keys": keys or None, "time_unit": "week"}
    return {
        "task_ids": {name: optional(values) for name, values in ids.items() if values is not None},
        "output_type": outputs,
        "target_metadata": [about],
    }


def rounds(*tasks, round_id="reference_date", **more):
    return {"round_id_from_variable": True, "round_id": round_id, "model_tasks": tasks} | more


def hub_of(*each, **admin):
    write_hub({"rounds": each}, **admin)
    DATA.mkdir(exist_ok=True)


def series(target, level=100, *, last="2025-01-04", places=PLACES, weeks=30, whole=True):
    """Rising and wobbling, and each week released four days on."""
    ends = pd.date_range(end=last, periods=weeks, freq="7D")
    shape = 1 + np.arange(weeks) / 100 + np.sin(np.arange(weeks) * 2) / 20
    parts = [
        pd.DataFrame({"target": target, "location": place, "target_end_date": ends}).assign(
            as_of=ends + pd.Timedelta(days=4),
            observation=(level * size * shape).round(0 if whole else 6),
        )
        for size, place in enumerate(places, 1)
    ]
    return pd.concat(parts, ignore_index=True)


def commit(day):
    identity = ["-c", "user.name=hub", "-c", "user.email=hub@example.org"]
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", day]):
        stamp = f"GIT_COMMITTER_DATE={day}T12:00:00Z"
        subprocess.run(["env", stamp, "git", "-C", "hub", *identity, *words], check=True)


def written(name="2025-01-11-team-model.csv"):
    texts = dict.fromkeys(["location", "output_type_id"], str)
    return pd.read_csv(FOLDER / name, dtype=texts, keep_default_na=False, na_values=[""])


def medians(table):
    return table[table["output_type_id"] == "0.5"]


def publish(*tables):
    pd.concat(tables).to_csv(DATA / "time-series.csv", index=False)
