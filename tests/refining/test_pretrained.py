"""b2f's pre-trained network, its weights and the second opinion."""

import os
import subprocess
import sys
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import norm

from forecastkit.data.forecasts import LEVELS
from forecastkit.models.naive.baselines import Baseline
from forecastkit.refining.pretrained import network, training
from forecastkit.store.models import Cache
from recipes.refining.examples import simulated
from tests import networks

ALONE = "--set second_opinion=false"
PLACES, WEEKS = ["01", "02", "03", "04"], 60
WEEK = pd.Timedelta(days=7)


class Epidemic:
    """Two waves, whose last round is dated `end`."""

    def __init__(self, end="2024-11-02", swing=1.5, step=WEEK, size=200.0):
        self.step, self.times = (
            step,
            pd.date_range(end=pd.Timestamp(end) + step, periods=WEEKS + 2, freq=step),
        )
        wave = np.exp(swing * np.sin(np.arange(WEEKS + 2) / 5))
        self.expected = size * np.arange(1, len(PLACES) + 1)[:, None] * wave
        self.values = self.expected * np.random.default_rng(0).lognormal(
            0, 0.03, self.expected.shape
        )

    def ingest(self, cli, signal="cases", values=None, weeks=WEEKS):
        values = self.values if values is None else values
        table = pd.DataFrame(values.T[:weeks], self.times[:weeks], PLACES).stack()
        table.rename_axis(["time", "location"]).rename("value").to_csv("data.csv")
        cli(f"ingest data.csv --signal {signal}")
        return self

    def forecasts(self, rounds=1, lag=2, sd=0.03, levels=(0.05, 0.25, 0.5, 0.75, 0.95)):
        """By default too sure, and two weeks behind."""
        rows = [
            (self.times[n], "cases", h, self.times[n + h], place, "quantile", level, value)
            for n in range(WEEKS + 1 - rounds, WEEKS + 1)
            for place, expected in zip(PLACES, self.expected, strict=True)
            for h in (0, 1)
            for level, value in zip(
                levels, expected[n + h - lag] * np.exp(sd * norm.ppf(levels)), strict=True
            )
        ]
        task = ["reference_date", "target", "horizon", "target_end_date", "location"]
        return pd.DataFrame(rows, columns=[*task, "output_type", "output_type_id", "value"])

    def loss(self, rows):
        columns = self.times.get_indexer(pd.to_datetime(rows["target_end_date"]))
        errors = self.values[rows["location"].map(PLACES.index), columns] - rows["value"]
        return (errors * (rows["output_type_id"] - (errors < 0))).mean()

    def hub(self, rounds=10):
        for name, lag in ("a-x", 1), ("b-x", 2), ("c-x", 3):
            Path("teams", name).mkdir(parents=True, exist_ok=True)
            self.forecasts(rounds, lag).to_csv(f"teams/{name}/all.csv", index=False)


def refined(cli, rows, options=ALONE):
    rows.to_csv("theirs.csv", index=False)
    return cli.csv(f"refine --candidate theirs.csv --out - {options}")


def account(cli, rows, options=ALONE):
    rows.to_csv("theirs.csv", index=False)
    return cli.table(f"refine --candidate theirs.csv {options}")


def test_shipped_weights_help_from_the_first_round(cli):
    world = Epidemic().ingest(cli)
    rows = world.forecasts()
    assert world.loss(refined(cli, rows)) < 0.7 * world.loss(rows)


@pytest.mark.parametrize(
    ("world", "source"),
    [
        (Epidemic("2024-05-06"), "simulations"),
        (Epidemic("2024-05-07"), "weights of 2024-05-06"),
        (Epidemic("2025-09-24"), "weights of 2024-05-06"),
        (Epidemic("2025-09-25"), "weights of 2025-09-24"),
        (Epidemic("1990-01-06", step=pd.Timedelta(days=1)), "simulations"),
    ],
)
def test_shipped_weights_serve_only_later_rounds(cli, world, source):
    assert account(cli, world.ingest(cli).forecasts())["learned_from"].item() == source


def test_the_units_of_a_target_make_no_difference(cli):
    results = []
    for size in 200.0, 1e-4:
        cli.project = cli.project.with_name(str(size))
        results.append(refined(cli, Epidemic(size=size).ingest(cli).forecasts())["value"] / size)
    assert results[1].to_numpy() == pytest.approx(results[0], rel=1e-3)


def test_only_a_side_signal_that_moves_with_the_target_is_read(cli):
    world = Epidemic().ingest(cli)
    rows = world.forecasts()
    plain = refined(cli, rows)["value"]
    world.ingest(cli, "other", world.values[:, ::-1])
    assert refined(cli, rows)["value"].equals(plain)
    world.ingest(cli, "visits", world.values * np.where(np.arange(WEEKS + 2) < WEEKS - 1, 1, 1.3))
    assert (refined(cli, rows)["value"] > 1.02 * plain).all()


