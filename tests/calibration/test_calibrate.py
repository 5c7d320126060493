"""`calibrate`, as a weekly job and as a replay."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecastkit.calibration.registry import METHODS
from tests.conftest import Cli
from tests.scoring.support import FIVE, World, ingest, save, task, wednesday_after, week


def calibrated(cli, options="", method="conformal"):
    """The result for `m.csv`, with a short fit where only the plumbing is under test."""
    quick = "--set steps=5" if method == "distribution" else ""
    line = f"calibrate --candidate m.csv --out - --method {method} --set record_rounds=0"
    return cli.csv(f"{line} {quick} {options}")


def prepare(cli, world, forecasts):
    ingest(cli, world.rows())
    save("m", forecasts)


@pytest.mark.parametrize("method", METHODS)
def test_later_releases_and_rounds_change_no_earlier_round(cli, method):
    world = World(locations=10, weeks=7)
    revisions = [(at, t, 1.1 * value, t + 1) for at, t, value in world.rows(before=4)]
    ingest(cli, world.rows(before=5) + revisions)
    save("m", world.forecasts(0.5, rounds=range(6), horizons=(0, 1), levels=FIVE))
    then = calibrated(cli, "--replay", method)
    assert not np.allclose(then["value"], pd.read_csv("m.csv")["value"])

    ingest(cli, world.rows() + [(at, t, 3 * value, 5) for at, t, value in world.rows(before=5)])
    save("m", world.forecasts(0.5, horizons=(0, 1), levels=FIVE))
    assert calibrated(cli, "--replay", method).head(len(then)).equals(then)


def test_a_weekly_job_that_passes_only_the_new_file_gives_what_a_replay_does(cli):
    world, weekly = World(locations=10, weeks=6), []
    for made in range(1, 5):
        ingest(cli, world.rows(before=made))
        save("m", world.forecasts(0.5, rounds=[made], levels=FIVE))
        weekly.append(calibrated(cli))
    other = Cli("other")
    prepare(other, world, world.forecasts(0.5, rounds=range(1, 5), levels=FIVE))
    assert calibrated(other, "--replay").equals(pd.concat(weekly, ignore_index=True))
    assert not np.allclose(weekly[-1]["value"], pd.read_csv("m.csv")["value"].tail(50))


def test_train_can_be_piped_into_calibrate(cli):
    ingest(cli, World(locations=10).rows())
    cli(f"backtest --model baseline --name ours --from {week(11)} --to {week(15)}")
    raw = cli("train --model baseline --out -").stdout
    cli("calibrate --candidate - --name ours --out submission.csv", stdin=raw)
    Path("raw.csv").write_text(raw)
    before, after = pd.read_csv("raw.csv"), pd.read_csv("submission.csv")
    assert after.drop(columns="value").equals(before.drop(columns="value"))
    assert not np.allclose(after["value"], before["value"])
    assert set(cli.table("score")["model_id"]) == {"baseline", "ours", "ours-calibrated"}


def test_too_little_history_passes_the_file_through_and_says_so(cli):
    world = World(weeks=3)
    prepare(cli, world, world.forecasts(0.5, rounds=[2]))
    result = cli("calibrate --candidate m.csv --out -")
    assert result.stdout == Path("m.csv").read_text()
    assert "too little history" in result.stderr


def test_bounds_can_be_set(cli):
    world = World(level=7, weeks=5)
    prepare(cli, world, world.forecasts(levels=FIVE))
    bounded = calibrated(cli, "--set lower=5 --set upper=9")
    assert bounded["value"].agg(["min", "max"]).tolist() == [5, 9]


def test_rows_that_cannot_be_calibrated_pass_through(cli):
    world = World(weeks=6)
    others = [
        task([0.3, 0.7], ["up", "down"], kind="pmf", at="p0", made=5),
        task([101], kind="mean", at="p0", made=5),
        task([7] * 5, at="p0", made=5, horizon=1),
        task([1, 2, 3, 4, 5], at="p0", made=5).assign(target="other"),
    ]
    stranger = task([90, 95, 100, 105, 110], at="new", made=5)
    prepare(cli, world, pd.concat([world.forecasts(0.5, levels=FIVE), stranger, *others]))
    result = calibrated(cli)["value"]
    assert result.tail(13).tolist() == pd.concat(others)["value"].tolist()
    assert np.isfinite(result).all()


def test_a_correction_that_has_done_harm_is_warned_of(cli):
    world = World(weeks=12)
    wrong, right = world.forecasts(shift=3, rounds=range(8)), world.forecasts(rounds=range(8, 12))
    prepare(cli, world, pd.concat([wrong, right]))
    said = cli("calibrate --candidate m.csv --method isotonic --set record_rounds=3").stderr
    assert "calibrating raised WIS" in said


def test_a_forecast_date_sees_that_day_and_no_later(cli):
    world = World(weeks=4)
    ingest(cli, world.rows())
    table = world.forecasts(0.5, levels=FIVE).drop(columns="horizon")
    for days, changed in ((-1, False), (0, True)):
        dates = {week(t): str(np.datetime64(wednesday_after(t - 1)) + days) for t in range(4)}
        save("m", table.assign(forecast_date=table["reference_date"].map(dates)))
        assert np.allclose(calibrated(cli)["value"], table["value"].tail(150)) != changed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set halflife=2", 'Did you mean "half_life"'),
        ("--set lower=3 --set upper=1", "above lower"),
        ("--target deaths", 'unknown signal "deaths"'),
        ("--out nowhere/m.csv", "no directory"),
    ],
)
def test_bad_options_store_nothing(cli, options, message):
    world = World(locations=2, weeks=2)
    prepare(cli, world, world.forecasts())
    assert message in cli(f"calibrate --candidate m.csv {options}", code=2).stderr
    assert "holds no forecasts" in cli("score", code=3).stderr
