import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecastkit.report import fans, revisions
from forecastkit.store.project import Project
from tests.report.pages import HOSTILE, TODAY, Page, forecasts, load, observations

ROUNDS = {"2024-12-28": 110, "2025-01-04": 100, "2025-01-11": 100}


def test_sections_with_no_data_are_left_out(cli, undrawn):
    load(cli, observations("a"))
    cli("report")
    assert Page().texts("h2") == ["Needs attention", "Data"]


def test_names_stay_text_and_nothing_is_fetched(hostile):
    hostile(f"report --as-of {TODAY}")
    page = Page()
    assert page.texts("h1") == [HOSTILE[0]]
    assert set(HOSTILE) <= set(page.texts("b")) & set(page.texts("a"))
    assert {"<img src=x onerror=alert(1)>", "font-family: $\\x$"} <= set(page.texts("text"))
    assert not page.texts("script") + page.texts("img") + page.values("onclick")
    links = page.values("href") + page.values("xlink:href") + page.values("src")
    assert all(link.startswith(("#", "data:")) for link in links)
    assert not re.search(r"url\((?!#)|@import", Path("report.html").read_text())


def test_the_leaderboard_has_the_scores_of_a_worked_example(cli, undrawn):
    """Outcomes are 100. A median of 100 has a WIS of 1.4; one of 110 has 5.4 and misses the 50%."""
    load(cli, observations("a"), ours=forecasts("a", ROUNDS))
    cli("report")
    assert Page().texts("td")[-7:] == ["ours", "3", "1.00", "4.07", "6.67", "33%", "100%"]


def test_relative_wis_compares_models_on_the_tasks_that_they_share(cli, undrawn):
    later = forecasts("a", {"2025-01-04": 100})
    load(cli, observations("a"), baseline=forecasts("a", ROUNDS), ours=later)
    cli("report")
    cells = Page().texts("td")
    assert cells[cells.index("ours") :][:4] == ["ours", "1", "1.00", "1.40"]


@pytest.mark.parametrize(
    ("places", "first_row"),
    [
        ("a", ["2025-01-11", "100", "95 to 105", "80 to 120"]),
        ("ab", ["a", "100\n80 to 120", "100\n80 to 120", "b"]),
    ],
)
def test_the_newest_round_is_given_in_figures(cli, undrawn, places, first_row):
    load(cli, observations(places), ours=forecasts(places, ROUNDS))
    cli("report")
    assert Page().texts("td")[:4] == first_row


def test_an_under_reported_week_is_drawn_as_it_will_be(cli, undrawn):
    final = observations("a", weeks=30)
    late = final.assign(version=final["version"] + pd.Timedelta(weeks=1))
    load(cli, pd.concat([final.assign(value=70), late[:-1]]), ours=forecasts("a", ROUNDS))
    drawn = fans._nowcast(Project(cli.project).data.archive()["cases"], ["a"])
    assert drawn["median"].tolist() == pytest.approx([100], abs=3)
    cli("report")
    assert "Once revised: median and 50%" in Page().texts("li")


def test_patterns_of_one_shape_get_different_names():
    rises = [[0, 1, 1, 1], [0, 0.7, 1, 1], [0, 0.9, 1, 1], [1, 0, 0, 0]]
    table = pd.DataFrame(rises).add_prefix("lag_").assign(shape=["rise"] * 3 + ["fall"])
    table["over_by"] = [np.nan, 2, 2, 1]
    by_two = [f"rise, over by lag 2 ({number})" for number in (1, 2)]
    assert revisions.pattern_names(table) == ["rise, not over at lag 3", *by_two, "fall"]


def test_a_page_as_of_a_date_is_the_same_whatever_came_later(cli):
    data = observations("a", revised={"a": 500})
    early = dict(list(ROUNDS.items())[:2])
    load(cli, data.query("version <= '2025-01-01'"), ours=forecasts("a", early))
    line = "report --as-of 2025-01-01 --out -"
    before = cli(line).stdout
    load(cli, data, ours=forecasts("a", ROUNDS))
    assert cli(line).stdout == before
    assert "round 2025-01-04" in before


def test_the_projects_own_model_is_drawn_unless_another_is_named(cli, undrawn):
    load(cli, observations("a", weeks=30), theirs=forecasts("a", ROUNDS))
    cli("train --model seasonal-naive --name ours")
    for option, drawn in (("", "ours"), ("--name theirs", "theirs")):
        cli(f"report {option}")
        assert f"{drawn}: cases, round 2025-01-11" in Page().texts("h3")
    assert "ours, theirs" in cli("report --name nobody", code=2).stderr


def test_a_code_is_shown_with_its_name(cli, undrawn):
    Path("names.csv").write_text("location,abbreviation,location_name\n06,CA,California\n")
    cli("ingest names.csv --kind aliases")
    load(cli, observations(["06"]))
    cli("report")
    assert "California 06" in Page().texts("b")


@pytest.mark.parametrize(
    ("step", "output_type"), [("h", "sample"), ("QE", "median"), ("D", "quantile")]
)
def test_any_period_key_and_output_type_is_drawn(cli, step, output_type):
    times = pd.date_range(end="2024-12-31", periods=30, freq=step)
    values = np.random.default_rng(0).normal(size=30)
    rows = pd.DataFrame({"location": "DE", "age_group": "0-4", "time": times, "value": values})
    rows.to_csv("growth.csv", index=False)
    cli("ingest growth.csv --location location,age_group")
    cli(f"train --model baseline --horizons 0 --output-type {output_type}")
    cli("report")
    page = Page()
    assert page.texts("h2")[1] == "Forecasts"
    assert "DE / 0-4" in page.texts("b")


def test_a_fan_holds_the_forecasts_own_quantiles(cli):
    load(cli, observations("a"), ours=forecasts("a", ROUNDS))
    project = Project(cli.project)
    stored, signal = project.results.forecasts("ours"), project.data.archive()["cases"]
    fan = fans.bands(stored, signal, stored.rounds[0])
    assert fan.iloc[:, :5].to_numpy().tolist() == [[90, 105, 110, 115, 130]] * 2


@pytest.mark.parametrize("day", ["2020-01-04", "2204-01-07"])
def test_a_forecast_far_from_the_data_is_still_drawn(cli, day):
    load(cli, observations("a"), ours=forecasts("a", {day: 3}))
    cli("report")
    assert f"ours: cases, round {day}" in Page().texts("h3")
