"""Public files as published, against figures worked out without this package."""

import subprocess

import pandas as pd
import pytest

import forecastkit
from forecastkit.checks.arrival import Arrival
from forecastkit.checks.releases import doubts
from forecastkit.formats.notes import Notes
from forecastkit.formats.observations.releases import SENTINELS, read_observations
from forecastkit.formats.observations.roles import Layout
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.table import Spelling
from forecastkit.store.project import Project


def test_flusight_is_known_as_it_was_released(cli, real_data):
    cli("ingest --value value", real_data / "flusight/admissions-vintages.csv.gz")

    def known(day):
        table = forecastkit.export(as_of=day, project=cli.project)
        return list(table["value"][(table["location"] == "06") & (table["time"] == "2024-12-28")])

    assert [known(f"2025-01-{day}") for day in ("01", "02", "14")] == [[], [3005], [3436]]


def test_gdp_growth_of_2008q4_was_revised_far_down(cli, real_data):
    cli("ingest --derive growth", real_data / "us-macro/rtdsm/ROUTPUT.csv.gz")
    values = cli.csv("export --all-versions").query("time == '2008-12-31'")["value"].dropna()
    assert (values.iloc[0], values.iloc[-1]) == pytest.approx((-3.80, -8.45), abs=0.005)


def test_covds_dates_agree_with_their_weeks_however_they_are_spelled(cli, real_data):
    files = sorted((real_data / "covds/snapshots").iterdir())[::3]
    exports = []
    for time in ("date", "epiweek"):
        cli.project = cli.project.with_name(time)
        cli(f"ingest --value death_jhu_incidence --time {time}", *files)
        exports.append(cli("export --all-versions").stdout)
    assert exports[0] == exports[1]
    assert cli.table("status")["versions"][0] == len(files)


def test_the_sari_triangle_adds_up_to_the_hubs_value_after_four_weeks(cli, real_data):
    cli("ingest", real_data / "germany-sari/reporting-triangle.csv")
    changes = cli.csv("export --all-versions")
    age = pd.to_datetime(changes["version"]) - pd.to_datetime(changes["time"])
    ours = changes[age.dt.days <= 32].groupby(["age_group", "time"])["value"].last()
    theirs = pd.read_csv(real_data / "germany-sari/value-after-4-weeks.csv").dropna()
    assert list(ours[zip(theirs["age_group"], theirs["date"], strict=True)]) == list(
        theirs["value"]
    )


@pytest.mark.parametrize("publishers", ["agencies", "providers"])
def test_publishers_files_give_their_expected_values(cli, real_data, publishers):
    folder = real_data / "formats" / publishers
    cases = pd.read_csv(folder / "expected.tsv", sep="\t").fillna("")
    found = {}
    for file, flags in zip(cases["file"], cases["flags"], strict=True):
        cli.project = cli.project.with_name(file)
        cli(f"ingest --strict {flags}", folder / file)
        rows = cli.csv("export")
        total = pytest.approx(rows["value"].sum())
        found[file] = [len(rows), total, rows["time"].min(), rows["time"].max()]
    assert found == {file: figures for file, _, *figures in cases.itertuples(index=False)}


def test_one_ingest_takes_32_series_with_their_transformations(cli, real_data):
    folder = real_data / "us-macro/weekly"
    summary = cli.table("ingest", folder / "vintages.csv.gz", "--derive", folder / "series.csv")
    assert summary["detail"].value_counts().to_dict() == {"month": 29, "quarter": 3}
    raw = pd.read_csv(folder / "vintages.csv.gz").query("vintage_date <= '2020-08-01'")
    levels = raw.sort_values("vintage_date").groupby(["series_id", "date"])["value"].last()
    ours = cli.csv("export --as-of 2020-08-01").groupby("signal")["value"].last()
    assert ours["GDPC1"] == pytest.approx(-32.9, abs=0.05)
    assert ours["PAYEMS"] == levels["PAYEMS"].diff().iloc[-1]
    assert ours["INDPRO"] == pytest.approx(100 * levels["INDPRO"].pct_change().iloc[-1])


def test_flusights_git_history_gives_its_vintages(cli, real_data):
    bundle = real_data / "hubs/flusight-target-history.bundle"
    subprocess.run(["git", "clone", "-q", bundle, "hub"], check=True)
    cli("ingest --git-history --strict hub/target-data")
    ours, cli.project = cli.csv("export --all-versions"), cli.project.with_name("stacked")
    cli("ingest", real_data / "flusight/admissions-vintages.csv.gz")
    pd.testing.assert_frame_equal(ours.iloc[:, 1:], cli.csv("export --all-versions").iloc[:, 1:])


@pytest.mark.parametrize(
    ("file", "value", "since"),
    [
        ("flusight/admissions-vintages.csv.gz", "value", "2025-01-01"),
        ("ilinet/regional-issues.csv.gz", "wili", "2017-10-01"),
    ],
)
def test_real_releases_are_not_doubted(cli, real_data, file, value, since):
    cli(f"ingest --signal s --value {value}", real_data / file)
    ledger = Project(cli.project).data.ledger("s")
    options = Spelling(), Layout(value=[value]), None, Notes()
    (release,) = read_observations(Source.read(str(real_data / file)), *options)
    arrivals = [
        Arrival(ledger, version, rows, ledger, sentinels=SENTINELS)
        for version, rows in release.rows[release.rows["version"] >= since].groupby("version")
    ]
    assert len(arrivals) > 20
    assert [doubt for each in arrivals for doubt in doubts(each)] == []


FILES = [
    ("beijing-air/*Dongsi*", "--value PM2.5"),
    ("covds/snapshots/*20201[89]*", ""),
    ("flusight/admissions-final*", ""),
    ("formats/delphi-*", ""),
    ("formats/flusight-snapshots", ""),
    ("formats/household-*", ""),
    ("formats/hubverse-[ot]*", ""),
    ("formats/jhu-*", "--derive diff --resample week:sum"),
    ("formats/legacy-*-truth.csv", ""),
    ("formats/reporting-*", ""),
    ("germany-sari/[hv]*.csv", ""),
    ("household-power/*", "--value Voltage"),
    ("ilinet/ILINet*", "--value ILITOTAL"),
    ("ilinet/regional*", "--value wili"),
    ("owid/*", "--value new_cases"),
    ("us-macro/alfred/*", ""),
    ("us-macro/rtdsm/[EDL]*", ""),
    ("us-macro/spf/*", ""),
    ("us-states/*s.csv", "--kind static"),
    ("us-states/state_adjacency.csv", "--kind edges"),
    ("flusight/locations.csv", "--kind aliases"),
    ("covds/forecasts", "--kind forecasts"),
    ("flusight/model-output/*/2025-01-11-*", "--kind forecasts"),
    ("formats/*forecast*", "--kind forecasts"),
    ("germany-sari/forecasts", "--kind forecasts"),
]


@pytest.mark.parametrize(("pattern", "flags"), FILES)
def test_a_published_file_goes_in_as_it_is(cli, real_data, pattern, flags):
    paths = sorted(real_data.glob(pattern))
    assert paths
    for path in paths:
        assert (cli.table(f"ingest --dry-run {flags}", path)["rows"] > 0).all()
