"""The simulator gives what pre-training relies on, and its epidemics obey the textbook."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from forecastkit.data.periods import Frequency, days_from_new_year
from forecastkit.simulation import curves, reporting, side_signals, transmission
from forecastkit.simulation.setting import Setting
from forecastkit.simulation.worlds import simulate_worlds

DAYS, WEEKS = Frequency("day"), Frequency.weekly()
FREQUENCIES = [Frequency("hour"), DAYS, WEEKS, Frequency("month"), Frequency("quarter")]


def worlds(frequency=WEEKS, **changes):
    shape = {"count": 60, "places": 4, "periods": 220, "side": 1, "seed": 0}
    return simulate_worlds(frequency, **shape | changes)


def setting(frequency=DAYS, places=3, periods=300, seed=0):
    return Setting.draw(frequency, places, periods, np.random.default_rng(seed))


@pytest.mark.parametrize("frequency", FREQUENCIES, ids=str)
@pytest.mark.parametrize("places", [1, 5])
def test_every_frequency_gives_finite_series_of_the_shape_asked_for(frequency, places):
    for world in worlds(frequency, count=25, places=places, periods=90, side=2):
        assert len(world.side) == 2
        for values in (world.target, *(each.values for each in world.side)):
            assert values.shape == (places, 90)
            assert not np.isinf(values).any()
        assert (world.borders == world.borders.T).all()


def test_a_seed_gives_one_result():
    first, again, other = (worlds(count=5, seed=seed)[4].target for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other, equal_nan=True)


def test_worlds_are_of_every_kind_that_users_bring():
    made = worlds(count=200)
    plain = [np.nan_to_num(each.target) for each in made]
    sizes = [each.mean(axis=1) for each in plain]
    shares = {
        "counts": [(each % 1 == 0).all() for each in plain],
        "rates": [(each % 1 != 0).any() for each in plain],
        "sparse": [(each.target == 0).mean() > 0.4 for each in made],
        "signed": [(each < 0).mean() > 0.1 for each in plain],
        "gaps": [np.isnan(each.target).any() for each in made],
        "unequal places": [each.max() > 10 * each.min() for each in sizes],
        "known ahead": [each.side[0].known_ahead for each in made],
        "revised": [each.side[0].revision > 0 for each in made],
    }
    assert [kind for kind, found in shares.items() if not 0.015 < np.mean(found) < 0.9] == []


def test_waves_peak_at_every_time_of_year():
    places = [setting(WEEKS, 1, 52, seed) for seed in range(300)]
    peaks = [days_from_new_year(x.days[curves.seasonal_waves(x).argmax()]) for x in places]
    assert np.histogram(peaks, bins=4, range=(-183, 183))[0].min() > 50


def closed_epidemic(reproduction, steps=600, escape=0.0):
    constant = np.ones((1, steps))
    return transmission.Disease(
        reproduction=reproduction * constant,
        escape=escape * constant,
        imports=0 * constant,
        travel=np.eye(1),
        susceptible=np.ones(1),
        incidence=np.full(1, 1e-7),
        generation_time=1.0,
        alarm=np.inf,
        memory=10.0,
    )


@pytest.mark.parametrize("reproduction", [1.2, 1.5])
def test_an_outbreak_grows_by_its_reproduction_number_and_ends_at_the_final_size(reproduction):
    incidence = transmission.spread([closed_epidemic(reproduction)], 1)[0, 0]
    assert incidence[5] / incidence[4] == pytest.approx(reproduction, rel=1e-3)
    final_size = brentq(lambda z: z - 1 + np.exp(-reproduction * z), 0.01, 1)
    assert incidence.sum() == pytest.approx(final_size, rel=0.01)


def test_waning_makes_a_disease_endemic_and_care_flattens_it():
    disease = closed_epidemic(1.5, steps=4_000, escape=0.01)
    free, careful = transmission.spread([disease, replace(disease, alarm=1e-3)], 1)[:, 0]
    assert free[-1] == pytest.approx(0.01 * (1 - 1 / 1.5), rel=0.03)
    assert careful.max() < free.max() / 3


def test_indicators_lead_or_lag_the_course_that_they_follow():
    leads = []
    for seed in range(40):
        place = setting(periods=400, seed=seed)
        course = 2 * np.sin(np.arange(400) / 20) * np.ones((3, 1))
        seen = pd.DataFrame(side_signals.indicator(place, course, 0 * course).values).median()
        seen = np.nan_to_num(seen).argsort().argsort()[30:-30]
        fits = [np.corrcoef(seen, np.roll(course[0], -n)[30:-30])[0, 1] for n in range(-25, 26)]
        leads += [np.argmax(fits) - 25] * bool(max(fits) > 0.6)
    assert len(leads) > 25
    assert min(leads) < -3 < 3 < max(leads)


@pytest.mark.parametrize("frequency", [DAYS, WEEKS], ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_reports_are_revised_and_settle_at_the_true_counts(frequency, seed):
    place = setting(frequency, periods=80, seed=seed)
    counts = place.random.poisson(500, place.shape).astype(float)
    counts[0, 7] = np.nan
    rows = reporting.vintages(place, reporting.late_reports(place, counts))
    assert (rows["version"] > rows["time"]).all()
    cells = rows.groupby(["location", "time"])["value"]
    np.testing.assert_array_equal(cells.last(), counts[np.isfinite(counts)])
    assert abs(cells.first().sum() / cells.last().sum() - 1) > 0.005


def test_some_reports_are_taken_back_and_some_come_in_batches():
    places = [setting(WEEKS, periods=80, seed=seed) for seed in range(12)]
    steps = [np.diff(reporting.late_reports(each, np.full(each.shape, 500.0))) for each in places]
    assert any((each < 0).any() for each in steps)
    assert any(((each[..., 0] == 0) & (each[..., 1] > 50)).any() for each in steps)


@pytest.mark.parametrize("seed", range(4))
def test_estimates_of_a_signed_series_come_closer_with_each_release(seed):
    place = setting(Frequency("quarter"), periods=80, seed=seed)
    values = place.random.normal(1, 2, place.shape)
    errors = np.abs(reporting.estimates(place, values) - values[..., None]).mean(axis=(0, 1))
    assert errors[0] > errors[-2] > errors[-1] == 0
