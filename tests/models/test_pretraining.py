"""The pre-training recipe, at a tiny size."""

import sys

import numpy as np
import pytest

from forecastkit.learning import shipped
from recipes.pretraining import camul, training
from tests.models.support import long_table, waves

TINY = "--simulated-shards 1 --real-shards 1 --shard-rows 200 --steps 6 --jobs 1 --device cpu"


@pytest.fixture
def pretrain(tmp_path, monkeypatch):
    def run(folder, flags=""):
        line = f"camul {tmp_path / folder} {tmp_path / folder / 'ours'} {TINY} {flags}"
        monkeypatch.setattr(sys, "argv", line.split())
        monkeypatch.setattr("torch.set_flush_denormal", lambda _: None)
        camul.main()
        return next((tmp_path / folder).glob("ours-*.safetensors"))

    return run


def test_a_run_that_was_stopped_ends_as_if_it_had_not_been(pretrain, monkeypatch, capsys):
    monkeypatch.setattr(training, "_CHECKPOINT_EVERY", 2)
    whole, rate = shipped.load(pretrain("whole")), training.Plan.rate

    def stopped_at_step_five(plan, step):
        if step == 5:
            raise KeyboardInterrupt
        return rate(plan, step)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(training.Plan, "rate", stopped_at_step_five)
        pretrain("stopped")
    resumed = shipped.load(pretrain("stopped"))
    assert "Resuming after step 4." in capsys.readouterr().err
    assert whole.newest == "simulations"
    for name, values in whole.tensors.items():
        np.testing.assert_array_equal(resumed.tensors[name], values)


def test_weights_from_a_users_own_series_are_dated_and_can_be_used(pretrain, cli, tmp_path):
    (own := tmp_path / "own").mkdir()
    long_table(waves(3, 80)).to_csv(tmp_path / "y.csv", index=False)
    cli("ingest --signal y", tmp_path / "y.csv")
    (own / "y.csv").write_text(cli("export").stdout)
    path = pretrain("work", f"--own {own} --start simulations")
    assert path.name == "ours-2022-07-09.safetensors"
    said = cli(f"train --model camul --set weights={path} --as-of 2022-01-05").stderr
    assert "ours-2022-07-09@" in said
    assert "could not have seen" in said
    later = pretrain("later", f"--own {own} --start latest --until 2022-01-01")
    assert later.name == "ours-2025-09-24.safetensors"


def test_a_file_in_another_layout_is_refused_with_what_to_do(pretrain, tmp_path, capsys):
    (own := tmp_path / "own").mkdir()
    (own / "cases.csv").write_text("date,cases\n2024-01-06,3\n")
    with pytest.raises(SystemExit):
        pretrain("work", f"--own {own}")
    assert "cases.csv" in (said := capsys.readouterr().err)
    assert "forecastkit export" in said
