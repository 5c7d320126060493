import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecastkit.data.ledger import ConflictError, Ledger
from forecastkit.data.periods import Frequency
from forecastkit.data.records import DATED

DAILY = Frequency("day")


def day(number):
    return np.datetime64("2024-01-01", "s") + np.timedelta64(number, "D")


def release(version, cells, lag=DATED):
    rows = [(place, day(time), day(version), value, lag) for (place, time), value in cells.items()]
    return pd.DataFrame(rows, columns=["location", "time", "version", "value", "lag"])


def value_on(ledger, place, time, version):
    signal = ledger.signal
    return signal.lookup(signal.codes([place]), DAILY.index(day(time)), day(version))[0]


cells = st.dictionaries(
    st.tuples(st.sampled_from(["01", "NA"]), st.integers(0, 3)),
    st.sampled_from([1.0, 2.0, np.nan]),
    min_size=1,
)


@given(st.lists(st.tuples(cells, st.booleans()), min_size=1, max_size=5), st.randoms())
def test_any_order_of_releases_gives_what_replaying_them_by_date_would(releases, random):
    shuffled = list(enumerate(releases, start=10))
    random.shuffle(shuffled)
    ledger = Ledger.blank("x", DAILY)
    for version, (stated, full) in [*shuffled, shuffled[0]]:
        ledger = ledger.add(release(version, stated), full_snapshot=full)

    known, changes = {}, 0
    for version, (stated, full) in enumerate(releases, start=10):
        before = known
        known = (dict.fromkeys(known, np.nan) if full else known) | stated
        for cell, value in known.items():
            np.testing.assert_equal(value_on(ledger, *cell, version), value)
            changes += not np.array_equal(value, before.get(cell, np.nan), equal_nan=True)
    assert len(ledger.signal.changes) == changes


@given(cells, st.lists(cells, min_size=1, max_size=3), st.randoms())
def test_history_and_dated_releases_commute(history, dated, random):
    loads = [release(20, history, lag=2)]
    loads += [release(10 + 7 * number, each) for number, each in enumerate(dated)]
    results = []
    for _ in range(2):
        ledger = Ledger.blank("x", DAILY)
        for rows in loads:
            ledger = ledger.add(rows)
        results.append(ledger.signal.changes)
        random.shuffle(loads)
    pd.testing.assert_frame_equal(*results)


@pytest.mark.parametrize("order", [1, -1])
def test_a_final_value_never_predates_the_true_first_release(order):
    loads = [release(50, {("a", 0): 1.0, ("a", 1): 9.0}, lag=2), release(5, {("a", 1): 7.0})]
    ledger = Ledger.blank("x", DAILY)
    for rows in loads[::order]:
        ledger = ledger.add(rows)
    np.testing.assert_equal([value_on(ledger, "a", 0, on) for on in (1, 2)], [np.nan, 1])
    np.testing.assert_equal([value_on(ledger, "a", 1, on) for on in (4, 5, 50)], [np.nan, 7, 9])


def test_a_release_that_contradicts_a_stored_one_needs_permission():
    ledger = Ledger.blank("x", DAILY).add(release(5, {("a", 1): 7.0}))
    with pytest.raises(ConflictError, match="7 is stored, 8 is new"):
        ledger.add(release(5, {("a", 1): 8.0}))
    assert value_on(ledger.add(release(5, {("a", 1): 8.0}), overwrite=True), "a", 1, 5) == 8
