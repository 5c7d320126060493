import numpy as np
import pandas as pd
import pytest

from tests.hubs.mocks import hub_of, rounds, task, written
from tests.revisions import worlds
from tests.revisions.worlds import WEEKS, ingest, releases, sequences, truth

FINAL = pd.DataFrame(truth()[1].round()[:, : len(WEEKS)], worlds.PLACES)


def medians(table, horizon):
    rows = table[(table["horizon"] == horizon) & (table["output_type_id"] == 0.5)]
    return rows.set_index("location")["value"][worlds.PLACES].to_numpy()


def test_planted_under_reporting_is_recovered(cli):
    ingest(cli, releases())
    table = cli.csv("nowcast --out -")
    assert set(table["reference_date"]) == {str((WEEKS[-1] + worlds.WEEK).date())}
    assert sorted(set(table["horizon"])) == list(range(-10, 0))
    for horizon in (-1, -2, -3):
        assert medians(table, horizon) == pytest.approx(FINAL.iloc[:, horizon], rel=0.06)


def test_settled_after_names_the_release_to_aim_at(cli):
    ingest(cli, releases())
    table = cli.csv("nowcast --settled-after 1 --out -")
    assert set(table["horizon"]) == {-1}
    assert medians(table, -1) == pytest.approx(0.9 * FINAL.iloc[:, -1], rel=0.04)


def test_downward_revisions_of_a_signed_series_are_followed(cli):
    rows = releases(shares=(1, 1), final=np.random.default_rng(0).normal(size=(6, 40)))
    first = rows["version"] == rows["time"] + worlds.DELAY
    ingest(cli, rows.assign(value=rows["value"] + 0.5 * first))
    final = rows.loc[rows["time"] == WEEKS[-1], "value"]
    assert medians(cli.csv("nowcast --out -"), -1) == pytest.approx(final, abs=0.1)


def test_unrevised_data_is_repeated_with_a_warning(cli):
    ingest(cli, releases(shares=(1,)))
    assert "repeats them" in cli("nowcast").stderr
    table = cli.csv("nowcast --out -").query("horizon == -1")
    assert (table["value"] == table["location"].map(FINAL.iloc[:, -1])).all()


def test_later_releases_change_no_earlier_round(cli):
    rows, when = releases(), WEEKS[20]
    line = f"nowcast --from {WEEKS[18].date()} --to {when.date()} --out -"
    ingest(cli, rows[rows["version"] < when])
    before = cli(line).stdout
    later = rows[rows["version"] > when]
    ingest(cli, pd.concat([later, rows.iloc[[0]].assign(version=when, location="new")]))
    assert cli(line).stdout == before


def test_side_signals_are_used_as_released_unless_turned_off(cli):
    rows, line = releases(), f"nowcast --target cases --as-of {WEEKS[30].date()} --out -"
    first = rows["version"] == rows["time"] + worlds.DELAY
    rows.loc[first, "value"] *= np.random.default_rng(1).lognormal(0, 0.1, first.sum())
    ingest(cli, rows)
    alone = cli(line).stdout
    visits = releases(shares=(0.01, 0.02))
    ingest(cli, visits[visits["version"] < WEEKS[30]], "visits")
    informed = cli(line).stdout
    ingest(cli, visits[visits["version"] > WEEKS[30]], "visits")
    assert alone != informed == cli(f"{line} --side visits").stdout
    assert cli(f"{line} --no-side").stdout == alone


def test_a_hubs_days_and_horizons_are_kept(cli):
    """Rounds are on Thursdays, and horizon 1 is the week that ended before."""
    dates = {"origin_date": ["2023-10-12"], "target_end_date": ["2023-09-30", "2023-10-07"]}
    wanted = task("cases", reference_date=None, horizon=[0, 1], **dates)
    hub_of(rounds(wanted, round_id="origin_date"))
    ingest(cli, releases().query("location < '03'"))
    cli("nowcast --hub hub --name team-model")
    table = written("2023-10-12-team-model.csv")
    assert dict(zip(table["horizon"], table["target_end_date"], strict=True)) == {
        0: "2023-09-30",
        1: "2023-10-07",
    }


def test_late_data_keeps_its_labels(cli):
    ingest(cli, releases())
    table = cli.csv(f"nowcast --as-of {(WEEKS[-1] + 2 * worlds.WEEK).date()} --out -")
    assert table["horizon"].max() == -3
    assert table["target_end_date"].max() == str(WEEKS[-1].date())


@pytest.mark.parametrize("values", [[[0]], [[0, 0], [0]], [[0, 5, 9], [0, 4], [0]]])
def test_zeros_and_short_series_give_ordered_quantiles(cli, values):
    sequences(cli, *values)
    table = cli.csv("nowcast --out -")
    assert (table["value"] >= 0).all()
    assert table.groupby("horizon")["value"].is_monotonic_increasing.all()


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--from 2023-03-04", 2, "both --from and --to"),
        ("--as-of 2023-03-01 --from 2023-03-04 --to 2023-03-11", 2, "either --as-of"),
        ("--as-of 2020-01-01", 3, "Choose a later date"),
        (f"--settled-after {10**20}", 2, "0 to 10,000 periods"),
        ("--name ''", 2, "blank"),
        ("--side vists", 2, "unknown signal"),
        ("--side cases", 2, "Name another signal"),
        ("--side cases --no-side", 2, "either --side"),
    ],
)
def test_bad_options_are_explained(cli, options, code, message):
    sequences(cli, [1, 2], [3])
    assert message in cli(f"nowcast {options}", code=code).stderr
