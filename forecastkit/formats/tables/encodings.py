"""Detects a file's text encoding, and converts it to UTF-8."""

import codecs
import logging
import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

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
_WESTERN = "cp1252"
_WESTERN_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ",
    "äöüßšžõ",
    "áéíñóúüàèòìùçï",
    "áâãàçéêíóôõú",
    "åäöæøé",
    "áðéíóúýþæö",
)
_ALPHABETS = {
    "cp1250": ("áčďéěíňóřšťúůýžäĺľôŕ", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıöşüâîû",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяґєіїў", "абвгдђежзијклљмнњопрстћуфхцчџшѓѕќ"),
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋΐΰ",),
}
"""The letters beyond ASCII of each language that a code page serves."""
_SYLLABARIES = {
    "cp932": (b"\x82\x9f", b"\x98\x73"),
    "cp936": (b"\xb0\xa1", b"\xd7\xfa"),
    "cp949": (b"\xb0\xa1", b"\xc8\xff"),
    "cp950": (b"\xa4\x40", b"\xc6\x7f"),
}
"""The range of codes in which each East Asian code page has its common characters."""
_ENOUGH = 6
"""The number of distinct letters that is needed to recognize a script."""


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
        lines += count_lines(chunk)


def count_lines(text: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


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
    page = _code_page(chunk)
    if page is None:
        raise _not_text(name, line, "UTF-8")
    if not quiet:
        log.warning(
            "%s, line %d, is not UTF-8, so the file is read as Windows-%s. If names look wrong, "
            "pass --encoding.",
            *(name, line, page.removeprefix("cp")),
        )
    return page


def _code_page(content: bytes) -> str | None:
    """The Windows code page that decodes the text to plausible words, or None if it is unclear."""
    if re.search(rb"[A-Za-z][\xc2\xc3][\x80-\xbf][\0-\x7f]", content):
        return None  # UTF-8, in part.
    runs = islice(re.finditer(rb"[A-Za-z]{0,30}+[\x80-\xff][@-~\x80-\xff]*", content), 20_000)
    sample = b" ".join(list(dict.fromkeys(each[0] for each in runs))[:500])
    words = {page: _words(sample, page) for page in (_WESTERN, *_ALPHABETS, *_SYLLABARIES)}
    western = words[_WESTERN]
    # Turkish reads as Icelandic, but for its want of other accents.
    turkish = {"ý"} < _accented("".join(western or ())) <= set("ýðþçöü")
    if western is not None and all(map(_is_western, western)) and not turkish:
        return _WESTERN
    fitting = [page for page, own in words.items() if own and _fits(own, page)]
    # Hangul's codes are a part of the Chinese ones, which Chinese would not keep to for long.
    if "cp949" in fitting and len(_accented("".join(words["cp949"] or ()))) > _ENOUGH + 1:
        return "cp949"
    if len({" ".join(words[page] or ()) for page in fitting}) == 1:
        return fitting[0]
    # Western text has its accents in ones and twos; longer runs are another script.
    return _WESTERN if western is not None and not re.search(rb"[\x80-\xff]{3}", content) else None


def _words(sample: bytes, page: str) -> list[str] | None:
    try:
        words = re.split(
            r"[\s!-@[-`{-~\u2010-\u2027\u3000-\u3003«»°©®µ€№·\uff08\uff09・]", sample.decode(page)
        )
    except UnicodeError:
        return None
    return [word for word in words if not word.isascii()]


def _is_western(word: str) -> bool:
    letters = _accented(word.strip("£¥§²³ªº¡¿±\xd7"))
    partly_ascii = len(word) < 3 or any(map(str.isascii, word))
    return partly_ascii and any(letters <= set(alphabet) for alphabet in _WESTERN_ALPHABETS)


def _fits(words: list[str], page: str) -> bool:
    letters = _accented("".join(words))
    if page in _SYLLABARIES:
        low, high = _SYLLABARIES[page]
        common = [low <= each.encode(page, "replace") < high or each in "ー々" for each in letters]
        return len(letters) >= _ENOUGH and sum(common) >= 0.95 * len(common)
    cased = all(word.istitle() or word.islower() or word.isupper() for word in words)
    in_one = any(letters <= set(alphabet) for alphabet in _ALPHABETS.get(page, ()))
    if page not in ("cp1251", "cp1253"):
        partly_ascii = all(len(word) < 4 or any(map(str.isascii, word)) for word in words)
        return cased and in_one and partly_ascii
    # Each reads as letters in the other. But a Greek word has one accent, and ς only at its end.
    one_accent = re.compile("[^άέήίόύώς]*[άέήίόύώ][^άέήίόύώς]*ς?")
    greek = [bool(one_accent.fullmatch(word.lower())) for word in words]
    spelled = 2 * sum(greek) > len(greek) if page == "cp1253" else not all(map(str.islower, words))
    mixed = sum(any(map(str.isascii, word)) for word in words) > len(words) / 4
    return cased and in_one and spelled and not mixed and len(letters) >= _ENOUGH


def _accented(text: str) -> set[str]:
    return {each for each in text.replace("İ", "i").lower() if not each.isascii()}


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
