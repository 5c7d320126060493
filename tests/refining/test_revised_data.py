"""b2f adds the revisions that a candidate has ignored, and no others."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from recipes.refining import revised

LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
STEPS = {"daily": "D", "weekly": "W-SAT", "monthly": "ME"}


def world(cli, step, early, level=2000):
    """Three steady series. `early(value, age)` is a release, until the value settles at age 3."""
    times = pd.date_range("2015-01-03", periods=84, freq=step)
    final = level + np.abs(level or 10) * np.random.default_rng(0).normal(0, 0.03, (3, 80))
    rows = [
        (
            place,
            times[n],
            times[n + age] + pd.Timedelta(days=int(step != "D")),
            early(x, age) if age < 3 else x,
        )
        for place, values in zip("abc", final.round(0 if level else 3), strict=True)
        for n, x in enumerate(values)
        for age in range(min(4, 80 - n))
    ]
    table = pd.DataFrame(rows, columns=["location", "time", "version", "value"])
    table.to_csv("data.csv", index=False)
    cli("ingest data.csv --signal y")
    return times


def refined_medians(cli, times, centre, spread, rounds):
    rows = [
        (times[n], "y", 0, times[n], place, "quantile", level, centre + spread * norm.ppf(level))
        for n in range(81 - rounds, 81)
        for place in "abc"
        for level in LEVELS
    ]
    task = ["reference_date", "target", "horizon", "target_end_date", "location"]
    table = pd.DataFrame(rows, columns=[*task, "output_type", "output_type_id", "value"])
    table.to_csv("theirs.csv", index=False)
    after = cli.csv("refine --candidate theirs.csv --set second_opinion=false --out -")
    return after.query("output_type_id == 0.5")["value"].to_numpy()


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_a_forecast_from_a_fifth_of_the_count_is_raised_far_beyond_double(cli, step):
    times = world(cli, step, lambda value, age: round(value * (0.2, 0.6, 0.9)[age]))
    assert refined_medians(cli, times, 400, 15, rounds=10) == pytest.approx(2000, rel=0.12)
    assert "at most doubles" in cli("refine --candidate theirs.csv --model ratio").stderr


@pytest.mark.parametrize("rounds", [1, 10])
@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
def test_a_forecast_that_has_the_backfill_in_it_does_not_get_it_again(cli, step, rounds):
    times = world(cli, step, lambda value, age: round(value * (0.2, 0.6, 0.9)[age]))
    assert refined_medians(cli, times, 2000, 60, rounds) == pytest.approx(2000, rel=0.05)


def test_a_signed_target_gets_the_revision_that_was_ignored(cli):
    times = world(cli, "ME", lambda value, age: value - (2, 1, 0.3)[age], level=0)
    assert refined_medians(cli, times, -2, 0.3, rounds=10) == pytest.approx(0, abs=0.4)


def test_on_the_daily_triangle_the_backfill_encoder_earns_the_gain(real_data, tmp_path):
    _, trial = next(revised.trials(real_data, tmp_path))
    gains = revised.Trial(**vars(trial) | {"rounds": trial.rounds[15:27]}).gains(revised.ZEROED)
    assert gains.loc["baseline", "b2f"] > 20 + gains.loc["baseline", ["ratio", "no BseqEnc"]].max()
    assert gains.loc["camul", "b2f"] > -1
