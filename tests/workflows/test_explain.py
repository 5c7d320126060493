import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecastkit.simulation.demo_economy import simulate_economy
from forecastkit.store.project import Project
from forecastkit.workflows.common.publishing import Destination, publish
from tests.conftest import Cli
from tests.models.support import quick_flags
from tests.report.pages import Page

OLD, NEW, QUARTER = "2025-01-03", "2025-01-24", "2024-12-31"
SETTINGS = """target = "gdp"
[models.factor]
history = 100
iterations = 3
"""
ROUNDS = f"--every week --from {OLD} --to {NEW} --set samples=50 --jobs 1"


def _ingested(folder, until="2030"):
    cli, economy = Cli(folder / "project"), simulate_economy(years=10)
    kept = economy.vintages.query("signal in ['gdp', 'payrolls', 'production', 'exports']")
    kept[kept["version"] < until].to_csv(folder / "vintages.csv", index=False)
    economy.series.query("signal in @kept.signal").to_csv(folder / "series.csv", index=False)
    cli("ingest --derive", folder / "series.csv", folder / "vintages.csv")
    (cli.project / "forecastkit.toml").write_text(SETTINGS)
    return cli


@pytest.fixture(scope="module")
def backtested(tmp_path_factory):
    cli = _ingested(tmp_path_factory.mktemp("economy"))
    cli(f"backtest {ROUNDS} --model bridge")
    return cli.project


@pytest.fixture
def economy(backtested, cli):
    shutil.copytree(backtested, cli.project)
    return cli


def medians(cli, name, period=QUARTER):
    rows = Project(cli.project).results.forecasts(name).table
    rows = rows[(rows["output_type_id"] == "0.5") & (rows["target_end_date"] == period)]
    return rows.pivot(index="reference_date", columns="location", values="value")


def assert_adds_up(cli, name, parts, old=OLD, new=NEW, period=QUARTER):
    stored = medians(cli, name, period)
    move = (stored.loc[new] - stored.loc[old]).to_dict()
    assert parts.groupby("location")["impact"].sum().to_dict() == pytest.approx(move, abs=1e-8)


def test_without_a_refit_releases_and_revisions_are_the_whole_move(economy):
    parts = economy.table(f"explain --from {OLD}")
    assert_adds_up(economy, "bridge", parts)
    assert list(parts["part"].unique()) == ["release", "revision", "refit"]
    assert parts["impact"].iloc[-1] == 0
    released = parts[parts["part"] == "release"].set_index("signal")
    months = {"payrolls": "2024-12-31", "production": "2024-12-31", "exports": "2024-11-30"}
    assert released["time"].to_dict() == months
    surprises = released["actual"] - released["expected"]
    np.testing.assert_allclose(released["impact"], released["weight"] * surprises)
    newest = economy.csv("export --signal production")["value"].iloc[-1]
    assert released.loc["production", "actual"] == pytest.approx(newest)


def test_a_weight_is_what_a_unit_of_the_release_does_to_the_forecast(economy):
    economy(f"train --model bridge --reference-date {OLD}")
    economy(f"forecast --reference-date {NEW}")
    parts = economy.table(f"explain --from {OLD}").query("part == 'release'").set_index("signal")
    before, row = medians(economy, "bridge").loc[NEW].item(), parts.loc["production"]
    Path("more.csv").write_text(f"time,value\n{QUARTER},{row['actual'] + 0.1}\n")
    economy("ingest more.csv --signal production --as-of 2025-01-22")
    assert "ingested or undone" in economy("explain").stderr
    economy(f"forecast --reference-date {NEW}")
    moved = medians(economy, "bridge").loc[NEW].item() - before
    assert moved == pytest.approx(0.1 * row["weight"], abs=1e-8)


def test_a_release_of_the_period_itself_takes_the_forecast_to_it(economy):
    economy(
        "backtest --model bridge --from 2024-10-25 --to 2024-11-01 --every week --horizons -1..0"
    )
    parts = economy.table("explain --to 2024-11-01 --period 2024-08-01").set_index(
        ["part", "signal"]
    )
    own = parts.loc["release", "gdp"]
    assert (own["weight"], own["actual"]) == pytest.approx((1, own["after"]))


@pytest.mark.parametrize("name", ["factor", "var"])
def test_the_other_linear_models_give_weights_and_add_up(economy, name):
    economy(
        f"backtest --model {name} --from {OLD} --to {NEW} --every week --refit-every 3 --jobs 1"
    )
    parts = economy.table(f"explain --name {name} --from {OLD}")
    assert_adds_up(economy, name, parts)
    released = parts[parts["part"] == "release"]
    assert len(released) >= 2
    assert released["weight"].notna().all()
    assert parts["part"].iloc[-1] == "refit"


