"""The Python in the docstrings and in the notebook runs."""

import doctest
import inspect
import json
import re
from pathlib import Path

import pytest

import forecastkit
from forecastkit.testing import check_forecaster

RECIPES = Path(__file__).parents[2] / "recipes"
PUBLIC = [getattr(forecastkit, name) for name in forecastkit.__all__ if "Error" not in name]
PUBLIC.append(check_forecaster)


@pytest.mark.parametrize("function", filter(inspect.isfunction, PUBLIC))
def test_a_functions_docstring_gives_its_arguments_and_its_result(function):
    text = inspect.getdoc(function)
    described = re.findall(r"^    \**(\w+): ", text.partition("Args:")[2].split("\n\n")[0], re.M)
    assert described == list(inspect.signature(function).parameters)
    assert "Returns:" in text or "Raises:" in text


@pytest.mark.parametrize("public", PUBLIC)
def test_a_docstrings_example_runs(public, demo_cli, undrawn, monkeypatch):
    monkeypatch.delenv("FORECASTKIT_PROJECT", raising=False)
    example = doctest.DocTestParser().get_doctest(public.__doc__, {}, public.__name__, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried
    assert not failed


def test_the_notebook_runs_and_shows_the_leaderboard_that_it_gives(monkeypatch):
    monkeypatch.chdir(RECIPES)
    cells = json.loads(Path("leaderboard.ipynb").read_text())["cells"]
    code, names = [each for each in cells if each["cell_type"] == "code"], {}
    for cell in code:
        exec("".join(cell["source"]), names)
    shown = "".join(code[-1]["outputs"][-1]["data"]["text/plain"])
    assert re.findall(r"camul|log_walk|baseline", shown) == list(names["board"].summary["model_id"])
