"""A small hub, and a submission that it accepts."""

import json
from pathlib import Path

import pandas as pd

ROUND = "2025-01-11"
ENDS = {0: "2025-01-11", 1: "2025-01-18"}
PLACES = ["Amberfen", "Bramblemarch"]
LEVELS = [0.15, 0.5, 0.85]
NAME = f"{ROUND}-team-model.csv"
COLUMNS = "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value"


def tasks():
    def task_ids(target):
        return {
            "reference_date": {"required": None, "optional": ["2025-01-04", ROUND]},
            "target": {"required": None, "optional": [target]},
            "horizon": {"required": [0], "optional": [1]},
            "location": {"required": None, "optional": [*PLACES, "01", "NA"]},
            "target_end_date": {"required": None, "optional": ["2025-01-04", *ENDS.values()]},
        }

    sample_rules = {
        "type": "character",
        "max_length": 3,
        "min_samples_per_task": 2,
        "max_samples_per_task": 2,
        "compound_taskid_set": ["reference_date", "location"],
    }
    counts = {
        "quantile": {
            "output_type_id": {"required": list(LEVELS)},
            "is_required": True,
            "value": {"type": "double", "minimum": 0},
        },
        "mean": {"output_type_id": {"required": None}, "is_required": False},
        "sample": {
            "output_type_id_params": sample_rules,
            "is_required": False,
            "value": {"type": "integer", "minimum": 0},
        },
    }
    trend = {
        "pmf": {
            "output_type_id": {"required": ["up", "down"]},
            "is_required": False,
            "value": {"type": "double", "minimum": 0, "maximum": 1},
        }
    }
    model_tasks = [
        {
            "task_ids": task_ids(target),
            "output_type": outputs,
            "target_metadata": [{"target_id": target, "time_unit": "week"}],
        }
        for target, outputs in (("admissions", counts), ("trend", trend))
    ]
    rules = {"round_id_from_variable": True, "round_id": "reference_date"}
    return {"rounds": [rules | {"model_tasks": model_tasks}]}


def counts_task(config):
    return config["rounds"][0]["model_tasks"][0]


def write_hub(config=None, **admin):
    folder = Path("hub/hub-config")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "tasks.json").write_text(json.dumps(config or tasks()))
    if admin:
        (folder / "admin.json").write_text(json.dumps(admin))


def write_schema():
    fields = {name: {"type": "string"} for name in ("team_abbr", "model_abbr", "methods")}
    fields["license"] = {"enum": ["MIT", "CC0-1.0"]}
    schema = {"properties": fields, "required": ["team_abbr", "model_abbr", "license"]}
    Path("hub/hub-config/model-metadata-schema.json").write_text(json.dumps(schema))


def submission():
    """Rows 0-2 are quantiles, 3 a mean, 4-5 samples and 6-7 a pmf; 8-15 repeat them a week on."""
    outputs = [
        *(("admissions", "quantile", level, 100 * level) for level in LEVELS),
        ("admissions", "mean", "NA", 51.5),
        ("admissions", "sample", "a", 40),
        ("admissions", "sample", "b", 60),
        ("trend", "pmf", "up", 0.7),
        ("trend", "pmf", "down", 0.3),
    ]
    rows = [
        (ROUND, target, horizon, place, end, *output)
        for place in ("01", "NA")
        for horizon, end in ENDS.items()
        for target, *output in outputs
    ]
    table = pd.DataFrame(rows, columns=COLUMNS.split(",")).astype(str)
    table.loc[[20, 21, 28, 29], "output_type_id"] = list("cdcd")
    return table


def turn_on(check):
    Path("hub/hub-config/validations.yml").write_text(
        f"default:\n validate_model_data:\n  ours:\n   fn: opt_check_tbl_{check}\n"
    )
