"""A submission file, read as strictly as a hub reads it, and all that is wrong with it."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from forecastkit.errors import listed
from forecastkit.hubs.checks import Problem, canonical, check_columns, check_rows
from forecastkit.hubs.config import DATE, MODEL_ID, Hub
from forecastkit.hubs.writing import ARROW_TYPES

_NAME = re.compile(rf"({DATE}|\w+)-({MODEL_ID})\.(?:(?:gz|snappy|zstd)\.)?(\w+)(?:\.gz)?")


def check_file(content: bytes, path: Path | None, hub: Hub) -> Iterator[Problem]:
    """Rows are numbered by line in CSV, and from 1 in Parquet. Piped input has no `path`."""
    name = _NAME.fullmatch(path.name) if path else None
    if path:
        yield from _check_name(path, name, hub)
    try:
        cells, schema = _parquet(content) if content.startswith(b"PAR1") else (_csv(content), None)
    except (ValueError, OSError, csv.Error, pa.ArrowException) as error:
        yield Problem("format", f"This is neither UTF-8 CSV with commas nor Parquet ({error}).")
        return
    round_id = name[1] if name else _stated_round(cells, hub)
    rules = hub.round(round_id)
    if rules is None:
        yield Problem("round", f"{hub.not_a_round(round_id or 'A blank')}.")
        return
    form = "csv" if schema is None else "parquet"
    if form not in hub.file_formats(rules):
        yield Problem("format", f"The hub takes {listed(hub.file_formats(rules))}, not {form}.")
    if name and name[3] != form:
        yield Problem("name", f"The file is {form}, but its name ends in .{name[3]}.")
    if wrong_columns := list(check_columns(list(cells.columns), rules)):
        yield from wrong_columns
        return
    yield from _check_types(schema or [], hub)
    yield from check_rows(canonical(cells, rules), rules, round_id)


def _check_name(path: Path, name: re.Match[str] | None, hub: Hub) -> Iterator[Problem]:
    folder = path.absolute().parent
    if name is None:
        remedy = "with no further hyphen in the team or the model"
        yield Problem("name", f"Name the file YYYY-MM-DD-team-model.csv, {remedy}.")
    elif folder.parent.name == hub.output_folder.name and folder.name != name[2]:
        yield Problem("name", f"The file belongs in the folder {name[2]}, not {folder.name}.")


def _check_types(schema: pa.Schema, hub: Hub) -> Iterator[Problem]:
    for field in schema:
        wanted = ARROW_TYPES[hub.kind(field.name)]
        if wanted != (pa.string() if pa.types.is_large_string(field.type) else field.type):
            yield Problem("type", f"{field.name} is {field.type}. Write it as {wanted}.")


def _stated_round(cells: pd.DataFrame, hub: Hub) -> str:
    """The round that the first row is in, for a file whose name does not say."""
    first = dict(zip(cells.columns, cells.iloc[0], strict=True)) if len(cells) else {}
    stated = [first[each.round_id] for each in hub.rounds if each.round_id in first]
    return stated[0][:10] if stated else ""


def _csv(content: bytes) -> pd.DataFrame:
    reader = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))
    header = next(reader, [])
    if len(header) < 2:
        raise ValueError("the first line has no comma")
    rows = {}
    for row in filter(None, reader):
        if len(row) != len(header):
            raise ValueError(f"line {reader.line_num} has {len(row)} cells, not {len(header)}")
        rows[reader.line_num] = [cell.strip() for cell in row]
    return pd.DataFrame(list(rows.values()), list(rows), header, dtype="str")


def _parquet(content: bytes) -> tuple[pd.DataFrame, pa.Schema]:
    table = pq.ParquetFile(pa.BufferReader(content)).read()
    text = pa.schema((name, pa.string()) for name in table.column_names)
    cells = table.cast(text).to_pandas(ignore_metadata=True).astype("str").fillna("")
    return cells.set_axis(cells.index + 1), table.schema
