"""`forecast --given`, on data in which a unit of `x` adds 2 to the next period's `y`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.models.support import quick_flags

MONTHS = pd.period_range("2000-01", "2019-12", freq="M")


@pytest.fixture
def linked(cli):
    x, y = np.random.default_rng(0).normal(0, [[1], [0.3]], (2, len(MONTHS)))
    y[1:] += 2 * x[:-1]
    pd.DataFrame({"time": MONTHS, "x": x, "y": y}).to_csv("data.csv", index=False)
    cli("ingest data.csv")
    return cli


def scenario(*rows, name="given.csv"):
    Path(name).write_text("\n".join(["signal,time,value", *rows, ""]))
    return name


def medians(cli, *rows):
    found = cli.csv("forecast --out - --given", scenario(*rows))
    return found[found["output_type_id"] == 0.5].set_index(["target", "horizon"])["value"]


@pytest.mark.parametrize("model", ["bvar", "camul2", "mtsnet"])
def test_a_scenario_recovers_a_known_effect(linked, model):
    linked(f"train --target y {quick_flags(model)}")
    high, low = (medians(linked, f"x,2020-01,{value}")["y"] for value in (1, -1))
    assert (high[1] - low[1]) / 2 == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize("model", ["bridge", "factor"])
def test_a_nowcast_follows_an_assumed_indicator(cli, model):
    x, noise = np.random.default_rng(0).normal(0, [[1], [0.3]], (2, len(MONTHS)))
    pd.DataFrame({"time": MONTHS, "x": x, "y": 2 * x + noise}).to_csv("data.csv", index=False)
    cli("ingest data.csv")
    cli(f"train --target y --model {model}")
    high, low = (medians(cli, f"x,2020-01,{value}")["y"] for value in (1, -1))
    assert (high[0] - low[0]) / 2 == pytest.approx(2, rel=0.2)


def test_a_held_target_follows_its_path_and_nothing_else_is_stored_over(linked):
    plain, data = (
        linked.csv("train --model bvar --target y --target x --out -"),
        linked.csv("export"),
    )
    assert list(medians(linked, "x,2020Q1,0.5")["x"][:3]) == [0.5] * 3
    pd.testing.assert_frame_equal(linked.csv("export"), data)
    pd.testing.assert_frame_equal(linked.csv("forecast --out -"), plain)
    assert {"bvar", "bvar-given"} <= set(linked.table("status")["name"])


def test_it_is_called_an_association_and_an_unheard_of_path_gets_a_warning(linked):
    linked("train --model bvar --target y")
    usual, wild = (linked("forecast --given", scenario(f"x,2020-01,{v}")).stderr for v in (1, 40))
    assert "association" in usual
    assert "beyond any past value" in wild
    assert "beyond" not in usual


@pytest.mark.parametrize(
    ("model", "row", "said"),
    [
        ("var", "x,2020-01,1", "cannot use a scenario"),
        ("bvar", "z,2020-01,1", 'line 2: unknown signal "z"'),
        ("bvar", "x,2019-01,1", "is past"),
        ("bvar", "x,2020-01,", "holds no value"),
    ],
)
def test_a_scenario_that_cannot_be_used_is_refused(linked, model, row, said):
    linked(f"train --model {model} --target y")
    assert said in linked("forecast --given", scenario(row), code=2).stderr


def test_var_says_that_it_cannot_read_a_signal_ahead(linked):
    (linked.project / "forecastkit.toml").write_text('known_ahead = ["x"]\n')
    planned = linked("ingest --as-of 2019-12-31", scenario("x,2020-01,1", "x,2020-02,1"))
    assert "warning" not in planned.stderr.lower()
    assert "known ahead" in linked("train --model var --target y").stderr