def test_later_releases_change_no_earlier_round(cli):
    world, options = Epidemic(), "--replay --set second_opinion=baseline"
    world.hub(rounds=11)
    results = []
    for weeks in WEEKS - 2, WEEKS:
        cli.project = cli.project.with_name(str(weeks))
        world.ingest(cli, weeks=weeks).ingest(cli, "visits", world.expected, weeks)
        rows = cli.csv(f"refine --candidate teams/a-x --out - {options}")
        results.append(rows[pd.to_datetime(rows["reference_date"]) <= world.times[WEEKS - 2]])
    pd.testing.assert_frame_equal(*results, check_exact=True)


def test_a_weekly_job_agrees_with_a_replay_and_fits_the_second_opinion_once(cli, monkeypatch):
    world, options = Epidemic(), "--set second_opinion=baseline --set refit_every=1000"
    rows = world.ingest(cli).forecasts(rounds=3)
    replayed = refined(cli, rows, f"--replay {options}")
    cli.project, fits, fit = cli.project.with_name("weekly"), [], Baseline.fit
    monkeypatch.setattr(Baseline, "fit", lambda *given: fits.append(1) or fit(*given))
    world.ingest(cli)
    weeks = [refined(cli, each, options) for _, each in rows.groupby("reference_date")]
    assert pd.concat(weeks)["value"].tolist() == replayed["value"].tolist()
    monkeypatch.setattr(Baseline, "predict", None)
    assert account(cli, rows, f"--name other {options}")["opinion_weight"].item() > 0
    assert len(fits) == 1


def test_a_stored_second_opinion_is_averaged_in_and_gets_its_credit(cli):
    world = Epidemic().ingest(cli)
    rows, good = world.forecasts(5), world.forecasts(5, lag=0)
    good.to_csv("good.csv", index=False)
    cli("ingest good.csv --kind forecasts")
    alone = refined(cli, rows, f"--replay {ALONE}")
    options = "--replay --set second_opinion=good"
    both = refined(cli, rows, options)
    mixed = 0.6 * alone["value"] + 0.4 * good["value"]
    assert both["value"].to_numpy()[-40:] == pytest.approx(mixed[-40:])
    last = account(cli, rows, options).iloc[-1]
    assert last["wis_revisions"] == pytest.approx(0, abs=0.01)
    assert max(last["wis_learned"], last["wis_opinion"]) < -0.05


def test_a_second_opinion_that_saw_more_than_the_round_is_not_used(cli):
    world = Epidemic().ingest(cli)
    world.forecasts(lag=0).to_csv("good.csv", index=False)
    cli("ingest good.csv --kind forecasts")
    early = world.forecasts().assign(forecast_date=world.times[WEEKS] - pd.Timedelta(days=4))
    assert account(cli, early, "--set second_opinion=good")["opinion_weight"].isna().all()


def test_the_guard_soon_leaves_a_far_better_candidate_alone(cli):
    world = Epidemic().ingest(cli)
    table = account(cli, world.forecasts(5, lag=0), "--replay --set second_opinion=baseline")
    assert table["opinion_weight"].iloc[0] == 0.4
    assert (table["opinion_weight"].iloc[2:] == 0).all()
    # The network itself spares so good a candidate, so the guard sees too little harm to stop dead.
    assert (table["size"].iloc[2:] < 0.002).all()


def test_samples_means_medians_and_quantiles_still_agree(cli):
    world = Epidemic().ingest(cli)
    quantiles = world.forecasts(sd=0.2, levels=LEVELS)
    draws = np.random.default_rng(0).permutation((np.arange(200) + 0.5) / 200)
    samples = world.forecasts(sd=0.2, levels=draws)
    samples = samples.assign(output_type="sample", output_type_id=samples.index % 200)
    points = [
        samples[::200].assign(output_type=kind, output_type_id=None, value=find(values, axis=1))
        for values in [samples["value"].to_numpy().reshape(-1, 200)]
        for kind, find in {"mean": np.mean, "median": np.median}.items()
    ]
    rows = refined(cli, pd.concat([quantiles, samples, *points]), "--set second_opinion=baseline")
    new = {kind: x.to_numpy().reshape(8, -1) for kind, x in rows.groupby("output_type")["value"]}
    assert new["quantile"].ravel() != pytest.approx(quantiles["value"], rel=0.05)
    assert pytest.approx(new["quantile"], rel=0.04) == np.quantile(new["sample"], LEVELS, 1).T
    assert new["mean"][:, 0] == pytest.approx(new["sample"].mean(axis=1))
    assert new["median"][:, 0] == pytest.approx(new["quantile"][:, 11], rel=1e-3)
    assert (new["sample"].argsort(axis=1) == draws.argsort()).all()


def test_whole_numbers_stay_whole_and_shares_below_one(cli):
    world = Epidemic()
    world.ingest(cli, values=world.values.round())
    assert (refined(cli, world.forecasts().round({"value": 0}))["value"] % 1 == 0).all()
    cli.project = cli.project.with_name("shares")
    world.ingest(cli, values=np.minimum(world.values / 300, 0.99))
    rows = world.forecasts().assign(value=lambda rows: np.minimum(rows["value"] / 300, 0.99))
    assert refined(cli, rows)["value"].max() == 1


