"""What `train` and `forecast` print, and what their figure leaves out."""

import re
from pathlib import Path

import numpy as np
import pytest

from tests.models.support import long_table, quick_flags, waves


def ingest(cli, values):
    long_table(values).to_csv("y.csv", index=False)
    cli("ingest y.csv")


def numbers(text):
    return [float(each.replace(",", "")) for each in re.findall(r"-?\d[\d,.]*", text)]


@pytest.mark.parametrize("command", ["train --model baseline", "forecast"])
def test_each_location_has_its_median_and_interval_and_the_largest_is_first(cli, command):
    ingest(cli, waves(3, 60) * np.array([[1], [100], [10]]))
    cli("train --model baseline")
    rows = cli.csv(f"{command} --horizons 0..1 --out -")
    title, header, _, *lines = cli(f"{command} --horizons 0..1").stdout.splitlines()
    assert title == "Medians and 95% intervals"
    assert header.split() == ["location", *rows["target_end_date"].unique()]
    assert [line.split()[0] for line in lines] == ["01", "02", "00"]
    values = rows.set_index(["location", "horizon", "output_type_id"])["value"]
    for line in lines:
        expected = [values[line[:2], n, level] for n in (0, 1) for level in (0.5, 0.025, 0.975)]
        assert numbers(line[2:]) == list(map(round, expected))


def test_rates_keep_their_fractions(cli):
    ingest(cli, waves(3, 60) / 1000)
    medians = cli.csv("train --model baseline --horizons 0 --out -").query("output_type_id == 0.5")
    lines = cli("train --model baseline --horizons 0").stdout.splitlines()[3:]
    shown = {line[:2]: numbers(line[2:])[0] for line in lines}
    assert shown == pytest.approx(medians.set_index("location")["value"].to_dict(), rel=0.005)


@pytest.mark.parametrize(
    ("locations", "said"), [(60, "the largest 18 of 60 series and "), (1, "18 of 41 periods")]
)
def test_it_fits_a_screen_and_says_what_it_leaves_out(cli, locations, said):
    ingest(cli, 1e4 * waves(locations, 60))
    text = cli("train --model baseline --horizons 0..40").stdout
    assert len(text.splitlines()) <= 21
    assert max(map(len, text.splitlines())) <= 100
    assert said in text
    assert "2022-02-26" in text
    assert "2022-12-03" in text


@pytest.mark.parametrize(
    ("flags", "levels", "title"),
    [
        ("--output-type mean", [0.5], "Means"),
        ("--output-type sample", [0.5], "Medians and 95% intervals"),
        ("", [0.1, 0.5, 0.9], "Medians and 50% intervals"),
        ("", [0.5], "Medians"),
    ],
)
def test_its_title_says_what_the_forecasts_give(weekly, flags, levels, title):
    (weekly.project / "forecastkit.toml").write_text(f"levels = {levels}")
    assert weekly(f"train --model baseline --horizons 0 {flags}").stdout.splitlines()[0] == title


def test_programs_still_get_the_table_by_horizon(weekly):
    table = weekly.table("train --model baseline")
    assert list(table) == ["reference_date", "horizon", "target_end_date", "series", "average"]
    assert list(table["series"]) == [3] * 4


def test_the_weights_are_drawn_only_if_there_are_views_to_choose_from(weekly):
    def figure(flags):
        weekly(f"train {quick_flags('mixture')} --target y --jobs 1 --plot a.svg {flags}")
        return Path("a.svg").read_text()

    weekly("ingest --signal x -", stdin=long_table(waves(3, 80, seed=1)).to_csv(index=False))
    assert "weight of each source" in figure("")
    assert "weight of each source" not in figure("--set side_views=false")
