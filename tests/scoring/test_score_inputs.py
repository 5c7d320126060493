"""What `score` takes, what it leaves out, and that it says so."""

import json
import shutil
from contextlib import chdir
from pathlib import Path

import pytest
from pytest import approx

import forecastkit
from tests.conftest import Cli
from tests.scoring.support import ingest, save, task, week

VALUES = [8, 9, 10, 11, 12]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two locations and three weeks, all 10, and `m.csv` with a forecast of each."""
    root = tmp_path_factory.mktemp("known")
    cells = [(at, t) for at in ("01", "NA") for t in range(3)]
    with chdir(root):
        ingest(Cli("project"), [(*cell, 10) for cell in cells])
        save("m", *(task(VALUES, at=at, made=t) for at, t in cells))
    return root


@pytest.fixture
def known(cli, folder):
    shutil.copytree(folder, ".", dirs_exist_ok=True)
    return cli


def test_a_file_a_pipe_a_stored_id_and_the_api_score_alike(known):
    expected = known.table("score m.csv")
    assert expected.loc[0, ["model_id", "n", "wis"]].tolist() == ["m", 6, approx(0.36)]
    piped = known("score - --format csv", stdin=Path("m.csv").read_text())
    assert piped.stdout.splitlines()[1].startswith("candidate,6,")
    known("ingest m.csv --kind forecasts")
    assert known.table("score m").equals(expected)
    assert known.table("score").equals(expected)
    assert forecastkit.score("m", project=known.project)["wis"][0] == approx(0.36)


@pytest.mark.parametrize(
    ("options", "n"),
    [
        (f"--from {week(1)}", 4),
        (f"--to {week(0)}", 2),
        ("--exclude-location NA", 3),
        (f"--exclude-round {week(0)} --exclude-round {week(2)}", 2),
        ("--horizons 0..3", 6),
    ],
)
def test_options_choose_the_tasks(known, options, n):
    assert known.table(f"score m.csv {options}")["n"][0] == n


def test_an_exclusion_that_matches_nothing_is_pointed_out(known):
    assert 'no forecast is of "1"' in known("score m.csv --exclude-location 1").stderr


def test_whatever_is_left_out_is_counted(known):
    others = task(VALUES, at="99"), task(VALUES, at="01", made=5), task([1], ["up"], kind="pmf")
    save("m", task(VALUES, at="01"), *others)
    said = known("score m.csv").stderr
    assert 'left out 1 tasks of 1 ids that are not in "cases": 99' in said
    assert "left out 1 tasks with no outcome yet" in said
    assert '"cases" (pmf)' in said


def test_a_model_with_no_outcome_yet_keeps_its_row(known):
    save("new", task(VALUES, at="01", made=5))
    for options in ("--metric all", "--baseline new"):
        table = known.table(f"score m.csv new.csv {options}")
        assert table.set_index("model_id")["n"].to_dict() == {"m": 6, "new": 0}
    for show in ("coverage", "pit", "uncertainty", "truths"):
        assert "m" in set(known.table(f"score m.csv new.csv --show {show}")["model_id"])
    assert "no forecast has an outcome" in known("score new.csv", code=3).stderr


def test_different_levels_are_named_and_can_be_made_alike(known):
    save("few", task(VALUES[1:4], [0.25, 0.5, 0.75], at="01"))
    assert "Pass --levels 0.25,0.5,0.75" in known("score m.csv few.csv").stderr
    table = known.table("score m.csv few.csv --levels 0.25,0.5,0.75")
    assert table["wis"].tolist() == approx([1 / 3, 1 / 3])


@pytest.mark.parametrize(
    ("forecast", "metric", "reason"),
    [
        (task(VALUES), "coverage_95", "it needs level 0.025"),
        (task(VALUES), "crps", "it needs samples"),
        (task(VALUES), "nll", "it needs a density"),
        (task([9], kind="median"), "wis", "a point forecast has no spread"),
        (task([9, 11], [0.6, 0.9]), "dispersion", "0.6,0.9 do not pair up"),
        (task([9, 11], [0.6, 0.9]), "bias", "0.6,0.9 are one-sided"),
    ],
)
def test_a_metric_that_does_not_apply_is_blank_and_says_why(known, forecast, metric, reason):
    save("m", forecast.assign(location="01"))
    result = known("score m.csv --metric all --format json")
    assert json.loads(result.stdout)[0][metric] is None
    assert any(metric in line and reason in line for line in result.stderr.splitlines())


def test_crossing_quantiles_are_pointed_out(known):
    save("m", task([8, 11, 10, 9, 12], at="01"))
    assert "1 tasks have quantiles that fall" in known("score m.csv").stderr


def test_point_forecasts_are_ranked_by_absolute_error(known):
    save("point", task([13], kind="median", at="01"))
    save("baseline", task([4, 5, 6, 7, 8], at="01"))
    table = known.table("score point.csv baseline.csv")
    assert table.loc[0, ["model_id", "relative_ae_median"]].tolist() == ["point", approx(0.75)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("missing.csv", "neither a file"),
        ("m.csv --baseline x", 'unknown baseline "x"'),
        ("m.csv --metric wiss", 'Did you mean "wis"'),
        ("m.csv --metric coverage_100", "unknown metric"),
        ("m.csv --truth latest", "--truth"),
        ("m.csv --levels 50", "between 0 and 1"),
        ("m.csv --bin-radius 0", "above 0"),
        ("m.csv --settled-after 2", "--truth rectified"),
        ("m.csv --show pairs --metric bias", "compares by one --metric"),
        ("m.csv --from 2030-01-01", "leave no forecast"),
        ("m.csv --target deaths", 'unknown signal "deaths"'),
    ],
)
def test_bad_options_say_what_to_do(known, options, message):
    assert message in known(f"score {options}", code=2).stderr


def test_a_date_before_the_first_release_is_named_as_the_fault(known):
    assert "its first version is" in known("score m.csv --as-of 2020-01-01", code=3).stderr


def test_a_target_of_another_name_is_taken_for_the_signal_only_on_its_scale(known):
    save("alike", task(VALUES, at="01", target="reported"))
    assert known.table("score alike.csv")["wis"][0] == approx(0.36)
    save("shares", task([each * 1e-4 for each in VALUES], at="01", target="visits"))
    assert "--target" in known("score shares.csv", code=2).stderr
    assert known.table("score shares.csv --target cases")["n"][0] == 1


def test_a_signed_signal_has_no_log_scale(cli):
    ingest(cli, [("a", 0, -3)])
    save("m", task(VALUES))
    assert "either side of zero" in cli("score m.csv --scale log", code=2).stderr
