"""Recognizes columns by their names. Each list holds keys (see `key_of`), in order of
preference."""

import re

from forecastkit.formats.tables.numbers import is_numeric
from forecastkit.formats.tables.table import Column, Table

LOCATION = (
    *("location", "geo_value", "location_id", "location_code", "loc", "region", "state"),
    *("state_or_territory", "jurisdiction", "station", "site", "country", "county", "geo"),
    *("area", "place", "city", "entity", "unique_id", "item_id", "series_id", "abbreviation"),
    *("iso_code", "fips", "combined_key", "location_name", "area_name", "country/region"),
)
STRATA = ("age_group", "agegroup", "age", "sex", "gender", "stratum", "province/state")
TIME = (
    *("target_end_date", "time_value", "date", "datetime", "date_time", "timestamp", "time"),
    *("observation_date", "period_start_date", "week_end", "week_ending", "week_end_date"),
    *("week_ending_date", "weekendingdate", "week_start", "week_start_date", "week_beginning"),
    *("reference_date", "time_period", "period", "ds", "datum", "epiweek", "year_week", "yearweek"),
    *("yyyymm", "yyyymmdd", "reference_time"),
)
VERSION = (
    *("release_date", "as_of", "asof", "as_of_date", "version", "vintage", "vintage_date"),
    *("released", "published", "publication_date", "snapshot_date"),
    *("realtime_start_date", "realtime_start", "report_date", "issue_date", "issue"),
    *("report_time", "valid_from"),
)
VERSION_END = ("realtime_end_date", "realtime_end", "valid_to")
SIGNAL = ("signal", "target", "variable", "indicator")
VALUE = ("value", "observation", "oracle_value", "obs_value")
PARTS = {
    "year": ("year", "yr", "mmwr_year", "epi_year", "epiyear", "iso_year", "jahr"),
    "quarter": ("quarter", "qtr"),
    "month": ("month", "monat"),
    "week": ("week", "wk", "mmwr_week", "epi_week", "epiweek", "iso_week", "woche", "kw"),
    "day": ("day",),
    "hour": ("hour", "hr"),
    "minute": ("minute",),
    "second": ("second",),
}
PART_OF = {key: role for role, keys in PARTS.items() for key in keys}
SERIES = ("series_id", "series", "series_code", "series_name", "mnemonic", "ticker")
TRANSFORMATION = ("transformation", "transform", "tcode", "transformation_code", "derive")
DESCRIPTIVE = (
    *("lag", "delay", "horizon", "uid", "id", "code3", "lat", "latitude", "long", "lon"),
    *("longitude", "weekday", "day_of_week", "season"),
)
"""Numeric columns that describe a row, and are not measurements."""
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")

TIME_WORD = re.compile(
    "date|time|period|week|month|quarter|year|datum|woche|monat|jahr|zeit|fecha|時間|年月"
)
_PART_WORDS = {
    "year": "((?<!per_)year|jahr|^ann[eé]e|^a[nñ]n?o)(_[eé]pi\\w*)?$",
    "week": "((?<!per_)week|woche|^semaine|^semana)(_?(no|nr|num|number|[eé]pi\\w*))?$",
    "month": "((?<!per_)month|monat|^mois|^mes)(_?(no|nr|num|number))?$",
    "quarter": "((?<!per_)quarter|quartal|^trimestre)$",
}
_PLACE_WORDS = (
    r"geograph|location|^geo(_|$|name|code|fips)|(ref|reporting)_?area|area_?(name|code)|jurisdiction",
    r"county|district|municipal|(^|_)city|kreis|gemeinde|commune|d[eé]partement|prefecture|station",
    r"(^|_)state(_|$|name|code)|province|bundesland|canton|territor(?!y$)",
    r"country|nation(_|$)|^(land|pays|pa[ií]s)(_|$)|^iso_?[23]$",
    r"region|(^|_)area(_|$)|gebiet",
)
"""Patterns in the names of location columns, the most likely first."""
_NUMBERED_PLACE = re.compile(
    r"(hhs|who|fema|census|health|cod[a-z]*)?_?(regione?|district|province|kreis)(_?n[or])?|dep|uf"
)
_CALENDAR = re.compile(
    r"(iso|epi|mmwr|calendar|fiscal|report(ing)?)?_?(year|quarter|month|week|day)_?(no|num|number)?"
    r"|semana|semaine"
)
_NOT_PLACE = re.compile("type|level|kind|class|group|source|partner|counterpart|birth|origin")
_MEASURE = re.compile(
    r"(series|indicator|variable|metric|measure|statistics?|mnemonic|ticker|na_item|subject)"
    r"_?(id|code|name)?"
)
_STRATUM = re.compile(
    "(^|_)age|alter|sex|gender|geschlecht|race|ethnic|pathogen|virus|disease|erkrankung|erreger"
    "|topic|subtype|variant|sector|industry|product|adj"
)
_REMARK = re.compile(r"(^|_)(foot)?(notes?|comments?|remarks?|flags?)(_|$)|^(obs|conf)\w*_status$")
_PASSING = re.compile("(^|_)(status|quality|provisional|trends?|level|category)(_|$)")
_STAMP = re.compile("updat|modif|build|publi|releas|creat|extract|download|retriev|stand$")

