"""With no --truth, outcomes that are still filling in must not reward a low forecast."""

import pytest

from tests.scoring.support import ingest, save, task, wednesday_after, week

NEWEST = 29
RECENT = range(NEWEST - 3, NEWEST + 1)


def fill_in(cli, shares, final=1000):
    """Each week comes out as these shares of `final`. One model is right, and one is 30% low."""
    cells = [(at, t, n) for at in "abc" for t in range(NEWEST + 1) for n in range(len(shares))]
    rows = [(at, t, round(final * shares[n]), t + n) for at, t, n in cells if t + n <= NEWEST]
    ingest(cli, rows)
    for name, value in {"right": final, "low": 0.7 * final}.items():
        save(name, *(task([value] * 5, made=t) for t in RECENT))


def test_the_right_model_wins_and_the_tasks_concerned_are_named(cli):
    fill_in(cli, (0.2, 0.7, 0.8, 0.98, 1))
    assert cli.table("score right.csv low.csv --truth final")["model_id"][0] == "low"
    table = cli.table("score right.csv low.csv").set_index("model_id")
    assert list(table["n"]) == [3, 3]
    # Two outcomes are nowcast at 1000, and the one that is nearly settled stays at 980.
    assert list(table["ae_median"]) == pytest.approx([20 / 3, 880 / 3], abs=5)
    said = cli("score right.csv low.csv").stderr
    assert f'right, low: left out 1 tasks of "cases" for {week(NEWEST)}, whose' in said
    assert (
        f'2 tasks of "cases" for {week(NEWEST - 2)} to {week(NEWEST - 1)} against the now' in said
    )
    assert "no outcome yet" not in said


def test_a_value_that_will_be_revised_down_is_nowcast_too(cli):
    fill_in(cli, (1.3, 1))
    assert cli.table("score right.csv")["ae_median"][0] < 5


@pytest.mark.parametrize(("shares", "final"), [((0.97, 1), 1000), ((0.8, 1), 10), ((1,), 1000)])
def test_small_revisions_change_nothing(cli, shares, final):
    fill_in(cli, shares, final)
    default, explicit = cli("score right.csv"), cli("score right.csv --truth final")
    assert (default.stdout, default.stderr) == (explicit.stdout, explicit.stderr)


def test_with_only_unsettled_outcomes_it_says_why_nothing_is_scored(cli):
    fill_in(cli, (0.2, 1))
    said = cli(f"score right.csv --as-of {wednesday_after(RECENT[0])}", code=3).stderr
    assert "less than 25% reported" in said


def test_the_report_ranks_the_models_in_the_same_way(cli, undrawn):
    fill_in(cli, (0.2, 0.7, 0.8, 0.98, 1))
    cli("ingest --kind forecasts right.csv low.csv")
    scores = cli("report --out -").stdout.partition("Relative WIS")[2]
    assert scores.index(">right<") < scores.index(">low<")


@pytest.mark.parametrize(
    ("file", "signal", "first", "today"),
    [
        ("germany-covid-admissions", "covid_admissions", "2021-11-01", "2021-11-04"),
        ("germany-respiratory", "icosari_sari", "2024-12-15", "2025-01-02"),
    ],
)
def test_on_real_data_a_perfect_forecast_beats_the_baseline_at_once(
    cli, real_data, file, signal, first, today
):
    cli(f"ingest --signal {signal}", real_data / f"corpus/revisions/{file}.csv.gz")
    rows = cli.csv(f"backtest --model baseline --from {first} --to {today} --out -")
    outcomes = cli.csv("export").rename(columns={"time": "target_end_date"})
    rows.drop(columns="value").merge(outcomes).drop(columns="signal").to_csv("p.csv", index=False)

    def relative_wis(flags):
        table = cli.table(f"score p.csv baseline --as-of {today} {flags}")
        return table.set_index("model_id").loc["p", "relative_wis"]

    assert relative_wis("--truth final") > 1
    assert relative_wis("") < 0.5
