"""What must hold for any archive, and for any bytes."""

import gzip
import io
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import forecastkit
from forecastkit.formats.tables.writing import csv_text

NAMES = ["01", "1.0", "NA", "=A1", "'=A1", "-x", "a,b", 'say "hi"', "São", "#1", "a;b", "Total"]
STEPS = ["min", "h", "D", "W-SAT", "W-SUN", "ME", "QE"]
amounts = st.floats(-1e15, 1e15) | st.sampled_from([np.nan, 1.234, 1000.0])


@st.composite
def archives(draw):
    """Records about up to three signals, each at its own frequency, some by age group."""
    parts = []
    for signal in draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True)):
        times = pd.date_range("2020-01-31", periods=8, freq=draw(st.sampled_from(STEPS)))
        ages = st.sampled_from(draw(st.sampled_from([[""], ["00-04", "80+"]])))
        cells = st.tuples(st.sampled_from(NAMES), ages, st.integers(0, 3), st.integers(4, 7))
        stated = draw(st.dictionaries(cells, amounts, max_size=8))
        stated |= {("01", draw(ages), at, 4): 1.0 for at in (0, 1)}
        parts += [
            (signal, place, age, times[time], times[version], value)
            for (place, age, time, version), value in stated.items()
        ]
    return pd.DataFrame(parts, columns=["signal", "location", "age", "time", "version", "value"])


def through_a_project(text):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.csv").write_text(text, encoding="utf-8")
        forecastkit.ingest(Path(folder, "in.csv"), project=folder)
        return forecastkit.export(all_versions=True, project=folder)


@settings(max_examples=12)
@given(archives())
def test_any_archive_survives_export_and_ingest(records):
    known, changes = {}, set()
    for *cell, version, value in records.sort_values("version").itertuples(index=False):
        if not np.array_equal(known.get(tuple(cell), np.nan), value, equal_nan=True):
            changes.add((*cell, version, repr(value + 0.0)))
        known[tuple(cell)] = value

    first = through_a_project(csv_text(records))
    rows = first.reindex(columns=records.columns).astype({"age": "str"}).fillna({"age": ""})
    assert {(*row[:-1], repr(row[-1] + 0.0)) for row in rows.itertuples(index=False)} == changes
    pd.testing.assert_frame_equal(through_a_project(csv_text(first)), first)


LONG = b"location,date,as_of,value\n01,2024-01-06,2024-01-10,1.5\nNA,2024-01-13,2024-01-17,\n"


def saved(method):
    sink = io.BytesIO()
    getattr(pd.read_csv(io.BytesIO(LONG)).fillna(1), method)(sink)
    return sink.getvalue()


SEEDS = {
    "long": ("observations", LONG),
    "gzip": ("observations", gzip.compress(LONG, mtime=0)),
    "UTF-16": ("observations", LONG.decode().encode("utf-16")),
    "Parquet": ("observations", saved("to_parquet")),
    "workbook": ("observations", saved("to_excel")),
    "parts": ("observations", b'Title\nyear;week;region;ili\n2020;53;"A";1,5\n2021;1;A;2\n'),
    "clock": ("observations", b"Date,Time,p\n15/7/10,07:49:00,1\n15/7/10,07:50:00,?\n"),
    "vintages": ("observations", b"DATE,R65Q4,R66Q1\n1965:Q3,10,#N/A\n1965:Q4,#N/A,11\n"),
    "dates": ("observations", b"FIPS,Lat,1/12/20,1/13/20\n1001.0,32.5,1,3\n"),
    "wide triangle": ("observations", b"date,value_0w,value_>0w\n2024-01-07,8,3\n2024-01-14,0,\n"),
    "long triangle": ("observations", b"date,delay,n\n2021-04-06,0,9\n2021-04-07,1,2\n"),
    "static": ("static", b'state,pop,coast\nAL,"1,200",y\nCA,3,n\nOR,,n\nWA,4,y\n'),
    "edges": ("edges", b"source,target,weight\nA,B,1\nB,C,0.5\n"),
    "aliases": ("aliases", b"location,name\n01,Alabama\n06,California\n"),
    "forecasts": (
        "forecasts",
        b"forecast_date,target,target_end_date,location,type,quantile,value\n"
        b"2020-07-06,1 wk ahead inc death,2020-07-11,US,quantile,0.5,7\n",
    ),
    "horizons": ("forecasts", b"reference_date,horizon,value\n2024-01-13,-1,7\n2024-01-13,2,8\n"),
}
PIECES = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"-",
    b" ",
    b"0",
    b"9",
    b"9999",
    b"e",
]


def mutated(content, random):
    for _ in range(random.integers(1, 4)):
        at, cut = random.integers(len(content) + 1), random.choice([0, 1, 1, 1, 3, 12, 10**6])
        piece = PIECES[random.integers(len(PIECES))] if random.random() < 0.8 else random.bytes(1)
        content = content[:at] + piece + content[at + cut :]
    return content


@pytest.mark.parametrize(("kind", "content"), SEEDS.values(), ids=SEEDS)
def test_mutated_bytes_are_read_or_refused_with_our_own_error(tmp_path, kind, content):
    path, random = tmp_path / "in.csv", np.random.default_rng(0)

    def read(content):
        path.write_bytes(content)
        return forecastkit.ingest(path, kind=kind, dry_run=True, project=tmp_path / "project")

    assert len(read(content))
    for _ in range(30):
        with suppress(forecastkit.InputError):
            read(mutated(content, random))