WHOLE = "all"
"""The location of a table that names none."""


def location_columns(table: Table) -> list[Column]:
    """The columns that may be the location, most likely first. A numeric `area` is a size."""
    usual = table.find_all(LOCATION)
    return [each for each in usual if each.key != "area" or not is_numeric(each)]


def place_rank(key: str) -> int | None:
    """How well an unusual column name suggests a location: 0 is best, and None is not at all."""
    ranks = (rank for rank, words in enumerate(_PLACE_WORDS) if re.search(words, key))
    return None if _NOT_PLACE.search(key) else next(ranks, None)


def numbers_places(column: Column) -> bool:
    """Whether the name suggests locations even if they are numbers, as `HHSRegion` does."""
    return bool(_NUMBERED_PLACE.fullmatch(column.key))


def is_stratum(column: Column) -> bool:
    return bool(_STRATUM.search(column.key))


def is_calendar(column: Column) -> bool:
    return column.key in PART_OF or bool(_CALENDAR.fullmatch(column.key))


def identifies(key: str) -> bool:
    """Whether a different text in this column means a different series. A new unit would not."""
    worded = place_rank(key) is not None or _STRATUM.search(key) or _MEASURE.fullmatch(key)
    return bool(worded) or key in (*LOCATION, "key", "series_key")


def names_measure(column: Column) -> bool:
    return bool(_MEASURE.fullmatch(column.key))


def part_role(column: Column) -> str | None:
    """The part of a date that the name ends with, such as `week` for `reporting_week`."""
    found = (role for role, words in _PART_WORDS.items() if re.search(words, column.key))
    return PART_OF.get(column.key) or next(found, None)


def names_time(column: Column) -> bool:
    return bool(TIME_WORD.search(column.key)) or column.key in PART_OF


def names_version(column: Column) -> bool:
    """Whether its name says when a value was released or fetched, not when it was measured."""
    return column.key in (*VERSION, *VERSION_END) or bool(_STAMP.search(column.key))


def is_coded(column: Column) -> bool:
    return bool(re.search("(^|_)(u?id|code|fips)$", column.key))


def is_code_of_name(column: Column) -> bool:
    """Whether it holds codes for locations, or for another column, as `Sex Code` does for `Sex`."""
    stem = re.sub("_?code$", "", column.key)
    return bool(place_rank(stem) is not None or column.table.find(stem, f"{stem}_name"))


def is_remark(column: Column) -> bool:
    return bool(_REMARK.search(column.key))


def is_passing(column: Column) -> bool:
    """Whether the name suggests a status, such as `provisional`, that changes with revisions."""
    return bool(_PASSING.search(column.key))


def is_export(table: Table) -> bool:
    """Whether `export` wrote the table, in which case its layout needs no guessing."""
    keys = [column.key for column in table.columns if column.key != "version"]
    return keys[:2] == ["signal", "location"] and keys[-2:] == ["time", "value"]


def counts_rows(column: Column) -> bool:
    """Whether a column holds the row numbers that R, pandas and others write."""
    if re.fullmatch(r"|unnamed:?_\d+|index_level_\d+", column.key):
        return True
    return column.key in ("index", "x", "no", "row", "#") and _consecutive(column)


def _consecutive(column: Column) -> bool:
    first = [text.strip() for text in column.cells[:3].to_pylist()]
    if not all(text.isdecimal() and len(text) < 12 for text in first):
        return False
    return [int(text) - int(first[0]) for text in first] == list(range(len(first)))
