"""Text in any encoding, as UTF-8."""

import codecs
import logging
import re
from collections.abc import Iterator
from itertools import chain

from forecastkit.errors import InputError
from forecastkit.formats.tables.sources import Source

log = logging.getLogger(__name__)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def utf8_chunks(source: Source, encoding: str | None, *, quiet: bool = False) -> Iterator[bytes]:
    """The text without a byte-order mark. Its first bytes beyond ASCII decide its encoding."""
    chunks = source.chunks()
    first = next(chunks, b"")
    marked = next((name for mark, name in _MARKS.items() if first.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(first)
    decoder, lines = None if encoding is None else _decoder(encoding), 0
    for chunk in chain([first], chunks, [b""]):
        if decoder is None and not chunk.isascii():
            encoding = _detected(chunk, source.name, lines, quiet)
            decoder = _decoder(encoding)
        try:
            yield chunk if decoder is None else decoder.decode(chunk, final=not chunk).encode()
        except UnicodeError as error:
            raise _not_text(source.name, lines + _line(chunk, error), encoding) from None
        lines += chunk.count(b"\n")


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        b"1234".decode(encoding, "ignore")  # Refuses codecs that are not for text, such as hex.
        return codecs.getincrementaldecoder(encoding)()
    except (LookupError, UnicodeError):
        raise InputError(f'--encoding: "{encoding}" is unknown. Try cp1252 or utf-16.') from None


def _detected(chunk: bytes, name: str, lines: int, quiet: bool) -> str:
    try:
        _decoder("utf-8").decode(chunk)
    except UnicodeError as error:
        line = lines + _line(chunk, error)
    else:
        return "UTF-8"
    if not _passes_for_western(chunk):
        raise _not_text(name, line, "UTF-8")
    if not quiet:
        log.warning(
            "%s, line %d, is not UTF-8, so the file is read as Windows-1252. If names look "
            "wrong, pass --encoding.",
            *(name, line),
        )
    return "cp1252"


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


def _line(chunk: bytes, error: UnicodeError) -> int:
    return chunk.count(b"\n", 0, getattr(error, "start", 0)) + 1


def _not_text(name: str, line: int, encoding: str | None) -> InputError:
    return InputError(
        f"{name}, line {line}: this is not {encoding} text. Save it as UTF-8, or pass --encoding."
    )
