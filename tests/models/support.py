"""Small archives and quick settings for the tests of models."""

import numpy as np
import pandas as pd

from forecastkit.data.archive import Archive
from forecastkit.data.ledger import Ledger
from forecastkit.data.periods import Frequency
from forecastkit.models import registry
from forecastkit.models.base import Task

WEEKS = Frequency.weekly()
FIRST = int(WEEKS.index("2021-01-02"))
_QUICK = {"epochs": 1, "batches": 2, "batch_size": 32, "members": 1, "samples": 100}


def quick(name):
    """The settings that make a kind of model fit in a moment, as far as it has them."""
    fields = registry.model_type(name).settings_type.model_fields
    return {key: value for key, value in _QUICK.items() if key in fields}


def quick_flags(name):
    chosen = f"{name[:-1]} --name {name}" if name in ("camul2", "blend2") else name
    return f"--model {chosen} " + " ".join(f"--set {k}={v}" for k, v in quick(name).items())


def model_for(name, settings=None, device="cpu", **task):
    kind = registry.model_type(name)
    chosen = kind.settings_type.checked(quick(name) | (settings or {}), "test")
    return kind(Task(**{"target": "y", **task}), chosen, 0, device)


def long_table(values, frequency=WEEKS, first=FIRST):
    """Values by (location, period) as rows, each released at its period's end."""
    location, period = np.nonzero(np.isfinite(values))
    times = frequency.label(first + period)
    names = [f"{each:02d}" for each in location]
    return pd.DataFrame(
        {"location": names, "time": times, "version": times, "value": values[location, period]}
    )


def signal_of(name, values, frequency=WEEKS, first=FIRST):
    rows = long_table(np.atleast_2d(values), frequency, first)
    return Ledger.blank(name, frequency).add(rows).signal


def archive_of(**signals):
    return Archive({name: signal_of(name, values) for name, values in signals.items()})


def waves(locations, periods, seed=0):
    """Noisy yearly epidemics."""
    random = np.random.default_rng(seed)
    phase = 2 * np.pi * np.arange(periods) / 52 + random.normal(0, 0.3, (locations, 1))
    return random.poisson(30 * np.exp(2 * np.sin(phase))).astype(float)


def predict(model, archive, reference=None):
    reference = archive[model.task.target].span[1] if reference is None else reference
    return model.predict(model.fit(archive, reference), archive, reference)
