"""The usual names of columns, as keys, each list in order of preference."""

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
)
VERSION = (
    *("release_date", "as_of", "asof", "as_of_date", "version", "vintage", "vintage_date"),
    *("released", "published", "publication_date", "snapshot_date"),
    *("realtime_start_date", "realtime_start", "report_date", "issue_date", "issue"),
)
VERSION_END = ("realtime_end_date", "realtime_end")
SIGNAL = ("signal", "target", "variable", "indicator")
VALUE = ("value", "observation", "oracle_value", "obs_value")
PARTS = {
    "year": ("year", "yr", "mmwr_year", "epi_year", "epiyear", "iso_year", "jahr"),
    "quarter": ("quarter", "qtr"),
    "month": ("month",),
    "week": ("week", "wk", "mmwr_week", "epi_week", "epiweek", "iso_week", "woche", "kw"),
    "day": ("day",),
    "hour": ("hour", "hr"),
    "minute": ("minute",),
    "second": ("second",),
}
DESCRIPTIVE = (
    *("lag", "delay", "horizon", "uid", "id", "code3", "lat", "latitude", "long", "lon"),
    *("longitude", "weekday", "day_of_week", "season"),
)
"""Numbers that say which row this is, and measure nothing."""
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")

WHOLE = "all"
"""The location of a table that names none."""


def location_columns(table: Table) -> list[Column]:
    """The columns that may name the location, the likeliest first. An area in numbers is a size."""
    usual = table.find_all(LOCATION)
    return [each for each in usual if each.key != "area" or not is_numeric(each)]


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