def test_an_autoregressions_weight_is_its_slope(cli):
    values = np.random.default_rng(0).normal(size=60).cumsum()
    times = pd.date_range(end="2025-01-04", periods=60, freq="7D")
    pd.DataFrame({"time": times, "value": values}).to_csv("y.csv", index=False)
    cli("ingest y.csv")
    cli("backtest --model ar --set order=1 --from 2025-01-04 --to 2025-01-11")
    slope, intercept = np.polyfit(values[:-1], values[1:], 1)
    row = cli.table("explain").iloc[0]
    assert (row["weight"], row["expected"]) == pytest.approx(
        (slope, intercept + slope * values[-2])
    )


@pytest.mark.parametrize("name", ["baseline", "mtsnet"])
def test_any_model_is_explained_by_swapping_in_each_signal(demo_cli, name):
    demo_cli(f"train {quick_flags(name)} --as-of 2025-01-01 --jobs 1")
    demo_cli("forecast")
    parts = demo_cli.table("explain")
    assert_adds_up(demo_cli, name, parts, "2025-01-04", "2025-01-11", "2025-01-11")
    assert set(parts["part"]) <= {"release", "revision", "refit"}
    assert ("searches" in set(parts["signal"])) == (name != "baseline")
    if name == "baseline":
        one = demo_cli.table("explain --location Amberfen --plot why.svg")
        assert "Refitting" in Path("why.svg").read_text()
        one = one.iloc[0]
        assert (one["actual"], one["expected"]) == (one["after"], one["before"])


def test_a_calibration_is_a_part_of_its_own(economy):
    project = Project(economy.project)
    stored, runs = project.results.forecasts("bridge"), project.results.details("runs", "bridge")
    raised = stored.table["value"] + 0.25 * (stored.table["reference_date"] == NEW)
    made = {"runs": runs.assign(method="conformal", parent="bridge")}
    calibrated = stored.with_values(raised.to_numpy(), "bridge-calibrated")
    publish(project, calibrated, Destination(None, None), summary=runs, details=made)
    parts = economy.table(f"explain --name bridge-calibrated --from {OLD}")
    assert_adds_up(economy, "bridge-calibrated", parts)
    assert parts.set_index("part")["impact"]["adjustment"] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("flags", "method"), [("", "bvar"), ("--set epochs=1 --set batches=1 --jobs 1", "blend")]
)
def test_the_default_keeps_its_id_and_takes_the_networks_settings(economy, flags, method):
    economy(f"train {flags}")
    runs = Project(economy.project).results.details("runs", "blend")
    assert list(runs["method"]) == [method]


def test_mistakes_are_named(economy):
    economy("train --model ar --out theirs.csv")
    economy("ingest theirs.csv --kind forecasts")
    for options, code, words in [
        ("--name ar", 3, "only one round"),
        ("--name theirs", 2, "not made by one of the project's models"),
        ("--name nobody", 2, "bridge"),
        (f"--from {NEW} --to {OLD}", 2, "the earlier first"),
        ("--to 2001-01-01", 2, f"from {OLD} to {NEW}"),
        ("--period 2030-01-01", 2, f"They share {QUARTER}"),
        ("--location Atlantis", 2, "Atlantis"),
        ("--name bridge --target payrolls", 2, "forecasts gdp"),
    ]:
        assert words in economy(f"explain {options}", code=code).stderr


@pytest.mark.parametrize("name", ["bridge", "factor"])
def test_deleting_later_releases_changes_no_round(economy, tmp_path_factory, name):
    then = _ingested(tmp_path_factory.mktemp("then"), until="2025-01-10")
    line = f"backtest --model {name} --every week --from {OLD} --to 2025-01-10 --jobs 1 --out -"
    assert economy(line).stdout == then(line).stdout


def test_the_report_has_the_nowcasts_path_and_its_news(economy, undrawn):
    economy("report --as-of 2025-01-23")
    page, parts = Page(), economy.table("explain")
    assert f"bridge: the forecast of {QUARTER}, round by round" in page.texts("h3")
    assert {"payrolls", "production", "Revisions"} <= set(page.texts("li"))
    cells = page.texts("td")
    assert float(cells[cells.index(f"production, {QUARTER}") + 4]) == pytest.approx(
        parts["impact"].iloc[0], rel=0.01
    )
    economy("report --as-of 2025-01-10")
    assert "bridge: gdp, round 2025-01-10" in Page().texts("h3")
