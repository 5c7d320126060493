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
