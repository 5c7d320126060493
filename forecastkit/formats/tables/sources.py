"""A user's file as bytes, and those bytes as UTF-8."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import os
import re
import sys
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd

from forecastkit.errors import InputError, listed
from forecastkit.formats import limits

log = logging.getLogger(__name__)

STDIN = "standard input"
SUFFIXES = re.compile(r"(\.(csv|tsv|txt|parquet|pq|xls[xmb]?|ods|gz|bz2|xz|zip))+$", re.I)

_CHUNK = 2**26
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@dataclass(frozen=True)
class Source:
    """The decompressed contents of one file."""

    name: str
    content: bytes
    committed: pd.Timestamp | None = None
    """When git recorded these contents, if they come from there."""

    @classmethod
    def read(cls, path: str) -> "Source":
        """A file, or standard input for `-`."""
        if path == "-":
            return cls(STDIN, unpacked(_bounded(sys.stdin.buffer, STDIN), STDIN))
        try:
            with Path(path).open("rb") as file:
                limits.check(os.fstat(file.fileno()).st_size, limits.MAX_BYTES, path, "bytes")
                return cls(path, unpacked(_bounded(file, path), path))
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(f"{path}: {reason}. Check the path.") from None


def visible(folder: Path, *, folders: bool = False) -> list[Path]:
    """A folder's tables or, with `folders`, its subfolders, less what only describes them."""
    skipped = re.compile(r"[.~]|(readme|license|metadata)", re.I)
    paths = sorted(path for path in folder.iterdir() if not skipped.match(path.name))
    if folders:
        return [path for path in paths if path.is_dir()]
    return [path for path in paths if not path.is_dir() and SUFFIXES.search(path.name)]


def stem(name: str) -> str:
    """A file's name without its folder and extensions."""
    return SUFFIXES.sub("", Path(name).name)


def unpacked(content: bytes, name: str) -> bytes:
    """The contents of a compressed file, known by its first bytes rather than its name."""
    try:
        for magic, module in _COMPRESSED.items():
            if content.startswith(magic):
                return _bounded(module.open(io.BytesIO(content)), name, len(content))
        return _unzipped(content, name) if content.startswith(b"PK\x03\x04") else content
    except (*_DAMAGED, zipfile.BadZipFile) as error:
        raise InputError(f"{name} is cut short or damaged ({error}). Fetch it again.") from None


def utf8(source: Source, encoding: str | None) -> bytes:
    """The text in UTF-8, without a byte-order mark."""
    content = source.content
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content)
    if encoding is None and content.isascii():
        return content
    try:
        return content.decode(encoding or "utf-8").encode()
    except LookupError:
        raise InputError(f'--encoding: "{encoding}" is unknown. Try cp1252 or utf-16.') from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if encoding is None and _passes_for_western(content):
        log.warning(
            "%s, line %d, is not UTF-8, so the file is read as Windows-1252. If names look "
            "wrong, pass --encoding.",
            *(source.name, line),
        )
        return content.decode("cp1252").encode()
    raise InputError(
        f"{source.name}, line {line}: this is not {encoding or 'UTF-8'} text. Save it as UTF-8, "
        "or pass --encoding."
    )


def _passes_for_western(content: bytes) -> bool:
    """Western text has its accents in ones and twos; longer runs are another script, or UTF-8."""
    foreign = rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]"
    return re.search(foreign, content) is None


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:200]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    return None


def _unzipped(content: bytes, name: str) -> bytes:
    """The one table in a zip file. A workbook, which is a zip file too, stays as it is."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    limits.check(
        sum(each.file_size for each in archive.infolist()), limits.MAX_BYTES, name, "bytes"
    )
    members = archive.namelist()
    if {"[Content_Types].xml", "mimetype"} & set(members):
        return content
    tables = [each for each in members if SUFFIXES.search(each) and "__MACOSX" not in each]
    if len(tables) != 1:
        raise InputError(f"{name} does not hold exactly one table ({listed(members)}). Unzip it.")
    return _bounded(archive.open(tables[0]), name, len(content))


def _bounded(file: IO[bytes], name: str, packed: int = limits.MAX_BYTES) -> bytes:
    """All of a file, which took up `packed` bytes if it was compressed."""
    chunks, size = [], 0
    while chunk := file.read(_CHUNK):
        size += len(chunk)
        limits.check(size, limits.MAX_BYTES, name, "bytes")
        if size > max(limits.ANY_EXPANSION, limits.MAX_EXPANSION * packed):
            raise InputError(
                f"{name} unpacks to more than {limits.MAX_EXPANSION} times its size, the limit. "
                "If it is a real table, decompress it first."
            )
        chunks.append(chunk)
    return b"".join(chunks)
