"""Reads a submission file as strictly as a hub does, and finds everything that is wrong with it."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.feather as feather
import pyarrow.parquet as pq

from forecastkit.errors import listed
from forecastkit.hubs.checks import canonical, check_columns, check_rows, check_spelling
from forecastkit.hubs.config import MODEL_ID, Hub
from forecastkit.hubs.problems import Problem
from forecastkit.hubs.tasks import DATE, Kind, Round

ARROW_TYPES: dict[Kind, pa.DataType] = {
    "Date": pa.date32(),
    "integer": pa.int32(),
    "double": pa.float64(),
    "logical": pa.bool_(),
    "character": pa.string(),
}
UNREADABLE = (ValueError, OSError, csv.Error, pa.ArrowException)

_NAME = re.compile(
    rf"(?P<round>{DATE}|\w+)-(?P<model>{MODEL_ID})(\.(?:gz|gzip|snappy|brotli|zstd|lz4)(?=\.pa))?"
    r"\.(?P<format>\w+)(?P<packed>\.\w+)?"
)


def named_for(path: Path) -> tuple[str, str] | None:
    """The round and the model that a file's name gives."""
    name = _NAME.fullmatch(path.name)
    return (name["round"], name["model"]) if name else None


def siblings(path: Path) -> list[Path]:
    """The files in its folder, itself included, that are named for its round and model."""
    name = named_for(path)
    alike = path.parent.glob(f"{name[0]}-{name[1]}.*") if name else []
    return sorted(each for each in alike if named_for(each) == name)


def check_file(content: bytes, path: Path | None, hub: Hub) -> Iterator[Problem]:
    """Yields a file's problems. Rows are numbered by line in CSV, and from 1 in Parquet. Piped
    input has no `path`."""
    name = _NAME.fullmatch(path.name) if path else None
    if path:
        yield from _check_name(path, name, hub)
    try:
        cells, form, schema = read_cells(content)
    except UNREADABLE as error:
        yield Problem("format", f"This is neither UTF-8 CSV with commas nor Parquet ({error}).")
        return
    round_id = name["round"] if name else _stated_round(cells, hub)
    rules = hub.round(round_id)
    if rules is None:
        yield Problem("round", f"{hub.not_a_round(round_id or 'A blank')}.")
        return
    if form not in hub.file_formats(rules):
        yield Problem("format", f"The hub takes {listed(hub.file_formats(rules))}, not {form}.")
    if name and name["format"] != form:
        yield Problem("name", f"The file is {form}, but its name ends in .{name['format']}.")
    if wrong_columns := list(check_columns(list(cells.columns), rules)):
        yield from wrong_columns
        return
    yield from _check_types(schema, hub)
    table = canonical(cells, rules)
    yield from check_spelling(cells, table, rules)
    yield from check_rows(table, hub, round_id)


def stated_origin(path: Path, rules: Round | None) -> str | None:
    """The date in a file from which its submission window counts, if that is not the round's."""
    if rules and rules.due_column and path.is_file():
        with suppress(LookupError, *UNREADABLE):
            return str(
                date.fromisoformat(read_cells(path.read_bytes())[0][rules.due_column].iloc[0])
            )
    return None


def read_cells(content: bytes) -> tuple[pd.DataFrame, str, pa.Schema]:
    """A file's cells as text, its format, and its types if it has any. Raises `UNREADABLE`."""
    if content.startswith(b"PAR1"):
        table, form = pq.ParquetFile(pa.BufferReader(content)).read(), "parquet"
    elif content.startswith(b"ARROW1"):
        table, form = feather.read_table(pa.BufferReader(content)), "arrow"
    else:
        return _csv(content), "csv", pa.schema([])
    text = pa.schema((name, pa.string()) for name in table.column_names)
    cells = table.cast(text).to_pandas(ignore_metadata=True).astype("str").fillna("")
    return cells.set_axis(cells.index + 1), form, table.schema


def _check_name(path: Path, name: re.Match[str] | None, hub: Hub) -> Iterator[Problem]:
    if name is None:
        remedy = "with only letters, digits and _ in the team and the model"
        yield Problem("name", f"Name the file YYYY-MM-DD-team-model.csv, {remedy}.")
        return
    folder = path.absolute().parent
    in_hub = folder.parent.name == hub.output_folder.name
    if name["packed"]:
        yield Problem("name", f"A hub takes no {name['packed']} file. Decompress it.")
    if in_hub and folder.name != name["model"]:
        message = f"The file belongs in the folder {name['model']}, not {folder.name}."
        yield Problem("name", message)
    elif folder.name == name["model"] and len(files := sorted({path, *siblings(path)})) > 1:
        names = listed(each.name for each in files)
        yield Problem("files", f"The round has several files: {names}. Keep one.")


def _check_types(schema: pa.Schema, hub: Hub) -> Iterator[Problem]:
    """Checks the columns' types. Numbers may be of any width, since a hub casts them."""
    for field in schema:
        kind, given = hub.kind(field.name), field.type
        alike = {
            "integer": pa.types.is_integer(given),
            "double": pa.types.is_floating(given),
            "character": pa.types.is_large_string(given),
        }
        if given != ARROW_TYPES[kind] and not alike.get(kind):
            yield Problem("type", f"{field.name} is {given}. Write it as {ARROW_TYPES[kind]}.")


def _stated_round(cells: pd.DataFrame, hub: Hub) -> str:
    """The round that the first row is in, for a file whose name does not say."""
    first = dict(zip(cells.columns, cells.iloc[0], strict=True)) if len(cells) else {}
    days = [first[each.date_column][:10] for each in hub.rounds if each.date_column in first]
    named = [name for day in days for name, _ in hub.rounds_on(day)]
    only = hub.rounds[0].ids if len(hub.rounds) == 1 and len(hub.rounds[0].ids) == 1 else []
    return next(iter([*named, *days, *only]), "")


def _csv(content: bytes) -> pd.DataFrame:
    reader = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))
    header = next(reader, [])
    if len(header) < 2:
        raise ValueError("the first line has no comma")
    rows = {}
    for row in filter(None, reader):
        if len(row) != len(header):
            raise ValueError(f"line {reader.line_num} has {len(row)} cells, not {len(header)}")
        rows[reader.line_num] = row
    return pd.DataFrame(list(rows.values()), list(rows), header, dtype="str")
