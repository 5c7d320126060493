import pandas as pd

from forecastkit.models.base import State, Task
from forecastkit.models.registry import model_type
from forecastkit.store.project import Project

NETWORKS = ("camul", "dscm", "mixture", "mtsnet")


def medians_without_nowcast(root):
    """What a project's saved networks forecast from the released values, with many paths."""
    project, rows = Project(root), []
    archive = project.data.archive()
    for name in NETWORKS:
        tensors, saved = project.models.load(name)
        kind, settings = model_type(name), saved["settings"] | {"samples": 8_000, "nowcast": False}
        model = kind(Task(**saved["task"]), kind.settings_type(**settings))
        found = model.predict(
            State(tensors, saved["state"]), archive, archive["admissions"].span[1]
        )
        rows += [(name, round(each, 1)) for each in found.median.ravel()]
    return pd.DataFrame(rows, columns=["model", "median"])
