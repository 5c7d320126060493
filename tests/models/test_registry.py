"""A name may move on to another kind of model, and results say which shipped weights they used."""

import hashlib
import shutil

import pytest

import forecastkit
from forecastkit.learning import shipped
from forecastkit.models import registry
from forecastkit.models.base import Task
from forecastkit.store.project import Project
from forecastkit.workflows.forecasting.job import Job
from tests.models.support import quick_flags

TRAIN = f"train {quick_flags('mixture')} --jobs 1"


def runs(cli, name):
    return Project(cli.project).results.details("runs", name)


@pytest.fixture
def moved_on(monkeypatch):
    """Makes the name `baseline` prefer the kind `seasonal-naive`, and `var` be second to it."""
    names = {"baseline": ("seasonal-naive", "var")}
    return lambda: monkeypatch.setattr(registry, "MODELS", registry.MODELS | names)


@pytest.fixture
def new_weights(monkeypatch, tmp_path):
    """Replaces the shipped weights by files of the same names, one of which differs in a bit."""

    def install():
        folder = shutil.copytree(shipped.FOLDER, tmp_path / "weights")
        path = max(folder.glob("mixture-*"))
        content = path.read_bytes()
        path.write_bytes(content[:-2] + bytes([content[-2] ^ 1]) + content[-1:])
        monkeypatch.setattr(shipped, "FOLDER", folder)

    return install


@pytest.mark.parametrize("kind", registry.KINDS)
def test_a_described_model_is_restored_whole(kind):
    model = registry.model_of_kind(kind, Task(target="y"), {"test": {"samples": 77}}, seed=3)
    assert registry.describe(model)["model"] == kind
    assert registry.restore(registry.describe(model), "test") == model


def test_a_saved_model_keeps_its_kind_when_its_name_moves_on(loaded, moved_on):
    before = loaded("train --model baseline --out -").stdout
    moved_on()
    assert loaded("forecast --out -").stdout == before
    loaded("train --model baseline")
    assert runs(loaded, "baseline")["method"].item() == "seasonal-naive"


def test_a_setting_that_only_an_older_kind_has_selects_it(loaded, moved_on):
    moved_on()
    loaded("train --model baseline --set order=3")
    assert runs(loaded, "baseline")["method"].item() == "var"
    assert (
        'unknown setting "ordre"' in loaded("train --model baseline --set ordre=2", code=2).stderr
    )


def test_a_result_names_the_shipped_weights_that_it_used(loaded):
    path = max(shipped.FOLDER.glob("mixture-*"))
    label = f"{path.stem}@{hashlib.sha256(path.read_bytes()).hexdigest()[:12]}"
    assert f"Used the shipped weights {label}." in loaded(TRAIN).stderr
    assert runs(loaded, "mixture")["weights"].item() == label
    assert label in loaded("forecast").stderr
    assert label in loaded(f"train {quick_flags('blend')} --jobs 1 --set parts=mixture").stderr
    assert "shipped" not in loaded(f"{TRAIN} --set pretrained=false --name own").stderr
    assert runs(loaded, "own")["weights"].item() == ""


def test_a_refined_round_names_the_refiners_weights_and_its_second_opinions(loaded):
    quickly = "[models.mixture]\nepochs = 1\nbatches = 2\nmembers = 1\nsamples = 100\n"
    (loaded.project / "forecastkit.toml").write_text(quickly)
    for _ in ("computed", "from the cache"):
        loaded("refine --candidate ensemble.csv --set second_opinion=mixture")
        labels = runs(loaded, "ensemble-refined")["weights"].item().split()
        assert [each.partition("-")[0] for each in labels] == ["b2f", "mixture"]


def test_a_backtest_does_not_resume_with_other_weights(loaded, new_weights, monkeypatch):
    line = f"backtest {quick_flags('mixture')} --jobs 1 --from 2025-01-04 --to 2025-01-04"
    monkeypatch.setattr("forecastkit.workflows.forecasting.backtest.forget_progress", lambda *_: 0)
    loaded(line)
    with monkeypatch.context() as patch:
        patch.delattr(Job, "fit")
        assert "Resuming" in loaded(line).stderr
    new_weights()
    assert "Resuming" not in loaded(line).stderr


def test_a_second_opinion_is_made_again_with_other_weights(loaded, new_weights, monkeypatch):
    made, build = [], registry.new_model
    monkeypatch.setattr(registry, "new_model", lambda *args: made.append(args) or build(*args))

    def models_built():
        made.clear()
        settings = {"second_opinion": "baseline"}
        forecastkit.refine("ensemble.csv", settings=settings, project=loaded.project)
        return len(made)

    assert models_built() > 0
    assert models_built() == 0
    new_weights()
    assert models_built() > 0
