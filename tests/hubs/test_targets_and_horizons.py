"""Several targets in one file, a hub's own horizons, and forecasts that must not be sent."""

from pathlib import Path

import pandas as pd
import pytest

from tests.hubs.mocks import FOLDER, days, hub_of, medians, rounds, series, task, written

TRAIN = "train --model baseline --set samples=21 --hub hub --name team-model"
FILE = FOLDER / "2025-01-11-team-model.csv"


def ingest(cli, *tables):
    pd.concat(tables).to_csv("data.csv", index=False)
    cli("ingest data.csv")


@pytest.mark.parametrize("out", ["", "--out ours.csv"])
def test_a_second_target_joins_the_first(cli, out):
    both = task("hosp", samples=2)
    both["task_ids"]["target"] = {"required": ["hosp", "visits"]}
    hub_of(rounds(both))
    ingest(cli, series("hosp"), series("visits", 0.01, whole=False))
    line = f"{TRAIN} --output-type quantile --output-type sample {out} --target"
    path = Path("ours.csv") if out else FILE
    assert "not complete yet" in cli(line, "hosp").stderr
    first = path.read_text()
    cli(line, "visits")
    whole = path.read_text()
    assert whole.startswith(first)
    assert len(whole.splitlines()) == 1 + 2 * 4 * 5
    cli("validate - --hub hub", stdin=whole)
    cli(line, "hosp")
    assert path.read_text() == whole


@pytest.fixture
def wednesdays(cli):
    """Horizon 1 is the week that ended on the Sunday before, and the listed dates are cut short."""
    dates = {"origin_date": days("2024-12-04", 7), "target_end_date": days("2024-12-08", 7)}
    hub_of(
        rounds(task("ili", reference_date=None, horizon=[1, 2, 3], **dates), round_id="origin_date")
    )
    Path("hub/calendar").mkdir()
    Path("hub/calendar/weeks.csv").write_text(
        "origin_date,horizon,target_end_date\n2025-01-08,1,2025-01-05\n"
    )
    ingest(cli, series("ili", last="2025-01-05"))


def labels(table):
    return dict(zip(table["horizon"], table["target_end_date"], strict=True))


def test_a_hubs_rounds_and_horizons_hold_in_every_file_and_flag(cli, wednesdays):
    cli(f"{TRAIN} --as-of 2025-01-02")
    name, expected = "2025-01-08-team-model.csv", dict(enumerate(days("2025-01-05", 3), 1))
    assert labels(written(name)) == expected
    assert set(medians(written(name)).query("location == '01'")["value"]) == {
        series("")["observation"][28]
    }
    assert labels(cli.csv(f"{TRAIN} --as-of 2025-01-02 --horizons 1 --out -")) == {1: expected[1]}
    assert labels(cli.csv("calibrate --hub hub --out - --candidate", FOLDER / name)) == expected
    assert list(cli.table("score --horizons 1 --by horizon", FOLDER / name)["n"]) == [2]
    written(name).eval("horizon = 4 - horizon").to_csv(name, index=False)
    assert "horizon 2" in cli(f"validate {name} --hub hub").stderr


def test_a_backtest_takes_the_hubs_days(cli, wednesdays):
    cli(f"{TRAIN.replace('train', 'backtest')} --from 2024-12-10 --to 2024-12-20")
    assert sorted(path.name[:10] for path in FOLDER.iterdir()) == ["2024-12-11", "2024-12-18"]


def test_forecasts_in_our_horizons_are_renumbered_for_the_hub(cli, wednesdays):
    cli("train --model baseline --reference-date 2025-01-08 --horizons -1..0")
    (cli.project / "forecastkit.toml").write_text("levels = [0.1, 0.5, 0.9]")
    table = cli.csv("calibrate --candidate baseline --hub hub --out -")
    assert labels(table) == {1: "2025-01-05", 2: "2025-01-12"}


def test_a_real_hubs_rows_all_survive_calibrating(cli, real_data):
    hub = real_data / "hubs/respicast"
    cli("ingest --time truth_date", hub / "target-data")
    [file] = hub.glob("model-output/*/2025-01-15*")
    tasks = ["target", "location", "horizon", "target_end_date", "output_type"]
    after, before = cli.csv("calibrate --out - --candidate", file, "--hub", hub), pd.read_csv(file)
    assert after.value_counts(tasks).to_dict() == before.value_counts(tasks).to_dict()


@pytest.mark.parametrize(
    ("signal", "name", "factor", "options", "taken"),
    [
        ("admissions", "wk inc hosp", 1, "", True),
        ("admissions", "wk inc hosp", 1e-4, "", False),
        ("admissions", "wk inc hosp", 1e-4, "--target admissions", True),
        ("wk inc flu", "wk inc covid", 1, "", False),
        ("admissions", "peak inc flu hosp", 1, "", False),
        ("hosp", "visits", 1, "--hub hub --out -", False),
        ("admissions", "visits", 1, "--hub hub --out -", False),
    ],
)
def test_a_target_is_guessed_only_where_that_cannot_be_wrong(
    cli, signal, name, factor, options, taken
):
    hub_of(rounds(task("hosp"), task("visits")))
    ingest(cli, series(signal))
    table = cli.csv("train --model baseline --set samples=21 --as-of 2024-12-25 --out -")
    table.assign(target=name, value=table["value"] * factor).to_csv("a-b.csv", index=False)
    said = cli(f"calibrate --candidate a-b.csv {options}", code=0 if taken else 2).stderr
    assert ("pass --target" not in said) == taken


@pytest.mark.parametrize(
    ("rows", "value", "words"),
    [
        (slice(None), 0, "has no width for 2 of 2"),
        ([29, 59], 0, "far off the recent data for 2 of 2"),
        ([59], 250_000, "far off the recent data for 1 of 2 series (NA)"),
    ],
)
def test_a_senseless_forecast_is_a_doubt_that_strict_stops_on(cli, rows, value, words):
    hub_of(rounds(task("hosp")))
    table = series("hosp")
    table.loc[rows, "observation"] = value
    ingest(cli, table)
    assert words in cli(f"{TRAIN} --strict", code=2).stderr
    assert not FOLDER.exists()
    assert not (cli.project / "forecasts").exists()
    assert words in cli(f"{TRAIN} --quiet").stderr
    assert FILE.exists()


def test_a_forecast_long_after_the_newest_data_is_a_doubt(cli):
    hub_of(rounds(task("hosp")))
    ingest(cli, series("hosp", last="2024-10-05"))
    assert "starts 13 periods after" in cli(f"{TRAIN} --quiet").stderr
