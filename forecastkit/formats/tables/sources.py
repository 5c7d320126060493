"""Finding a user's files, and reading their bytes a piece at a time."""

import bz2
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import IO, Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa

from forecastkit.errors import InputError, listed
from forecastkit.formats import limits

STDIN = "standard input"
SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|parquet|pq|arrow|feather|xls[xmb]?|ods|gz|bz2|xz|zip))+$", re.I
)
CHUNK = 2**23
"""Bytes read at a time."""

_COMPRESSED: dict[bytes, Any] = {
    b"\x1f\x8b": partial(pa.CompressedInputStream, compression="gzip"),  # Quicker than Python's.
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_PARTITION = re.compile(r"([A-Za-z_][\w .-]*)=(.*)")
_PART = re.compile(r"part-\d[-\w.]*|data_\d+|[0-9a-f]{32}(-\d+)?|\d{8}")
"""What Arrow, Spark, DuckDB and Polars call the files of a data set."""


class InMemory(str):
    """A table in memory that is passed in place of a path. Its text names it in messages."""

    content: bytes
    model_id = ""

    def __new__(cls, name: str, content: bytes = b"") -> "InMemory":
        made = super().__new__(cls, name)
        made.content = content
        return made


def is_nameless(path: object) -> bool:
    """Whether a table comes from a pipe or from memory, and so has no file's name to go by."""
    return isinstance(path, InMemory) or path in ("-", STDIN)


@dataclass(frozen=True)
class Source:
    """One file, which may be compressed."""

    name: str
    stored: bytes | Path
    """Its bytes or, for a large file, where they are."""
    committed: pd.Timestamp | None = None
    """When git recorded these contents, if they come from there."""

    @classmethod
    def read(cls, path: str) -> "Source":
        """A file, or standard input for `-`."""
        if isinstance(path, InMemory):
            return cls(path, path.content)
        if path == "-":
            return cls(STDIN, _whole(sys.stdin.buffer, STDIN))
        try:
            with Path(path).open("rb") as file:
                size = Path(path).stat().st_size
                limits.check(size, limits.MAX_BYTES, path, "bytes")
                return cls(path, Path(path) if size > CHUNK else _whole(file, path))
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(f"{path}: {reason}. Check the path.") from None

    @property
    def size(self) -> int:
        """The size in bytes as stored, before any decompression."""
        return len(self.stored) if isinstance(self.stored, bytes) else self.stored.stat().st_size

    @property
    def content(self) -> bytes:
        """The whole content, decompressed."""
        return b"".join(self.chunks())

    def start(self) -> bytes:
        """The first bytes, decompressed, which show the format."""
        with self._opened() as (file, _):
            return file.read(8)

    def chunks(self) -> Iterator[bytes]:
        with self._opened() as (file, raw):
            size = 0
            while chunk := file.read(CHUNK):
                size += len(chunk)
                limits.check(size, limits.MAX_BYTES, self.name, "bytes")
                if file is not raw:
                    limits.check_expansion(size, raw.tell(), self.name)
                yield chunk

    @contextmanager
    def _opened(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """The decompressed stream and the stored one. Compression is known by the first bytes."""
        stored = self.stored
        try:
            with io.BytesIO(stored) if isinstance(stored, bytes) else stored.open("rb") as raw:
                magic = raw.read(8)
                raw.seek(0)
                openers = (each for mark, each in _COMPRESSED.items() if magic.startswith(mark))
                file = opener(raw) if (opener := next(openers, None)) else raw
                with closing(_unzipped(raw, self.name) if magic[:4] == b"PK\3\4" else file) as file:
                    yield file, raw
        except (*_DAMAGED, zipfile.BadZipFile) as error:
            raise InputError(
                f"{self.name} is cut short or damaged ({error}). Fetch it again."
            ) from None


def visible(folder: Path, *, folders: bool = False) -> list[Path]:
    """A folder's tables or, with `folders`, its subfolders. Skips hidden files and
    documentation."""
    skipped = re.compile(r"[.~]|(readme|license|metadata)", re.I)
    paths = sorted(path for path in folder.iterdir() if not skipped.match(path.name))
    if folders:
        return [path for path in paths if path.is_dir()]
    return [path for path in paths if not path.is_dir() and SUFFIXES.search(path.name)]


def tables_in(folder: Path) -> list[Path]:
    """A folder's tables, with those of its hive partitions, such as `target=flu/part-0.arrow`."""
    inner = (each for each in visible(folder, folders=True) if _PARTITION.fullmatch(each.name))
    return visible(folder) + [path for each in inner for path in tables_in(each)]


def partitions(name: str) -> dict[str, str]:
    """The columns that a file's folders stand for, and their values."""
    found = takewhile(bool, (_PARTITION.fullmatch(each.name) for each in Path(name).parents))
    pairs = [(each[1], unquote(each[2])) for each in found if each]
    return {key: text.replace("__HIVE_DEFAULT_PARTITION__", "") for key, text in reversed(pairs)}


def stem(name: str) -> str:
    """A file's name without its folder and extensions."""
    return SUFFIXES.sub("", Path(name).name)


def title(name: str) -> str:
    """A file's stem or, for a part of a data set, the name of that data set's folder."""
    own = stem(name)
    is_part = _PART.fullmatch(own) and (partitions(name) or not own.isdecimal())
    folders = (each.name for each in Path(name).absolute().parents)
    return next(each for each in folders if not _PARTITION.fullmatch(each)) if is_part else own


def _unzipped(file: IO[bytes], name: str) -> IO[bytes]:
    """The one table in a zip file. A workbook, which is a zip file too, stays as it is."""
    archive = zipfile.ZipFile(file)
    size = sum(each.file_size for each in archive.infolist())
    limits.check(size, limits.MAX_BYTES, name, "bytes")
    limits.check_expansion(size, sum(each.compress_size for each in archive.infolist()), name)
    members = archive.namelist()
    if {"[Content_Types].xml", "mimetype"} & set(members):
        file.seek(0)
        return file
    tables = [each for each in members if SUFFIXES.search(each) and "__MACOSX" not in each]
    # Agencies pack a file of metadata beside the data.
    tables = [each for each in tables if not re.search("meta_?data|readme", each, re.I)] or tables
    if len(tables) != 1:
        raise InputError(f"{name} does not hold exactly one table ({listed(members)}). Unzip it.")
    return archive.open(tables[0])


def _whole(file: IO[bytes], name: str) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(CHUNK):
        size += len(chunk)
        limits.check(size, limits.MAX_BYTES, name, "bytes")
        chunks.append(chunk)
    return b"".join(chunks)
