"""Reads forecasts from files and folders, and writes them."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from forecastkit.data.archive import Archive
from forecastkit.data.forecasts import OUTPUT, Forecasts
from forecastkit.data.periods import spell
from forecastkit.errors import InputError, listed
from forecastkit.formats.duplicates import repeats, row_keys
from forecastkit.formats.forecasts.columns import ROLES, Context, forecasts_in
from forecastkit.formats.forecasts.hub_columns import HubColumns
from forecastkit.formats.forecasts.packed import PIECE_ROWS, Packed
from forecastkit.formats.tables.numbers import numbers
from forecastkit.formats.tables.reading import read_pieces, read_table
from forecastkit.formats.tables.sources import Source, is_nameless, stem, visible
from forecastkit.formats.tables.table import Spelling, Table, clean, key_of
from forecastkit.formats.tables.writing import csv_text, defused, number_text

UNNAMED = "candidate"
"""The id of forecasts on standard input that have no other."""

_DATE = re.compile(r"[-_ ]*(?<!\d)\d{4}-?\d\d-?\d\d(?!\d)[-_ ]*")
_INGEST_FLAG = re.compile("--(date-format|weeks|decimal|missing|encoding|sheet)")


def read_forecasts(
    source: str,
    archive: Archive,
    *,
    name: str | None = None,
    target: str | None = None,
    aliases: Mapping[str, str] | None = None,
    spelling: Spelling | None = None,
    hub_columns: HubColumns | None = None,
) -> list[Forecasts]:
    """Reads each model in a file, standard input (`-`), a folder of one model's rounds, or a folder
    of such folders. `target` is used for a file that has no target column."""
    context = Context(archive, target, aliases or {}, hub_columns or HubColumns())
    parts: dict[str, list[Forecasts]] = defaultdict(list)
    for model_id, paths in files_by_model(source).items():
        with _spelled_by_ingest(spelling):
            tables = [read_table(Source.read(path), spelling) for path in paths]
            for forecasts in read_together(tables, model_id, context):
                parts[forecasts.model_id].append(forecasts)
    models = [joined(each, source) for _, each in sorted(parts.items())]
    if name is not None and len(models) > 1:
        raise InputError(f"{source} holds several models ({listed(parts)}). Leave out --name.")
    return models if name is None else [replace(models[0], model_id=name)]


def read_packed(source: str, context: Context) -> list[Packed]:
    """Like `read_forecasts`, but holds only a piece of the files in memory as text at a time."""
    parts: dict[str, list[Packed]] = defaultdict(list)
    for model_id, paths in files_by_model(source).items():
        with _spelled_by_ingest(None):
            for packed in _packed(paths, model_id, context):
                parts[packed.model_id].append(packed)
    return [Packed.joined(each, source) for _, each in sorted(parts.items())]


def joined(parts: Sequence[Forecasts], where: str) -> Forecasts:
    """One model's forecasts from several files, which must not contradict each other."""
    if len(parts) == 1:
        return parts[0]
    whole = Forecasts.concat(parts)
    rows = whole.table
    texts = rows.select_dtypes(exclude=["number", "datetime"])
    further = {name: "" for name in texts if rows[name].hasnans}
    rows = rows.astype(dict.fromkeys(further, "str")).fillna(further)
    rows = rows[[*whole.task_columns, *OUTPUT, "as_of"]]
    alike = len({frozenset(() if part.source is None else part.source) for part in parts}) == 1
    source = whole.source if alike and whole.source is not None and whole.source.attrs else None
    keys = row_keys(rows[name] for name in rows if name not in ("value", "as_of"))
    repeated, clashes = repeats(keys, rows["value"].to_numpy())
    if len(clashes):
        when = spell(rows["reference_date"].iloc[clashes[0, 0]])
        raise InputError(
            f'{where}: two files give "{whole.model_id}" different values for the round {when} '
            f"({len(clashes):,} such rows in all). Keep one of them."
        )
    return Forecasts(whole.model_id, rows, source).where(~repeated)


def forecast_bytes(
    forecasts: Forecasts, file_name: str, sheets: Mapping[str, pd.DataFrame] | None = None
) -> bytes:
    """Encodes forecasts in the format that `file_name` suggests. A CSV keeps the layout of the file
    that they came from, if there was one, and is otherwise a hubverse table."""
    rows = forecasts.table[[*forecasts.task_columns, *OUTPUT]]
    if file_name.lower().endswith(".parquet"):
        return _parquet(rows, forecasts.source)
    if file_name.lower().endswith(".xlsx"):
        from forecastkit.formats.tables.workbook_writing import workbook_bytes  # Slow to import.

        return workbook_bytes({"forecasts": rows, **(sheets or {})})
    if forecasts.source is None:
        return csv_text(rows).encode()
    return _as_written(forecasts.source, rows["value"].to_numpy()).encode()


