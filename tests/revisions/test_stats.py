import numpy as np
import pandas as pd
import pytest

from tests.revisions import worlds
from tests.revisions.worlds import WEEKS, ingest, releases, sequences


def test_the_papers_example_has_its_berr_and_stime(cli):
    sequences(cli, [223, 236, 236, 404, 404])
    row = cli.table("backfill-stats --by sequence").iloc[0]
    assert (row["location"], row["first"], row["final"], row["stime"]) == ("01", 223, 404, 4)
    assert row["berr"] == pytest.approx(181 / 404)
    assert row["delay_days"] == 4


@pytest.mark.parametrize(
    ("values", "epsilon", "stime"),
    [
        ([100, 100, 100], 0.05, 1),
        ([97, 100], 0.05, 1),
        ([97, 100], 0.01, 2),
        ([100, 50, 100], 0.05, 3),
        ([50, None, None, 100], 0.05, 4),
        ([100, np.nan, 100], 0.05, 3),
        ([-2, -4, -4.1], 0.05, 2),
    ],
)
def test_stime_counts_periods_until_a_value_stays_close(cli, values, epsilon, stime):
    sequences(cli, values)
    assert cli.table(f"backfill-stats --by sequence --epsilon {epsilon}")["stime"][0] == stime


def test_a_final_zero_has_no_berr_and_is_counted_apart(cli):
    sequences(cli, [5, 0, 0], [10, 20], [0, 0], [1])
    row = cli.table("backfill-stats").iloc[0]
    assert (row["sequences"], row["final_zero"], row["berr"]) == (3, 2, 0.5)
    assert (row["bias"], row["error"]) == (-5 / 20, 15 / 20)


def test_a_withdrawn_value_has_no_sequence(cli):
    sequences(cli, [5, np.nan], [10, 20])
    assert cli.table("backfill-stats --by sequence")["first"].tolist() == [10]


def test_planted_under_reporting_shows_by_lag_and_in_words(cli):
    ingest(cli, releases())
    table = cli.table(f"backfill-stats --by lag --to {WEEKS[-3].date()}")
    assert table["bias"].tolist() == pytest.approx([-0.3, -0.1, 0])
    assert table["share_within"].tolist() == [0, 0, 1]
    said = cli(f"backfill-stats --to {WEEKS[-3].date()}").stderr
    assert "30.0% low" in said
    assert "after 2 weeks" in said


def test_history_from_before_the_archive_does_not_dilute_the_averages(cli):
    rows = releases(shares=(0.5, 1.0))
    begun = WEEKS[30] + worlds.DELAY
    rows = rows.assign(version=rows["version"].clip(lower=begun))
    ingest(cli, rows.drop_duplicates(["location", "time", "version"], keep="last"))
    row = cli.table("backfill-stats").iloc[0]
    assert (row["sequences"], row["share_revised"], row["bias"]) == (9 * 6, 1, -0.5)
    assert len(cli.table("backfill-stats --by sequence")) == 40 * 6


def test_a_single_release_is_said_to_show_nothing(cli):
    ingest(cli, releases(shares=(1,)).drop(columns="version"))
    assert "Ingest more releases" in cli("backfill-stats").stderr


def test_options_choose_periods_places_and_the_vintage(cli):
    ingest(cli, releases())
    last = (WEEKS[9] + worlds.DELAY).date()
    table = cli.table(
        f"backfill-stats --by sequence --from {WEEKS[8].date()} --as-of {last} "
        "--exclude-location 02"
    )
    assert set(table["location"]) == set(worlds.PLACES) - {"02"}
    assert (table["first"] / table["final"]).tolist() == pytest.approx([7 / 9, 1] * 5)


def test_further_keys_come_back_as_columns(cli):
    ingest(cli, releases().assign(age="old"), options="--location location,age")
    assert cli.table("backfill-stats --by location")["age"].tolist() == ["old"] * 6


def test_patterns_find_planted_shapes_and_their_sizes(cli):
    shapes = {
        "early increase": [50] + [100] * 7,
        "late increase": [50] * 7 + [100],
        "early decrease": [150] + [100] * 7,
        "spike": [100] * 3 + [300] + [100] * 4,
        "steady": [100] * 8,
    }
    sequences(
        cli,
        *[each for count, each in enumerate(shapes.values(), 2) for _ in range(count)],
        *[[1]] * 8,
    )
    table = cli.table(f"backfill-stats --show patterns --to {WEEKS[19].date()}").set_index("shape")
    assert table["sequences"].to_dict() == dict(zip(shapes, range(2, 7), strict=True))
    assert table.loc["late increase"].filter(like="lag_").tolist() == [0] * 7 + [1]


