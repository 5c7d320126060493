"""Reads Parquet and Arrow files, converting their typed cells to text as if they were CSV."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from forecastkit.errors import InputError
from forecastkit.formats import limits
from forecastkit.formats.tables.sources import Source
from forecastkit.formats.tables.table import Spelling, Table

PARQUET = b"PAR1"
ARROW = (b"ARROW1", b"\xff\xff\xff\xff")
"""How an Arrow file starts, and an Arrow stream."""
PIECE_CELLS = 2**20


def parquet_pieces(source: Source, spelling: Spelling) -> Iterator[Table]:
    with decoding(source, "Parquet"), _seekable(source, PARQUET) as stream:
        file = pq.ParquetFile(stream)
        meta = file.metadata
        size = sum(meta.row_group(at).total_byte_size for at in range(meta.num_row_groups))
        limits.check(meta.num_columns, limits.MAX_COLUMNS, source.name, "columns")
        limits.check_cells(meta.num_columns * meta.num_rows, source.size, source.name)
        limits.check(size, limits.MAX_BYTES, source.name, "bytes")
        flat = _flat(file.schema_arrow)
        # Texts stay coded until their size is known.
        file = pq.ParquetFile(stream, metadata=meta, read_dictionary=flat, pre_buffer=False)
        batches = file.iter_batches(_piece_rows(flat), columns=flat, use_threads=False)
        yield from _pieces(source, spelling, batches)


def arrow_pieces(source: Source, spelling: Spelling) -> Iterator[Table]:
    with decoding(source, "Arrow"), _seekable(source, ARROW) as stream:
        if source.start().startswith(ARROW[0]):
            file = pa.ipc.open_file(stream)
            batches = map(file.get_batch, range(file.num_record_batches))
        else:
            file = batches = pa.ipc.open_stream(stream)
        limits.check(len(file.schema), limits.MAX_COLUMNS, source.name, "columns")
        flat = _flat(file.schema)
        rows = _piece_rows(flat)
        slices = (
            batch.select(flat).slice(start, rows)
            for batch in batches
            for start in range(0, len(batch), rows)
        )
        yield from _pieces(source, spelling, slices)


def _pieces(source: Source, spelling: Spelling, typed: Iterator[pa.RecordBatch]) -> Iterator[Table]:
    above = 0
    for batch in typed:
        batch.validate(full=True)
        limits.check(sum(map(_size, batch.columns)), limits.MAX_PIECE, source.name, "bytes of text")
        texts = [column.cast(pa.string()).fill_null("") for column in batch.columns]
        cells = pa.table(texts, names=batch.schema.names)
        yield Table(source.name, cells, spelling, partial(_place, above))
        above += len(batch)


def _place(above: int, row: int) -> str:
    return f"row {above + row + 1}"


def _size(column: pa.Array) -> int:
    """The bytes that a coded column of texts would take in full."""
    if not pa.types.is_dictionary(column.type):
        return 0
    lengths = pc.binary_length(column.dictionary.cast(pa.string()))
    return int(pc.sum(lengths.take(column.indices)).as_py() or 0)


def _flat(schema: pa.Schema) -> list[str]:
    return [field.name for field in schema if not pa.types.is_nested(field.type)]


def _piece_rows(columns: list[str]) -> int:
    return max(PIECE_CELLS // max(len(columns), 1), 1_000)


def _seekable(source: Source, magic: bytes | tuple[bytes, ...]) -> pa.NativeFile:
    """The file on disk, unless it has to be decompressed first."""
    if isinstance(source.stored, Path):
        with source.stored.open("rb") as file:
            if file.read(8).startswith(magic):
                return pa.OSFile(str(source.stored))
    return pa.BufferReader(source.content)


@contextmanager
def decoding(source: Source, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # Damage raises anything, and a Rust panic is no Exception.
        reason = str(error).partition("\n")[0][:100]
        raise InputError(
            f"{source.name} cannot be read as {kind} ({reason}). Fetch or save it again."
        ) from None
