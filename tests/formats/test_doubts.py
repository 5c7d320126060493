"""Releases that are not what their publisher meant, and ordinary ones that only look odd."""

import pandas as pd
import pytest

LEVELS = {"A": 100, "B": 400, "C": 29_000}


def release(locations="ABC", weeks=8, scale=1, value=lambda place, week, usual: usual):
    """Rows by week. `value` may change a cell, or leave its row out with None."""
    days = pd.date_range("2024-01-06", periods=weeks, freq="7D").date
    cells = (
        (place, day, value(place, week, (LEVELS.get(place, 100) + 7 * week) * scale))
        for week, day in enumerate(days)
        for place in locations
    )
    rows = (f"{place},{day},{cell}\n" for place, day, cell in cells if cell is not None)
    return "location,date,value\n" + "".join(rows)


def ninth(value):
    return release(weeks=9, value=value)


DOUBTFUL = {
    "a series short": (release("AB", 9), "it has 2 series"),
    "ends early": (release(weeks=7), "it ends on 2024-02-17"),
    "starts late": (ninth(lambda p, w, x: x if w == 8 else None), "may be truncated"),
    "has holes": (ninth(lambda p, w, x: x if w % 2 == 0 else None), "it has 15 values"),
    "in thousands": (release(weeks=9, scale=0.001), "0.001 times"),
    "ids in another case": (release("ABc", 9), '"c" and "C"'),
    "a mistyped year": (release(weeks=9) + "A,2204-01-07,100", "decades from others"),
    "all zero": (release(weeks=9, scale=0), "are now 0"),
    "all missing": (ninth(lambda p, w, x: "NA"), "every value is missing"),
    "newest week zero": (ninth(lambda p, w, x: x * (w < 8)), "every value of 2024-03-02 is 0"),
    "newest week missing": (ninth(lambda p, w, x: x if w < 8 else ""), "2024-03-02 are missing"),
    "a series zero": (ninth(lambda p, w, x: x * (p != "B")), '"B" are now 0'),
    "cut in its last number": (release(weeks=9)[:-2], "has 2905 for about"),
    "a series lacks a week": (ninth(lambda p, w, x: None if (p, w) == ("B", 8) else x), '"B" ends'),
    "a series ends in blanks": (ninth(lambda p, w, x: "" if p == "B" and w > 5 else x), '"B" has'),
    "a series renamed": (release(weeks=9).replace("B,", "Bee,"), '"B" is gone, and "Bee" is new'),
    "all renamed": (release(weeks=9).replace(",2024", "x,2024"), '"Ax", "Bx", "Cx" is new'),
    "a series in other units": (
        ninth(lambda p, w, x: x * 10 if p == "A" else x),
        '"A" are about 10',
    ),
    "a new value in other units": (
        ninth(lambda p, w, x: x / 100 if (p, w) == ("B", 8) else x),
        '"B" goes from about 449 to 4.56',
    ),
    "a series' last weeks in other units": (
        ninth(lambda p, w, x: x * 10 if p == "B" and w > 5 else x),
        '2 values of "B" are about 10 times',
    ),
    "the newest week in other units": (
        ninth(lambda p, w, x: x * 10 if w == 8 else x),
        "values of 2024-03-02 are about 10.2 times those before",
    ),
    "the last weeks zero": (ninth(lambda p, w, x: x * (w < 5)), "2024-02-24 are now 0"),
    "a large series at zero": (
        ninth(lambda p, w, x: x * ((p, w) != ("B", 8))),
        '"B" goes from about 449 to 0',
    ),
    "a code for no value": (
        ninth(lambda p, w, x: -999 if (p, w) == ("A", 8) else x),
        '"A" has -999 on 2024-03-02',
    ),
    "values a week late": (ninth(lambda p, w, x: x - 7), "those of the period before"),
    "cut before its last number": (release(weeks=9)[:-6], "is not ended, and has no value"),
}