def test_each_of_a_hubs_teams_is_refined(cli):
    world = Epidemic("2020-01-04").ingest(cli)
    world.hub(rounds=14)
    cli(f"refine --candidate teams {ALONE} --out all.csv")
    written = pd.read_csv("all.csv", dtype={"location": str})
    for lag, (model_id, rows) in enumerate(written.groupby("model_id"), 1):
        assert model_id in cli("status").stdout
        assert world.loss(rows) < 0.9 * world.loss(world.forecasts(lag=lag))


@pytest.mark.parametrize("flags", ["--teams teams", "--set pooled_steps=60"])
def test_the_flags_for_training_across_teams_are_accepted_and_change_nothing(cli, flags):
    Epidemic().ingest(cli).hub(rounds=3)
    line = f"refine --candidate teams/a-x {ALONE} --out -"
    alone, beside = cli(line), cli(f"{line} {flags}")
    assert beside.stdout == alone.stdout
    assert "Nothing was learned from other teams" in beside.stderr


def test_weights_saved_with_the_earlier_network_give_what_they_gave(cli):
    kept = Path(__file__).with_name("kept")  # Both files were written by release 0.2.0.
    rows = Epidemic("2020-06-06").ingest(cli).forecasts(4)
    after = refined(cli, rows, f"{ALONE} --set weights={kept / 'weights.safetensors'}")
    np.testing.assert_allclose(after["value"], pd.read_csv(kept / "refined.csv")["value"], 1e-5)


def test_hourly_data_is_corrected_only_once_that_has_helped(cli):
    world = Epidemic(step=pd.Timedelta(hours=1)).ingest(cli)
    weights = account(cli, world.forecasts(8, lag=4), f"--replay {ALONE}")["weight"]
    assert weights.iloc[0] == 0 < weights.iloc[-1]


def test_saved_weights_serve_later_rounds_only(cli):
    Epidemic("2020-01-04").ingest(cli).hub()
    options = f"{ALONE} --set pooled_steps=2"
    cli(f"refine --candidate teams/a-x --teams teams --save-weights w.safetensors {options}")
    for end, source in ("2019-12-28", "simulations"), ("2020-01-04", "weights of 2019-12-28"):
        cli.project = cli.project.with_name(end)
        rows = Epidemic(end).ingest(cli).forecasts()
        table = account(cli, rows, f"{ALONE} --set weights=w.safetensors")
        assert table["learned_from"].item() == source


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--set weights=absent", 2, "there is no file"),
        ("--set weights=theirs.csv", 2, "does not hold a refiner's weights"),
        ("--set second_opinion=camol", 2, 'Did you mean "camul"'),
        ("--model ratio --teams teams", 2, "only --model b2f"),
        ("--save-weights w.safetensors", 3, "from 3 teams"),
    ],
)
def test_bad_options_are_explained(cli, options, code, message):
    Epidemic().ingest(cli).forecasts().to_csv("theirs.csv", index=False)
    assert message in cli(f"refine --candidate theirs.csv {options}", code=code).stderr


def test_shipped_weights_run_without_torch(cli):
    Epidemic().ingest(cli).forecasts(3).to_csv("theirs.csv", index=False)
    script = (
        "import forecastkit, sys\n"
        "forecastkit.refine('theirs.csv', settings={'second_opinion': False}, project='project')\n"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_pruning_keeps_what_was_read_lately(tmp_path):
    cache = Cache(tmp_path)
    for key in "abc":
        cache.put_tensors("group", key, {"x": np.zeros(1000)}, {})
    for path in tmp_path.rglob("*.safetensors"):
        os.utime(path, (0, 0))
    cache.tensors("group", "b")
    cache.prune("group", timedelta(days=1), 10**6)
    assert [key for key in "abc" if cache.tensors("group", key)] == ["b"]
    cache.prune("group", timedelta(days=1), 100)
    assert not list(tmp_path.rglob("*.*"))


@cache
def examples():
    return {name: values[:200] for name, values in simulated(np.random.default_rng(1)).items()}


def build(device):
    fit = training.Fit([(examples(), 0.1)], network.initial_weights(0), 0, device)
    return fit.parameters, fit.loss


def test_every_parameter_learns():
    networks.assert_every_parameter_learns(build)


@pytest.mark.parametrize("device", networks.DEVICES)
def test_the_network_stays_on_its_device(device):
    networks.assert_stays_on_device(build, device)


def test_numpy_runs_the_network_that_torch_trains():
    inputs = examples()
    weights = training.train([(inputs, 1)], network.initial_weights(0), 3, 1e-3, 0)
    tensors = [{name: torch.tensor(x) for name, x in each.items()} for each in (weights, inputs)]
    ours, theirs = network.Network(weights)(inputs), network.Network(tensors[0], torch)(tensors[1])
    for name in "shift", "share", "own_spreads":
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name).numpy(), abs=1e-4)
