"""With no --method, `calibrate` weighs the methods by the candidate's record."""

import numpy as np
import pandas as pd
import pytest

from forecastkit.store.project import Project
from tests.scoring.support import FIVE, World, ingest, save, week


def relative_wis(table):
    """The calibrated model's WIS over the candidate's."""
    wis = table.set_index(table["model_id"].str.endswith("-calibrated"))["wis"]
    return wis[True] / wis[False]


def replayed(cli, world, forecasts, options=""):
    """The weights by (round, method), and the calibrated WIS over the candidate's."""
    ingest(cli, world.rows())
    save("m", forecasts)
    change = relative_wis(cli.table(f"calibrate --candidate m.csv --replay {options}"))
    rows = Project(cli.project).results.details("method_weights", "m-calibrated")
    return rows.pivot(index="reference_date", columns="method", values="weight"), change


def test_a_steady_bias_is_corrected_by_the_methods_that_move_the_median(cli):
    world = World(weeks=14)
    weights, relative = replayed(cli, world, world.forecasts(shift=2, levels=FIVE))
    moving = weights["isotonic"] + weights["multiqt"]
    assert moving.iloc[0] < 0.01 < 0.95 < moving.iloc[-1]
    assert weights.sum(axis=1).tolist() == pytest.approx([1] * len(weights))
    conformal = cli.table("calibrate --candidate m.csv --replay --method conformal")
    assert relative < 0.85 * relative_wis(conformal)


def test_a_bias_that_turns_with_a_wave_is_not_chased(cli):
    world = World(weeks=10)
    low, high = (
        world.forecasts(shift=-1, rounds=range(7)),
        world.forecasts(shift=1, rounds=[7, 8, 9]),
    )
    replayed(cli, world, pd.concat([low, high]))
    after_the_turn = f"score --from {week(7)}"
    weighed = relative_wis(cli.table(after_the_turn))
    cli("calibrate --candidate m --replay --method isotonic")
    assert weighed < 1.01 < 1.1 < relative_wis(cli.table(after_the_turn))


@pytest.mark.parametrize(("locations", "weeks"), [(30, 14), (1, 70)])
def test_a_calibrated_forecaster_is_left_nearly_alone(cli, locations, weeks):
    world = World(locations=locations, weeks=weeks)
    assert replayed(cli, world, world.forecasts(levels=FIVE))[1] < 1.01


def test_intervals_that_are_too_narrow_are_widened(cli):
    world = World(weeks=14)
    weights, relative = replayed(cli, world, world.forecasts(0.25))
    assert weights["unchanged"].iloc[-1] < 0.2
    assert relative < 0.92


def test_a_round_is_weighed_by_what_it_knew_as_a_weekly_job_would(cli):
    world, weekly = World(locations=10, weeks=9), []
    for made in range(1, 9):
        revised = [(at, t, 1.2 * value, t + 1) for at, t, value in world.rows(before=made)]
        ingest(cli, world.rows(before=made) + [row for row in revised if row[3] < made])
        save("m", world.forecasts(rounds=[made], horizons=(0, 1), levels=FIVE))
        weekly.append(cli.csv("calibrate --candidate m.csv --out - --set record_rounds=0"))
    ingest(cli, [(at, t, 3 * value, 9) for at, t, value in world.rows()])
    replay = cli.csv("calibrate --candidate m --replay --out -")
    assert replay["value"].tolist() == pd.concat(weekly)["value"].tolist()
    assert not np.allclose(weekly[-1]["value"], pd.read_csv("m.csv")["value"])


def test_the_methods_can_be_chosen_and_the_earlier_defaults_settings_still_apply(cli):
    world = World(weeks=6)
    ingest(cli, world.rows())
    (cli.project / "forecastkit.toml").write_text("[models.conformal]\nupper = 110")
    options = "--set methods=isotonic --out new.csv"
    weights, _ = replayed(cli, world, world.forecasts(levels=FIVE), options)
    assert list(weights) == ["isotonic", "unchanged"]
    assert pd.read_csv("new.csv").query(f"reference_date == '{week(5)}'")["value"].max() == 110
    assert "choose from" in cli("calibrate --candidate m.csv --set methods=best", code=2).stderr


@pytest.mark.parametrize(("model", "most"), [("RIVM-GAM", 0.85), ("KIT-MeanEnsemble", 1.01)])
def test_the_default_on_german_sari(cli, real_data, model, most):
    folder = real_data / "germany-sari"
    cli("ingest --signal sari", folder / "reporting-triangle.csv")
    cli("calibrate --replay --candidate", folder / f"forecasts/{model}.csv.gz")
    change = relative_wis(cli.table("score --truth rectified --settled-after 4"))
    assert change < most


def test_the_default_spares_the_flusight_model_that_isotonic_harms_most(cli, real_data):
    folder, signal = real_data / "flusight", "--signal 'wk inc flu hosp' --value value"
    cli(f"ingest {signal}", folder / "admissions-vintages.csv.gz")
    files = sorted((folder / "model-output/PSI-PROF").glob("*"))
    cli("ingest --kind forecasts --name m", *(each for each in files if each.name < "2024-06"))
    cli("calibrate --replay --candidate m")
    cli(f"ingest {signal}", folder / "admissions-final.csv.gz")
    change = relative_wis(cli.table("score --truth final --horizons 0..3 --exclude-location US"))
    assert change < 1.01
