"""Tables and tensors to bytes and back, each marked with the format version."""

import hashlib
import json
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import safetensors.numpy

from forecastkit.data.periods import TIME
from forecastkit.errors import DamagedFileError, DamagedProjectError

FORMAT = 3
_METADATA = b"forecastkit"
_SEAL = "forecastkit-crc32:"
_BLANK_SEAL = _SEAL + "0" * 8
_FAULTS = (pa.ArrowException, safetensors.SafetensorError, OSError, ValueError, KeyError, TypeError)

Meta = dict[str, Any]
Tensors = dict[str, np.ndarray]


def slug(name: str) -> str:
    """A safe file name for any text. It stays in its folder, and is unique even ignoring case."""
    plain = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:60]
    return f"{plain}-{_digest(name.encode(errors='replace'))[:8]}".lstrip("-")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns any error in decoding a file into a `DamagedFileError` that names the file."""
    try:
        yield
    except _FAULTS as error:
        reason = str(error).partition("\n")[0][:100]
        raise DamagedFileError(path, reason) from None


def encode_json(meta: Mapping[str, Any]) -> bytes:
    return _sealed(_describe({**meta, "seal": _BLANK_SEAL}))


def decode_json(content: bytes, path: Path) -> Meta:
    with reading(path):
        meta = _description(content, path)
        _verify(content.replace(b"\r\n", b"\n"))  # Git may have changed the line ends.
        return {key: value for key, value in meta.items() if key != "seal"}


def encode_table(table: pd.DataFrame, meta: Mapping[str, Any]) -> bytes:
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    plain = [
        field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field
        for field in arrow.schema
    ]
    arrow = arrow.cast(pa.schema(plain)).replace_schema_metadata({_METADATA: _describe(meta)})
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, arrow.schema, compression="zstd", write_page_checksum=True) as file:
        file.write_table(arrow)
        file.add_key_value_metadata({"seal": _BLANK_SEAL})
    return _sealed(sink.getvalue().to_pybytes())


def decode_meta(content: bytes, path: Path) -> Meta:
    with reading(path):
        meta = _description(pq.read_schema(pa.BufferReader(content)).metadata[_METADATA], path)
        _verify(content)
        return meta


def decode_table(content: bytes, path: Path) -> tuple[pd.DataFrame, Meta]:
    meta = decode_meta(content, path)
    with reading(path):
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        table = file.read().to_pandas()
        return table.astype(dict.fromkeys(table.select_dtypes("datetime").columns, TIME)), meta


def encode_tensors(tensors: Tensors, meta: Mapping[str, Any]) -> tuple[bytes, bytes]:
    """A safetensors file, and a JSON file that holds `meta` and its checksum."""
    weights = safetensors.numpy.save(
        {name: np.array(each, order="C") for name, each in tensors.items()}
    )
    return weights, encode_json({**meta, "sha256": _digest(weights)})


def decode_tensors(weights: bytes, description: bytes, path: Path) -> tuple[Tensors, Meta]:
    meta = decode_json(description, path.with_suffix(".json"))
    with reading(path):
        if meta.pop("sha256") != _digest(weights):
            raise ValueError("its checksum does not match")
        return safetensors.numpy.load(weights), meta


def _describe(meta: Mapping[str, Any]) -> bytes:
    return json.dumps({"format": FORMAT, **meta}, indent=1).encode()


def _description(content: bytes, path: Path) -> Meta:
    meta = json.loads(content)
    if meta["format"] > FORMAT:
        raise DamagedProjectError(
            f"{path} is in format {meta['format']}, and this forecastkit reads up to "
            f"{FORMAT}. Upgrade forecastkit."
        )
    del meta["format"]
    return meta


def _sealed(content: bytes) -> bytes:
    """Writes a checksum of the whole file into its `seal` field.

    Parquet's own checksums leave out its footer, where one wrong bit can rename a column or change
    a frequency.
    """
    head, seal, tail = content.rpartition(_SEAL.encode())
    return b"%b%b%08x%b" % (head, seal, zlib.crc32(tail[8:], zlib.crc32(head)), tail[8:])


def _verify(content: bytes) -> None:
    if _sealed(content) != content:
        raise ValueError("its checksum does not match")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
