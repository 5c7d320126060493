"""A DataFrame goes wherever a file does, and is read as that file would be."""

import pickle
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import forecastkit

WEEKS = pd.date_range("2024-01-06", periods=30, freq="W-SAT")
COUNTS = np.random.default_rng(0).poisson(40, (30, 2)).astype(float)
LONG = pd.DataFrame(
    {"location": ["01", "NA"] * 30, "time": WEEKS.repeat(2), "cases": COUNTS.ravel()}
)


class Stream:
    """All that forecastkit knows of Polars."""

    def __init__(self, frame):
        self.__arrow_c_stream__ = pa.Table.from_pandas(frame).__arrow_c_stream__


@st.composite
def frames(draw):
    times = pd.date_range(
        "2021-01-02", periods=14, freq=draw(st.sampled_from(["D", "W-SAT", "MS"]))
    )
    places = draw(
        st.lists(st.sampled_from(["01", "NA", "São Paulo", "a,b"]), min_size=1, unique=True)
    )
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    values = random.gamma(5, 20, (14, len(places))).round(draw(st.sampled_from([0, 2, 12])))
    values[draw(st.integers(1, 6)), 0] = np.nan
    long = pd.DataFrame(values, times.rename("time"), pd.Index(places, name="location")).stack()
    return draw(
        st.sampled_from(
            [
                long.rename("y").to_frame(),
                long.rename("y").reset_index().astype({"location": "category"}),
                long.rename("y").rename_axis(["ds", "unique_id"]).reset_index(),
                long.unstack().set_axis(["y", "b", "c", "d"][: len(places)], axis=1),
                long.unstack().iloc[:, 0].rename("y"),
            ]
        )
    )


@settings(max_examples=12)
@given(frames())
def test_a_frame_and_its_csv_give_the_same_archive_forecasts_and_scores(frame):
    before, found = frame.copy(deep=True), []
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(file := Path(folder, "data.csv"), index=frame.index.names != [None])
        for number, data in enumerate([frame, file]):
            project, out = Path(folder, str(number)), Path(folder, "ar.csv")
            forecastkit.ingest(data, project=project)
            archive = forecastkit.export(all_versions=True, project=project)
            made = forecastkit.backtest(
                model="ar",
                target="y",
                rounds=archive["time"].unique()[-3:],
                out=out,
                project=project,
            )
            scores = forecastkit.score([made, out][number], project=project)
            found.append((archive, made.forecasts, scores))
    for ours, theirs in zip(*found, strict=True):
        pd.testing.assert_frame_equal(ours, theirs)
    assert frame.equals(before)


@pytest.mark.parametrize(
    "frame",
    [
        Stream(LONG),
        pa.Table.from_pandas(LONG),
        LONG.sample(frac=1, random_state=0),
        LONG.set_index("time", drop=False),
        LONG.pivot(index="time", columns="location"),
        LONG.assign(time=LONG["time"].dt.to_period("W-SAT")),
        LONG.assign(time=LONG["time"].dt.tz_localize("Asia/Tokyo")),
        LONG.assign(time=LONG["time"].dt.date, cases=LONG["cases"].astype("Int64")),
    ],
)
def test_every_kind_of_frame_gives_the_same_values(frame, tmp_path):
    forecastkit.ingest(frame, project=tmp_path)
    rows = forecastkit.export(project=tmp_path).sort_values(["time", "location"])
    assert rows[["location", "time", "value"]].to_numpy().tolist() == LONG.to_numpy().tolist()


@pytest.mark.parametrize(
    ("frequency", "last"),
    [("M", "2020-12-31"), ("Q", "2022-12-31"), ("Q-MAR", "2022-12-31"), ("h", "2020-01-01 11:00")],
)
def test_a_period_index_is_dated_by_its_periods(frequency, last, tmp_path):
    periods = pd.period_range("2020-01-01", periods=12, freq=frequency)
    summary = forecastkit.ingest(pd.Series(np.arange(12.0), periods), project=tmp_path)
    assert summary[["name", "last"]].iloc[0].tolist() == ["value", pd.Timestamp(last)]


@pytest.fixture
def project(tmp_path):
    forecastkit.ingest(LONG, project=tmp_path)
    return tmp_path


def past(project, model):
    return forecastkit.backtest(model=model, start=WEEKS[15], end=WEEKS[-1], project=project)


def test_frames_are_scored_calibrated_refined_and_combined(project):
    ar, naive = past(project, "ar"), past(project, "baseline")
    theirs = naive.forecasts.assign(value=naive.forecasts["value"] + 1)
    named = forecastkit.score({"a": ar.forecasts, "b": theirs}, baseline="b", project=project)
    plain = forecastkit.score([ar.forecasts, theirs], project=project)
    assert sorted(plain["model_id"]) == ["candidate", "candidate-2"]
    assert sorted(named["wis"]) == sorted(plain["wis"])
    assert forecastkit.calibrate(ar.forecasts, project=project).model_id == "ar-calibrated"
    assert forecastkit.refine(theirs, name="b", project=project).model_id == "b-refined"
    mean = forecastkit.ensemble({"ar": ar, "b": theirs}, method="mean", project=project)
    expected = (ar.quantiles() + naive.quantiles() + 1) / 2
    np.testing.assert_allclose(mean.quantiles(), expected)


def test_a_result_gives_its_quantiles_wide_its_paths_and_a_figure(project):
    result = forecastkit.train(model="ar", output_types=["quantile", "sample"], project=project)
    result = pickle.loads(pickle.dumps(result))
    wide, paths = result.quantiles(), result.paths()
    assert wide.shape == (8, 23)
    assert paths.shape == (100, 2, 4)
    medians = wide[0.5].groupby(["location", "horizon"]).first().unstack()
    np.testing.assert_allclose(np.median(paths, axis=0), medians, rtol=0.1)
    assert len(result.plot().axes) == 2
    assert "<table" in result._repr_html_()
    with pytest.raises(forecastkit.InputError, match="output_types"):
        forecastkit.train(model="ar", project=project).paths()


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        ("ingest", {"files": 3}),
        ("ingest", {"files": {"date": [1], "value": [2]}}),
        ("score", {"candidates": [np.ones(3)]}),
        ("train", {"model": "ar", "settings": ["order"]}),
        ("train", {"model": "ar", "horizons": 2.5}),
        ("forecast", {"data": [1, 2, 3]}),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(project, function, arguments):
    where = {} if function == "forecast" else {"project": project}
    with pytest.raises(forecastkit.InputError, match=f"`{[*arguments][-1]}` cannot be this"):
        getattr(forecastkit, function)(**arguments, **where)
