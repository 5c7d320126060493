from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forecastkit.formats.tables.writing import csv_text
from forecastkit.simulation.demo_economy import simulate_economy
from forecastkit.simulation.demo_epidemic import simulate

SAMPLE_DATA = Path(__file__).parents[2] / "sample_data"


def test_the_sample_data_is_what_the_simulator_writes():
    written = {f"{name}.csv": csv_text(table) for name, table in simulate().tables().items()}
    written |= {f"economy/{k}.csv": csv_text(v) for k, v in vars(simulate_economy()).items()}
    kept = {str(p.relative_to(SAMPLE_DATA)): p.read_text() for p in SAMPLE_DATA.rglob("*.csv")}
    assert kept.keys() == written.keys()
    assert [name for name in kept if kept[name] != written[name]] == []


@pytest.mark.parametrize("locations", [1, 5, 200])
def test_any_number_of_places_get_their_own_names_and_mutual_borders(locations):
    world = simulate(locations, seasons=1)
    assert world.admissions["location"].nunique() == locations
    borders = set(world.adjacency.itertuples(index=False, name=None))
    assert borders == {(target, source) for source, target in borders}
    assert world.adjacency["source"].nunique() == (locations if locations > 1 else 0)


def test_places_that_report_on_paper_are_first_reported_lowest():
    world = simulate(30)
    weeks = world.admissions.groupby(["location", "time"])["value"]
    share = weeks.first().groupby("location").sum() / weeks.last().groupby("location").sum()
    assert np.corrcoef(share, world.features["electronic_reporting"])[0, 1] > 0.95
    assert share.min() < 0.7 < 0.99 < share.max()


def test_searches_lead_admissions_by_two_weeks():
    world = simulate(30)
    admitted, searched = (
        np.log1p(table.groupby(["time", "location"])["value"].last().unstack()).diff()
        for table in (world.admissions, world.searches)
    )
    fit = pd.Series({lead: admitted.corrwith(searched.shift(lead)).mean() for lead in range(5)})
    assert fit.idxmax() == 2


def test_a_round_of_the_ensemble_sees_neither_revisions_nor_later_weeks():
    world = simulate()
    reported = world._reported.copy()
    reported[:, :, 1:] *= 3
    reported[:, -1] *= 3
    changed = world.ensemble["value"] != replace(world, _reported=reported).ensemble["value"]
    assert list(world.ensemble.loc[changed, "reference_date"].unique()) == [
        pd.Timestamp("2025-01-11")
    ]