@pytest.mark.parametrize(("content", "doubt"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_doubtful_release_is_reported_even_if_quiet(ingest, content, doubt):
    ingest(release(), "--as-of 2024-02-28")
    assert doubt in ingest(content, "--as-of 2024-03-06 --quiet")


@pytest.mark.parametrize("case", ["newest week missing", "a series renamed", "all renamed"])
@pytest.mark.parametrize("day", ["2024-02-28", "2024-03-06"])
def test_an_undated_release_is_held_against_the_history(ingest, today, case, day):
    today(day)
    ingest(release())
    today("2024-03-06")
    content, doubt = DOUBTFUL[case]
    assert doubt in ingest(content, "--strict", code=2)


@pytest.mark.parametrize("case", ["all zero", "all missing", "in thousands", "a series short"])
def test_a_past_release_is_held_against_a_history_that_was_loaded_since(ingest, case):
    ingest(release())
    content, doubt = DOUBTFUL[case]
    assert doubt in ingest(content, "--as-of 2024-03-06 --strict", code=2)
    ingest(release(weeks=9), "--as-of 2024-03-06 --strict")


def test_old_vintages_are_not_held_against_a_history_that_outlasts_them(ingest):
    ingest(release(weeks=12))
    ingest(release(scale=0.2), "--as-of 2024-02-28 --strict")


def uneven(place, week, usual):
    return usual + 20 * (week % 2)


MANY = {
    "the week before again": (
        lambda p, w, x: uneven(p, min(w, 7), x - 7 * (w == 8)),
        "repeats that of the period before",
    ),
    "many series at zero": (
        lambda p, w, x: uneven(p, w, x) * (w < 8 or p in "ABC"),
        "4 series fall to 0",
    ),
}


@pytest.mark.parametrize(("value", "doubt"), MANY.values(), ids=MANY)
def test_what_many_series_do_at_once_is_doubted(ingest, value, doubt):
    ingest(release("ABCDEFG", value=uneven), "--as-of 2024-02-28")
    assert doubt in ingest(
        release("ABCDEFG", 9, value=value), "--as-of 2024-03-06 --strict", code=2
    )


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        (lambda w: 100 + w, 1_400),
        (lambda w: 1.5 + w / 100, 0),
        (lambda w: (-1) ** w * 2.5, 250),
    ],
    ids=["a count", "a rate", "a growth rate"],
)
def test_a_long_record_shows_a_leap_in_one_series(ingest, usual, odd):
    ingest(release(weeks=40, value=lambda p, w, x: usual(w)), "--as-of 2024-10-09")
    leap = release(weeks=41, value=lambda p, w, x: odd if (p, w) == ("B", 40) else usual(w))
    assert '"B" goes from' in ingest(leap, "--as-of 2024-10-16 --strict", code=2)


COURSES = {
    "a frost": [9, 8, 7, 5, 6, 4, 3, 4, 2, -2],
    "a negative value long ago": [-20, *[20, 24, 22] * 60],
    "a rate that dwindles to 0": [*(n / 10 for n in range(35, 0, -1)), 0],
    "the onset of a season": [*[0.1, 0.1, 0.2, 0.1] * 8, 0.4],
    "a cut in rates": [*[1.55, 1.58] * 15, 0.25],
    "a total that stands still": [*range(100, 400, 10), 390],
    "small changes": [0, 1, 0, 0, -1, 0, 1, 0, 0, 0, 0, 1, 0, 9],
}


@pytest.mark.parametrize("values", COURSES.values(), ids=COURSES)
def test_an_ordinary_course_raises_no_doubt(ingest, values):
    places = "ABCDE" if values[-1] == values[-2] else "A"
    for weeks in len(values) - 1, len(values):
        day = (pd.Timestamp("2020-01-01") + pd.Timedelta(weeks=weeks)).date()
        days = pd.date_range("2020-01-04", periods=weeks, freq="7D").date
        rows = (f"{p},{d},{x}\n" for d, x in zip(days, values, strict=False) for p in places)
        said = ingest("location,date,value\n" + "".join(rows), f"--as-of {day} --strict")
    assert "warning" not in said