def test_only_an_unusually_large_revision_is_listed(cli):
    rows = releases(shares=(0.98, 1.0))
    ingest(cli, rows)
    assert cli.table("backfill-stats --show unusual").empty
    ingest(cli, rows.iloc[[1]].assign(version=WEEKS[-1], value=9_000))
    table = cli.table("backfill-stats --show unusual")
    assert table[["location", "before", "after"]].values.tolist() == [
        ["01", rows["value"][1], 9_000]
    ]


@pytest.mark.parametrize("kind", ["news", "noise"])
def test_news_is_told_from_noise(cli, kind):
    base, extra = np.random.default_rng(1).normal(size=(2, 6 * len(WEEKS)))
    first, final = (base, base + extra) if kind == "news" else (base + extra, base)
    rows = releases(shares=(1,))
    later = rows.assign(value=final, version=rows["version"] + worlds.WEEK)
    ingest(cli, pd.concat([rows.assign(value=first), later]))
    row = cli.table("backfill-stats --show news").iloc[0]
    assert row["verdict"] == kind
    assert row["mean_revision"] == pytest.approx((final - first).mean())
    assert row["noise_slope" if kind == "news" else "news_slope"] == pytest.approx(
        0.5 if kind == "news" else -0.5, abs=0.1
    )


def test_a_candidate_is_measured_against_both_truths(cli):
    sequences(cli, [1], [80, 100], [100, 200], [50, 50])
    rows = worlds.candidate().iloc[[2] * 3].assign(reference_date=WEEKS[1:4], value=[90, 100, 60])
    rows.assign(target_end_date=WEEKS[1:4]).to_csv("theirs.csv", index=False)
    row = cli.table("backfill-stats --candidate theirs.csv").iloc[0]
    assert (row["model_id"], row["tasks"], row["mae_final"]) == ("theirs", 3, 40)
    assert (row["mae_first"], row["gap"]) == pytest.approx((20 / 3, 100 / 3))
    assert row["correlation"] == pytest.approx(np.corrcoef([0, 100, 0], [0.2, 0.5, 0])[0, 1])
    assert cli.table("backfill-stats --candidate theirs.csv --by sequence")["gap"].tolist() == [
        0,
        100,
        0,
    ]


@pytest.mark.parametrize("show", ["errors --by lag", "patterns", "unusual", "news"])
@pytest.mark.parametrize("values", [[[0]], [[0, 0], [0, 0]], [[1, 2]]])
def test_every_table_copes_with_next_to_no_data(cli, show, values):
    sequences(cli, *values)
    assert cli(f"backfill-stats --show {show} --format csv").stdout.startswith("signal,")


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--signal case", 2, 'Did you mean "cases"'),
        ("--epsilon 5", 2, "such as 0.05"),
        ("--epsilon nan", 2, "such as 0.05"),
        ("--show news --by lag", 2, "Leave one out"),
        ("--candidate absent.csv", 2, "neither a file"),
        ("--from 2030-01-01", 3, "Widen --from"),
        ("--as-of 2000-01-01", 3, "--as-of"),
    ],
)
def test_bad_options_are_explained(cli, options, code, message):
    sequences(cli, [1, 2], [3])
    assert message in cli(f"backfill-stats {options}", code=code).stderr


def test_covds_deaths_have_the_known_revisions(cli, real_data):
    snapshots = sorted((real_data / "covds/snapshots").iterdir())
    cli("ingest --value death_jhu_incidence --time epiweek --location region", *snapshots)
    row = cli.table("backfill-stats --from 2020-06-06 --to 2021-01-02 --exclude-location X").iloc[0]
    assert row["sequences"] == 1550
    assert row["share_revised"] == pytest.approx(1 - 1247 / 1550)
    assert row["mean_abs_revision"] == pytest.approx(8.885, abs=5e-4)


def test_gdp_growth_in_late_2008_was_revised_as_is_known(cli, real_data):
    cli("ingest --derive growth", real_data / "us-macro/rtdsm/ROUTPUT.csv.gz")
    row = cli.table("backfill-stats --by sequence --from 2008-12-31 --to 2008-12-31").iloc[0]
    assert (row["first"], row["final"]) == pytest.approx((-3.80, -8.45), abs=5e-3)
