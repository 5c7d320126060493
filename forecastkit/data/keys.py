"""Series that are keyed by more than a location, such as a location and an age group.

Inside the package a series has one id, held in the `location` column: its keys, joined.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

SEPARATOR = "\x1f"
_PUNCTUATION = str.maketrans("\u2018\u2019\u2013\u2014", "''--")


def join_keys(table: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """Each row's series id."""
    ids = table[keys[0]]
    for key in keys[1:]:
        ids = ids.astype(str) + SEPARATOR + table[key].astype(str)
    return ids.rename("location")


def split_keys(table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """The inverse of `join_keys`: the table with its `location` spread over the key columns."""
    if len(keys) == 1:
        return table
    codes, ids = pd.factorize(table["location"])
    parts = np.array([name.split(SEPARATOR) for name in ids], dtype=object).reshape(-1, len(keys))
    place = list(table.columns).index("location")
    table = table.drop(columns="location")
    for offset, key in enumerate(keys):
        table.insert(place + offset, key, pd.array(parts[codes, offset], dtype="str"))
    return table


def place_of(series: str) -> str:
    """The location of a series, without its further keys."""
    return series.partition(SEPARATOR)[0]


def aliased(series: str, aliases: Mapping[str, str]) -> str:
    """The series id, with any alias replaced by the location that it stands for."""
    place, separator, rest = series.partition(SEPARATOR)
    return aliases.get(place, place) + separator + rest


def bare(name: str) -> str:
    """Normalizes an id for comparison, by removing what spreadsheets change: case, leading zeros
    and curly quotes."""
    return name.casefold().translate(_PUNCTUATION).removesuffix(".0").lstrip("0")


def unpunctuated(name: str) -> str:
    """Like `bare`, but also removes punctuation and full-width forms. Punctuation beside a digit
    becomes a space, so that the ages 1-4 differ from 14."""
    text = bare(unicodedata.normalize("NFKC", name))
    spaced = "".join(" " if unicodedata.category(each)[0] in "PZ" else each for each in text)
    return re.sub(r"(?<![\d ]) +(?![\d ])", "", re.sub(" +", " ", spaced))


def readable(series: str) -> str:
    return series.replace(SEPARATOR, " / ")
