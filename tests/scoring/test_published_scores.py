"""The FluSight hub's own scores, which it computes with scoringutils."""

import pandas as pd
import pytest

import forecastkit

SEASONS = {
    "2023-2024": {"start": "2023-10-14", "end": "2024-05-04", "exclude_location": ["US"]},
    "2024-2025": {
        "start": "2024-11-30",
        "end": "2025-05-31",
        "exclude_location": ["US", "72"],
        "exclude_round": ["2025-01-25"],
    },
}
COLUMNS = ["wis", "ae_median", "coverage_50", "coverage_95"]


@pytest.fixture(scope="module")
def project(real_data, tmp_path_factory):
    root, folder = tmp_path_factory.mktemp("flusight"), real_data / "flusight"
    final = folder / "admissions-final.csv.gz"
    forecastkit.ingest(final, signal="wk inc flu hosp", value="value", project=root)
    forecastkit.ingest(folder / "model-output", kind="forecasts", project=root)
    return root


@pytest.mark.parametrize("season", SEASONS)
@pytest.mark.parametrize(("name", "by"), [("overall", []), ("by_horizon", ["horizon"])])
def test_all_six_models_score_as_published(real_data, project, season, name, by):
    ours = forecastkit.score(by=by, horizons="0..3", project=project, **SEASONS[season])
    theirs = pd.read_csv(real_data / f"flusight/published-scores/{season}_{name}.csv")
    theirs = theirs.rename(columns=lambda column: column.removeprefix("interval_"))
    theirs = ours[["model_id", *by]].merge(theirs, how="left")
    assert ours["model_id"].nunique() == 6
    assert ours[COLUMNS].to_numpy() == pytest.approx(theirs[COLUMNS].to_numpy(), rel=1e-9)