def files_by_model(source: str) -> dict[str, list[str]]:
    if is_nameless(source):
        return {getattr(source, "model_id", "") or UNNAMED: [source]}
    if not Path(source).is_dir():
        return {_model_id(Path(source)): [source]}
    files = defaultdict(list)
    for folder in [Path(source), *visible(Path(source), folders=True)]:
        paths = visible(folder)
        # Dated files that differ in the rest of their names, or undated ones, are several models.
        several = len(set(map(_model_id, paths))) > 1
        for path in paths:
            files[_model_id(path) if several else folder.resolve().name].append(str(path))
    if not files:
        raise InputError(f"{source} holds no CSV or Parquet file. Check the path.")
    return files


@contextmanager
def _spelled_by_ingest(spelling: Spelling | None) -> Iterator[None]:
    """If an error suggests a flag that only `ingest` has, adds how to use `ingest`."""
    try:
        yield
    except InputError as error:
        if spelling is None and _INGEST_FLAG.search(str(error)):
            raise InputError(
                f"{error} That flag belongs to `forecastkit ingest FILE --kind forecasts`, "
                "which stores the forecasts under an id that other commands take."
            ) from None
        raise


def _packed(paths: Sequence[str], model_id: str, context: Context) -> list[Packed]:
    """Reads files in pieces. If a piece is too small to show how its file is written, or which
    columns matter, it starts again and reads each file whole."""
    piped = [Source.read("-")] if paths == ["-"] else []

    def read(pieces: Callable[[Source], Iterable[Table]]) -> list[Packed]:
        tables = (table for each in piped or map(Source.read, paths) for table in pieces(each))
        found = (read_together(batch, model_id, context) for batch in _batches(tables))
        return list(map(Packed.of, chain.from_iterable(found)))

    try:
        parts = read(read_pieces)
        if len({frozenset(each.table) for each in parts}) == 1:
            return parts
    except InputError as error:
        if not _INGEST_FLAG.search(str(error)):
            raise
    return read(lambda source: [read_table(source)])


def _batches(tables: Iterable[Table]) -> Iterator[list[Table]]:
    batch: list[Table] = []
    for table in tables:
        batch.append(table)
        if sum(map(len, batch)) >= PIECE_ROWS:
            yield batch
            batch = []
    if batch:
        yield batch


def _model_id(path: Path) -> str:
    return _DATE.sub("-", stem(path.name)).strip("-") or path.resolve().parent.name


def read_together(tables: Sequence[Table], model_id: str, context: Context) -> Iterator[Forecasts]:
    """Reads files with the same columns as one, which is far quicker than one by one."""
    groups = defaultdict(list)
    for table in tables:
        groups[frozenset(table.cells.column_names), table.delimiter].append(table)
    for group in groups.values():
        if len(group) > 1:
            # If that fails, the files one by one either succeed or name the one at fault.
            with suppress(InputError, pa.ArrowException, KeyError):
                yield from forecasts_in(_stacked(group), model_id, context)
                continue
        for table in group:
            yield from forecasts_in(table, model_id, context)


def _stacked(tables: Sequence[Table]) -> Table:
    first = tables[0]
    cells = pa.concat_tables(table.cells.select(first.cells.column_names) for table in tables)
    return replace(first, name=str(Path(first.name).parent), cells=cells, place=str)


def _as_written(source: pd.DataFrame, values: np.ndarray) -> str:
    delimiter, decimal = source.attrs.get("delimiter", ","), source.attrs.get("decimal", ".")
    keys = {key_of(clean(header)): header for header in source.columns}
    header = next(keys[key] for key in ROLES["value"] if key in keys)
    old = pa.table({header: pa.array(source[header], pa.string())})
    changed = numbers(Table("", old, Spelling(decimal=decimal), str).columns[0]) != values
    cells = {name: _safe(column) for name, column in source.items() if name != header}
    cells[header] = source[header].to_numpy(object, copy=True)
    cells[header][changed] = [number_text(each).replace(".", decimal) for each in values[changed]]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(_safe(pd.Series(source.columns)))
    writer.writerows(zip(*(cells[name] for name in source.columns), strict=True))
    return text.getvalue()


def _safe(column: pd.Series) -> np.ndarray:
    """The cells unchanged, except that an apostrophe is put before any spreadsheet formula."""
    cells = column.astype("category")
    names = pd.Series(cells.cat.categories, dtype=object)
    return defused(names).mask(names.str.startswith("'"), names).to_numpy()[cells.cat.codes]


def _parquet(rows: pd.DataFrame, source: pd.DataFrame | None) -> bytes:
    """Encodes Parquet with the hubverse's types, keeping the column order of any source file."""
    own = [] if source is None else [key_of(name) for name in source]
    rows = rows[own] if sorted(own) == sorted(rows) else rows
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table({name: _typed(column) for name, column in rows.items()}), sink)
    return sink.getvalue().to_pybytes()


def _typed(column: pd.Series) -> pa.Array:
    if column.dtype.kind == "M":
        whole_days = column.dropna().dt.normalize().equals(column.dropna())
        return pa.array(column).cast(pa.date32() if whole_days else pa.timestamp("ms"))
    if column.name in ("horizon", "value"):
        return pa.array(column).cast(pa.int32() if column.name == "horizon" else pa.float64())
    texts = column.astype("str")
    return pa.array(texts.mask(texts == "")).cast(pa.string())
