"""The first weeks of an outbreak: `python -m recipes.epidemics.outbreaks`. It needs no data.

Each outbreak is a project of its own, with one series of 3 to 8 weeks of daily counts that grow or
shrink by 2% to 10% a day. They are drawn here, and not by the simulator that CAMul learned from.
This prints CAMul's WIS over the baseline's for the next 14 days.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import forecastkit
from recipes.benchmarking import ingest, show

DAYS_AHEAD = 14
ROUNDS = {"simulations": "2019-03-01", "all data": "2026-03-01"}
"""A date that is too early for any real data's weights, and one that is late enough for all."""


def outbreak(random: np.random.Generator, rate: float, noisy: bool) -> np.ndarray:
    """Counts up to 14 days past the origin. Noisy ones are overdispersed, with quiet weekends."""
    days = np.arange(1 - random.integers(21, 57), DAYS_AHEAD + 1)
    expected = 20 * 25 ** random.random() * (1 + rate) ** days
    if noisy:
        weekend = (days + random.integers(7)) % 7 < 2
        expected = random.gamma(20, expected / 20) * np.where(weekend, 0.65, 1)
    return random.poisson(expected)


def scores(counts: np.ndarray, first_day: pd.Timestamp, project: Path) -> pd.DataFrame:
    times = first_day + pd.to_timedelta(np.arange(len(counts)) + DAYS_AHEAD - len(counts), "D")
    ingest(project, pd.DataFrame({"location": "here", "time": times, "cases": counts}))
    for model in ("baseline", "camul"):
        horizons = range(DAYS_AHEAD)
        forecastkit.train(model=model, reference_date=first_day, horizons=horizons, project=project)
    return forecastkit.score(truth="final", project=project).set_index("model_id")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--each", type=int, default=20, help="outbreaks of each kind")
    options, random, rows = parser.parse_args(), np.random.default_rng(0), []
    logging.getLogger("forecastkit").setLevel(logging.ERROR)
    kinds = [(w, sign, noisy) for w in ROUNDS for sign in (1, -1) for noisy in (False, True)]
    for weights, sign, noisy in kinds * options.each:
        counts = outbreak(random, sign * random.uniform(0.02, 0.1), noisy)
        day = pd.Timestamp(ROUNDS[weights]) + pd.Timedelta(days=random.integers(200))
        with tempfile.TemporaryDirectory() as folder:
            table = scores(counts, day, Path(folder) / "project")
        kind = ("growing" if sign > 0 else "shrinking") + (", noisy" if noisy else "")
        ratio = table["wis"]["camul"] / table["wis"]["baseline"]
        rows.append({"weights": weights, "kind": kind, "ratio": ratio, **table["wis"]})
    groups = pd.DataFrame(rows).groupby(["kind", "weights"])
    show(
        "Total WIS over the baseline's",
        (groups["camul"].sum() / groups["baseline"].sum()).unstack(),
    )
    show("The mean of the outbreaks' ratios", groups["ratio"].mean().unstack())


if __name__ == "__main__":
    main()
