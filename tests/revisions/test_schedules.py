"""The nowcast of counts that fill in by a reporting schedule."""

import numpy as np
import pandas as pd
import pytest

from forecastkit.revisions.nowcast import estimate, scenarios
from tests.revisions.schedules import (
    DAY,
    MONDAY,
    daily_counts,
    no_weekend_releases,
    signal_of,
    week_updated_daily,
)
from tests.revisions.worlds import ingest

INTERVAL = [0.025, 0.5, 0.975]


def newest(rows, final, days, ages=1):
    """The interval, by (level, day, location, age), and the outcomes of the nowcasts on `days`."""
    signal = signal_of(rows)
    found = [estimate(signal.as_of(MONDAY + day * DAY), INTERVAL).values for day in days]
    outcomes = np.array([final[:, day + 1 - ages : day + 1] for day in days])
    return np.moveaxis(np.array([each[:, -ages:] for each in found]), -1, 0), outcomes


@pytest.mark.parametrize("schedule", [week_updated_daily, no_weekend_releases])
@pytest.mark.parametrize("weeks", [6, 20])
def test_a_schedule_is_nowcast_on_every_day_of_the_week(schedule, weeks):
    signal = signal_of(schedule(weeks))
    for days in range(7):
        known = signal.as_of(signal.versions[-1] - days * DAY)
        low, median, high = estimate(known, INTERVAL).values[0].T
        assert median == pytest.approx(1000, rel=0.01)
        assert (low <= 1000).all() and (high >= 1000).all()


@pytest.mark.parametrize("schedule", [week_updated_daily, no_weekend_releases])
def test_intervals_cover_a_noisy_schedule(schedule):
    covered, widths = [], []
    for seed in range(2):
        rows = schedule()
        noisy = rows["value"] * np.random.default_rng(seed).lognormal(0, 0.05, len(rows))
        signal = signal_of(rows.assign(value=noisy.round().where(rows["value"] < 1000, 1000)))
        for version in signal.versions[-30:]:
            low, high = estimate(signal.as_of(version), [0.025, 0.975]).values[0, -1]
            covered.append(low <= 1000 <= high)
            widths.append(high - low)
    assert np.mean(covered) >= 0.9
    assert np.median(widths) < 300  # The noise alone makes it about 200.


def test_settled_after_aims_at_the_end_of_that_round_from_any_day_in_it():
    signal = signal_of(week_updated_daily())
    for days in range(1, 7):
        known = signal.as_of(signal.versions[-1] - days * DAY)
        if known.span == signal.span:  # The first round ends on Friday, and the next at 950.
            assert estimate(known, [0.5], settled_after=1).values[0, -1] == pytest.approx(950)


def test_a_loaded_history_is_not_taken_for_complete_first_releases():
    rows, start = no_weekend_releases(), MONDAY + 112 * DAY
    history = rows[rows["time"] < start].drop_duplicates("time")
    history = history.assign(version=history["time"] + DAY, value=1000)
    signal = signal_of(pd.concat([history, rows[rows["time"] >= start]]))
    assert estimate(signal, [0.5]).values == pytest.approx(1000, rel=0.03)


def test_days_that_start_at_zero_are_nowcast_and_named(cli):
    rows, final = daily_counts([1000, 300, 40], days=106, closed=(6, 0))
    ingest(cli, rows)
    said = cli("nowcast").stderr
    assert "published as 0 for 2024-04-14, 2024-04-15" in said
    table = cli.csv("nowcast --out -").query("output_type_id == 0.5 and horizon > -3")
    medians = table.pivot(index="location", columns="horizon", values="value").to_numpy()
    assert medians.sum(axis=0) == pytest.approx(final[:, -2:].sum(axis=0), rel=0.2)


@pytest.mark.parametrize("sizes", [[500, 100, 30], [1.0] * 30])
def test_large_and_sparse_counts_are_unbiased_and_covered(sizes):
    rows, final = daily_counts(sizes, closed=(6,))
    (low, median, high), outcomes = newest(rows, final, range(77, 105), ages=3)
    assert ((low <= outcomes) & (outcomes <= high)).mean() > 0.91
    # A Poisson count's own interval is about four times its square root wide.
    assert (high - low).mean() < 5 * np.sqrt(outcomes.mean(axis=(0, 2))).mean()
    # A sparse count's median is a little under its mean.
    assert median.sum() == pytest.approx(outcomes.sum(), rel=0.03 if sizes[0] > 1 else 0.25)
    assert (low >= 0).all() and not (median % 1).any()


def test_a_lengthening_delay_is_followed():
    rows, final = daily_counts([3000], delay=lambda day: 2 + max(day - 50, 0) / 40)
    (_, median, _), outcomes = newest(rows, final, range(98, 105))
    # The first weeks' delay would leave these 40% short, and three weeks ago's 16%.
    assert median.sum() == pytest.approx(outcomes.sum(), rel=0.2)


def test_reports_that_routinely_come_after_four_weeks_are_foreseen():
    rows, final = daily_counts([5000], days=150, delay=lambda day: 15.0, longest=45)
    found = estimate(signal_of(rows), [0.5]).values[0, :, 0]
    assert len(found) > 40
    assert found[-40:-20] == pytest.approx(final[0, -40:-20], rel=0.02)


def test_a_location_may_have_its_own_days_without_reports():
    (rows, final), (own, last) = daily_counts([900] * 4), daily_counts([900], closed=(2,), seed=1)
    rows, final = pd.concat([rows, own.assign(location="own")]), np.vstack([final, last])
    (_, median, _), outcomes = newest(rows, final, range(98, 105), ages=3)
    # Its Wednesdays, taken for other places' Wednesdays, would be near 0.
    errors = np.abs(median[:, -1] / outcomes[:, -1] - 1)
    assert errors.mean() < 0.1 and errors.max() < 0.3


def test_a_rebasing_of_daily_counts_is_not_expected_again():
    rows, final = daily_counts([1000, 200], longest=104)
    rows.loc[rows["version"] > MONDAY + 90 * DAY, "value"] *= 3
    low, median, high = estimate(signal_of(rows), INTERVAL).values[0, -14:-1].T
    assert median == pytest.approx(3 * final[0, -14:-1], rel=0.1)
    assert (high - low < 0.4 * median).all()


def test_scenarios_of_a_filling_count_are_its_quantiles():
    signal = signal_of(daily_counts([300, 50], closed=(6,))[0])
    draws = scenarios(signal, 20, np.random.default_rng(0)).values
    assert (np.sort(draws) == estimate(signal, (np.arange(20) + 0.5) / 20).values).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("days", [2, 9, 16, 17, 23, 40])
@pytest.mark.parametrize("size", [0.05, 3, 400])
def test_a_short_daily_record_gives_finite_ordered_values_of_its_size(days, size):
    rows, final = daily_counts([size, size, 0], days=days, closed=(5, 6))
    for settled_after in None, 0, 3, 10:
        values = estimate(signal_of(rows), INTERVAL, settled_after=settled_after).values
        assert (np.diff(values) >= 0).all()
        assert values[..., 1].max() <= 3 * final.max() + 3