def stacked(*scales):
    """Weekly vintages from 2024-02-28 on, in one file."""
    days = pd.date_range("2024-02-28", periods=len(scales), freq="7D").date
    rows = (
        f"{day},{row}\n"
        for at, (day, scale) in enumerate(zip(days, scales, strict=True))
        for row in release(weeks=8 + at, scale=scale).splitlines()[1:]
    )
    return "as_of,location,date,value\n" + "".join(rows)


@pytest.mark.parametrize("afresh", [False, True])
def test_a_refused_release_does_not_vouch_for_the_next(ingest, afresh):
    if not afresh:
        ingest(stacked(1, 1), "--strict")
    for scales in (1, 1, 100), (1, 1, 100, 100):
        assert "100 times" in ingest(stacked(*scales), "--strict", code=2)
    ingest(stacked(1, 1, 100, 100, 1), "--strict")


def test_a_change_of_units_that_was_accepted_or_is_long_past_is_no_doubt(cli, ingest):
    ingest(stacked(1, 1, 100))
    ingest(stacked(1, 1, 100, 100), "--strict")
    cli.project = cli.project.with_name("afresh")
    ingest(stacked(1, 100, 100, 100, 100), "--strict")


def test_a_release_that_mends_a_stored_one_is_no_doubt(ingest):
    ingest(stacked(1, 100))
    ingest(release(weeks=10), "--as-of 2024-03-13 --strict")


def test_an_unchanged_file_a_year_late_is_doubted(ingest):
    ingest(release(), "--as-of 2024-02-28")
    assert "far older than usual" in ingest(release(), "--as-of 2025-02-28 --strict", code=2)


def test_a_doubt_stores_nothing_if_strict_and_else_can_be_undone(cli, ingest, stored):
    ingest(release(), "--as-of 2024-02-28")
    before = stored()
    ingest(release(weeks=7), "--as-of 2024-03-06 --strict", code=2)
    assert stored() == before
    ingest(release(weeks=7), "--as-of 2024-03-06")
    assert stored() != before
    cli("undo")
    assert stored() == before


@pytest.mark.parametrize(
    ("date", "doubt"),
    [
        ("2023-03-06", "values up to 2024-03-02"),
        ("2025-03-06", "far older than usual"),
        ("2204-03-06", "2204-03-06 is in the future"),
    ],
)
def test_a_date_in_the_wrong_year_is_doubted(ingest, date, doubt):
    ingest(release(), "--as-of 2024-02-28")
    assert doubt in ingest(release(weeks=9), f"--as-of {date} --strict", code=2)


def sparse(place, week, usual):
    return (0, 3, 0, 0, 2, 0, 1, 4, 0)[week]


ORDINARY = {
    "revised up": (release(), release(weeks=9, scale=1.3)),
    "late": (release(), release()),
    "with a new location": (release(), release("ABCD", 9)),
    "without a line end": (release(), release(weeks=9).strip()),
    "small counts at 0": (release(value=sparse), ninth(sparse)),
    "about another location": (release("A"), release("B", 9)),
    "a series that always lags": tuple(
        release(weeks=n, value=lambda p, w, x, n=n: None if (p, w) == ("B", n - 1) else x)
        for n in (8, 9)
    ),
    "a newest week that is always blank": tuple(
        release(weeks=n, value=lambda p, w, x, n=n: "" if w == n - 1 else x) for n in (8, 9)
    ),
}


@pytest.mark.parametrize(("first", "second"), ORDINARY.values(), ids=ORDINARY)
def test_an_ordinary_release_raises_no_doubt(ingest, first, second):
    ingest(first, "--as-of 2024-02-28 --strict")
    assert "warning" not in ingest(second, "--as-of 2024-03-06 --strict")
