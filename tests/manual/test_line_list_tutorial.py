"""The line list's tutorial, word for word, on the data that it names."""

import re
from pathlib import Path

import pandas as pd
import pytest

from tests.manual.test_manual import PAGES, lines
from tests.report.pages import Page

TUTORIAL = PAGES["docs/tutorials/line-list.md"]
COLUMNS = {"onset_date": "date_of_onset", "sample_date": "date_of_sample", "place": "district"}
NUMBER = r"\d+(?:\.\d+)?"


def test_four_commands_give_the_briefing_that_is_quoted_and_the_next_day_follows(cli, real_data):
    cases = pd.read_csv(real_data / "corpus/line-lists/sierra-leone-ebola.csv.gz")
    cases = cases[list(COLUMNS)].rename(columns=COLUMNS)
    cases.to_csv("ebola.csv", index=False)
    commands = [each.removeprefix("forecastkit ") for each in lines(TUTORIAL, "console")]
    said = "".join(cli(each).stderr for each in commands[:4])
    assert all(each in said for each in lines(TUTORIAL, "text"))

    quoted = " ".join(re.findall("^> (.*)", TUTORIAL, re.MULTILINE))
    written = " ".join(Page("brief.html").texts("li")[:3])
    assert re.sub(NUMBER, "", written) == re.sub(NUMBER, "", quoted)
    shown, found = ([float(x) for x in re.findall(NUMBER, each)] for each in (quoted, written))
    assert found == pytest.approx(shown, abs=3)  # Another processor draws other paths.

    cases[cases["date_of_sample"] <= "2014-10-02"].to_csv("extract.csv", index=False)
    for each in commands[4:]:
        cli(each)
    assert "in the week to 2 October 2014" in Path("brief.html").read_text()
