"""Large files are read and scored in pieces, and where the cuts fall changes nothing."""

import numpy as np
import pandas as pd
import pytest

from forecastkit.formats.forecasts import files, packed
from tests.scoring.support import World, ingest, save, task, week

WORLD = World(locations=4, weeks=3)


@pytest.fixture
def in_pieces(monkeypatch):
    def pieces(source):
        table = files.read_table(source)
        return (
            table.where(np.arange(len(table)) // 150 == n) for n in range(-(-len(table) // 150))
        )

    def switch_on():
        monkeypatch.setattr(files, "read_pieces", pieces)
        monkeypatch.setattr(files, "PIECE_ROWS", 100)
        monkeypatch.setattr(packed, "PIECE_ROWS", 100)

    return switch_on


def test_shuffled_and_repeated_rows_score_the_same_in_pieces(cli, in_pieces):
    ingest(cli, WORLD.rows())
    rows = pd.concat([WORLD.forecasts(horizons=(0, 1)), WORLD.samples(count=40)])
    save("m", pd.concat([rows, rows[::7]]).sample(frac=1, random_state=0))
    whole = cli.table("score m.csv --metric all --by horizon")
    in_pieces()
    pd.testing.assert_frame_equal(cli.table("score m.csv --metric all --by horizon"), whole)
    assert whole["energy"].notna().any()


def test_rows_in_different_pieces_may_not_contradict_each_other(cli, in_pieces):
    ingest(cli, WORLD.rows())
    save("m", WORLD.forecasts(), WORLD.forecasts(shift=1)[:1])
    in_pieces()
    assert f"different values for the round {week(0)}" in cli("score m.csv", code=2).stderr


def test_a_piece_that_cannot_tell_day_from_month_is_read_with_the_rest(cli, in_pieces):
    ingest(cli, WORLD.rows())
    rows = WORLD.samples(count=40)
    save("iso", rows)
    dates = ["reference_date", "target_end_date"]
    save("m", rows.assign(**{c: pd.to_datetime(rows[c]).dt.strftime("%d/%m/%Y") for c in dates}))
    in_pieces()
    assert cli.table("score m.csv iso.csv")["crps"].nunique() == 1


def test_scores_split_by_the_time_to_the_first_release(cli):
    ingest(cli, [("a", 0, 10), ("a", 1, 10), ("a", 1, 12, 3)])  # Out on Wednesday 2024-01-17.
    days = ["2024-01-03", "2024-01-12", "2024-01-17", "2024-01-18"]
    rows = task([10], kind="median", made=1).drop(columns="horizon")
    save("m", *(rows.assign(reference_date=day, value=10 + n) for n, day in enumerate(days)))
    table = cli.table("score m.csv --by days_before_release --truth first")
    assert table.set_index("days_before_release")["ae_median"].to_dict() == {
        -1: 3,
        0: 2,
        5: 1,
        14: 0,
    }
    table = cli.table("score m.csv --by weeks_before_release")
    assert table.set_index("weeks_before_release")["n"].to_dict() == {-1: 1, 0: 2, 2: 1}


def test_models_that_number_their_horizons_differently_share_their_tasks(cli):
    ingest(cli, [("a", 0, 10)])
    save("baseline", task([12], kind="median"))
    save("m", task([11], kind="median").assign(horizon=2))
    assert cli.table("score m.csv baseline.csv")["relative_ae_median"].tolist() == pytest.approx(
        [0.5, 1]
    )
