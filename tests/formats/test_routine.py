"""What a publisher always does is no doubt, and a real fault among it still is."""

import numpy as np
import pandas as pd
import pytest

import forecastkit
from tests.revisions.schedules import DAY, MONDAY, daily_counts, holiday_weeks

SIZES = [1500, 700, 400, 200, 90, 5]


def refusals(rows, start, folder, whole=True, spoil=lambda version, rows: rows):
    """Loads what came before `start`, and then each release as a strict job would."""

    def ingest(table, **options):
        table.to_csv(folder / "release.csv", index=False)
        forecastkit.ingest(folder / "release.csv", signal="cases", project=folder / "p", **options)

    rows = rows.sort_values("version")
    rows = rows[rows.groupby(["location", "time"])["value"].diff() != 0]
    ingest(rows[rows["version"] < start])
    refused = {}
    for version in rows.loc[rows["version"] >= start, "version"].unique():
        release = rows[rows["version"] <= version if whole else rows["version"] == version]
        release = release.groupby(["location", "time"])["value"].last().reset_index()
        try:
            ingest(spoil(version, release), as_of=version, strict=True)
        except forecastkit.ForecastkitError as error:
            refused[str(version.date())] = str(error)
    return refused


@pytest.mark.parametrize("whole", [True, False])
def test_weekdays_that_always_start_at_zero_are_no_doubt(tmp_path, whole):
    rows = daily_counts(SIZES, days=57, closed=(6, 0))[0]
    assert not refusals(rows, MONDAY + 48 * DAY, tmp_path, whole)


def test_first_releases_that_are_always_far_short_are_no_doubt(tmp_path):
    rows = daily_counts(SIZES, days=52, delay=lambda day: 1.1)[0]
    rows.loc[rows["time"] == rows["version"], "value"] //= 7
    assert not refusals(rows, MONDAY + 48 * DAY, tmp_path, whole=False)


def test_a_series_that_always_starts_at_zero_is_no_doubt(tmp_path):
    rows = holiday_weeks(set(), weeks=40)
    rows.loc[(rows["location"] == "B") & (rows["version"] == rows["time"] + 4 * DAY), "value"] = 0
    assert not refusals(rows, rows["time"].max() - 7 * DAY, tmp_path)


FAULTS = {
    "a Wednesday of zeros": (51, lambda new, values: values * ~new, "is 0"),
    "a Sunday with all history lost": (55, lambda new, values: 0 * values, "are now 0"),
    "a Sunday in other units": (55, lambda new, values: 1000 * values, "1,000 times"),
    "a Tuesday in other units": (50, lambda new, values: values * np.where(new, 100, 1), "units"),
}


@pytest.mark.parametrize(("day", "change", "doubt"), FAULTS.values(), ids=FAULTS)
def test_a_real_fault_stops_only_its_own_release(tmp_path, day, change, doubt):
    rows, date = daily_counts(SIZES, days=day + 3, closed=(6, 0))[0], MONDAY + day * DAY

    def spoil(version, release):
        changed = change(release["time"] == date, release["value"])
        return release.assign(value=changed) if version == date else release

    refused = refusals(rows, date - DAY, tmp_path, spoil=spoil)
    assert list(refused) == [str(date.date())]
    assert doubt in refused[str(date.date())]


@pytest.mark.parametrize(
    ("earlier", "routine"), [({14}, True), ({45, 52, 59}, True), ({40}, False), (set(), False)]
)
def test_a_skipped_week_is_routine_if_it_was_last_year_or_often_of_late(tmp_path, earlier, routine):
    rows = holiday_weeks({*earlier, 66, 67})
    refused = refusals(rows, pd.Timestamp("2025-04-08"), tmp_path)
    assert list(refused) == ([] if routine else ["2025-04-17", "2025-04-24"])
