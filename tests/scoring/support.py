"""Small files of outcomes and forecasts, written into the working directory."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import norm

from forecastkit.data.forecasts import LEVELS

FIVE = (0.1, 0.25, 0.5, 0.75, 0.9)
TASK = ["reference_date", "horizon", "location"]


def week(number):
    """The Saturday of a numbered week."""
    return str(np.datetime64("2024-01-06") + 7 * int(number))


def wednesday_after(number):
    return str(np.datetime64(week(number)) + 4)


def ingest(cli, rows, signal="cases"):
    """Stores `(location, week, value[, week of release])`. A release is on a Wednesday."""
    table = pd.DataFrame(
        [(at, week(t), wednesday_after((*late, t)[0]), value) for at, t, value, *late in rows],
        columns=["location", "time", "version", "value"],
    )
    table.to_csv(f"{signal}.csv", index=False)
    cli(f"ingest {signal}.csv --frequency week")


def task(values, ids=FIVE, *, kind="quantile", at="a", made=0, horizon=0, **more):
    """One task's rows."""
    ids = {"quantile": ids, "sample": range(len(values))}.get(kind, ids if kind == "pmf" else [""])
    columns = {"reference_date": week(made), "target": "cases", "horizon": horizon}
    columns |= {"target_end_date": week(made + horizon), "location": at, **more}
    return pd.DataFrame(
        {**columns, "output_type": kind, "output_type_id": list(ids), "value": list(values)}
    )


def save(name, *tasks):
    pd.concat(tasks).to_csv(f"{name}.csv", index=False)


def values(table):
    """A hubverse table's values by (task, level or sample)."""
    table = table.astype({"output_type_id": float})
    return table.pivot(index=TASK, columns="output_type_id", values="value")


@dataclass
class World:
    """Outcomes that are normal about known means, so that the true forecast is known."""

    locations: int = 30
    weeks: int = 16
    level: float = 100
    noise: float = 5
    seed: int = 0

    def __post_init__(self):
        rng, shape = np.random.default_rng(self.seed), (self.locations, self.weeks + 2)
        self.means = self.level + self.noise * rng.uniform(-3, 3, shape)
        self.outcomes = self.means + self.noise * rng.normal(size=shape)

    def rows(self, before=None):
        """What was released before a round, for `ingest`."""
        cells = np.ndindex(self.locations, before or self.weeks)
        return [(f"p{at}", t, self.outcomes[at, t]) for at, t in cells]

    def forecasts(self, width=1.0, shift=0.0, *, rounds=None, horizons=(0,), levels=LEVELS):
        """Quantiles whose spread is `width` times the true one, `shift` deviations too high."""
        return self._table("quantile", levels, norm.ppf(levels) * width + shift, rounds, horizons)

    def samples(self, width=1.0, shift=0.0, *, count=50, rounds=None):
        scores = norm.ppf((np.random.default_rng(0).permutation(count) + 0.5) / count)
        return self._table("sample", range(count), scores * width + shift, rounds, (0,))

    def _table(self, kind, ids, scores, rounds, horizons):
        axes = (rounds or range(self.weeks), horizons, range(self.locations), range(len(ids)))
        made, horizon, at, output = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
        dates = np.array([week(t) for t in range(self.weeks + 2)])
        return pd.DataFrame(
            {
                "reference_date": dates[made],
                "target": "cases",
                "horizon": horizon,
                "target_end_date": dates[made + horizon],
                "location": np.char.add("p", at.astype(str)),
                "output_type": kind,
                "output_type_id": np.array(ids)[output],
                "value": self.means[at, made + horizon] + self.noise * scores[output],
            }
        )
