"""FRED and its archive of vintages, ALFRED: `fred:SERIES`."""

import re
from bisect import bisect_left
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import pandas as pd

from forecastkit.errors import InputError
from forecastkit.providers.client import CUT_SHORT, Client, Key, RefusedError
from forecastkit.providers.download import UNEXPECTED, Download, Request, address, as_csv, records

KEY = Key("FRED_API_KEY", parameter="api_key")
WINDOW = 1_900
"""Vintages in one request. FRED allows 2,000, and more may come out while it is being asked."""
_ROUTES = {"observations": ("observations", 100_000), "vintage_dates": ("vintagedates", 10_000)}
"""The route and the page size for each kind of list that FRED returns."""
_END = "9999-12-31"
_COLUMNS = {"time": ("date",), "value": ("value",), "week_label": "last"}


def fetch(request: Request) -> Download | None:
    if not re.fullmatch(r"\w+", request.name):
        raise InputError("name one series, as in fred:GDPC1.")
    series = {"series_id": request.name}
    query = series | request.filters(("observation_start", "observation_end"))
    if not KEY.read():
        raise InputError(f"FRED needs a key. Get one from its site, and put it in {KEY.variable}.")
    reading = {**_COLUMNS, "signal": request.name.upper()}
    with Client(request.megabytes, KEY) as client:
        try:
            vintages = sorted(map(str, _pages(client, "vintage_dates", series)))
        except RefusedError as error:
            if request.since or "ALFRED" not in str(error):
                raise
            vintages = []
        if not vintages and not request.since:  # ALFRED lacks some series.
            return Download(as_csv(_observations(client, query)[["date", "value"]]), reading)
        known = bisect_left(vintages, str(request.since)) if request.since else 0
        edges = [*vintages[max(known - 1, 0) :: WINDOW], _END]
        changes = [
            _changes(client, query, start, end, keep_start=not known and start == edges[0])
            for start, end in pairwise(edges)
        ]
    if not any(map(len, changes)):
        return None
    rows = pd.concat(changes).drop_duplicates(["date", "realtime_start"])
    return Download(as_csv(rows), reading | {"version": "realtime_start"}, incremental=True)


def _changes(
    client: Client, query: Mapping[str, str], start: str, end: str, keep_start: bool
) -> pd.DataFrame:
    """The values that changed between two vintages.

    FRED gives every older value the date `start`, and shows a withdrawal only as the end of a
    value's real-time period.
    """
    rows = _observations(client, {**query, "realtime_start": start, "realtime_end": end})
    ended = rows[rows["realtime_end"] < end]
    try:
        after = pd.to_datetime(ended["realtime_end"], format="%Y-%m-%d") + pd.Timedelta(days=1)
    except ValueError:
        raise InputError(UNEXPECTED) from None
    withdrawn = ended.assign(realtime_start=after.dt.strftime("%Y-%m-%d"), value=".")
    new = rows if keep_start else rows[rows["realtime_start"] > start]
    return pd.concat([new, withdrawn]).drop(columns="realtime_end")


def _observations(client: Client, query: Mapping[str, str]) -> pd.DataFrame:
    columns = ["date", "realtime_start", "realtime_end", "value"]
    rows = records(_pages(client, "observations", query)).reindex(columns=columns).astype("str")
    if rows.isna().any(axis=None):
        raise InputError(UNEXPECTED)
    return rows


def _pages(client: Client, what: str, query: Mapping[str, str]) -> list[Any]:
    (route, limit), base = _ROUTES[what], address("FRED", "https://api.stlouisfed.org/fred")
    items: list[Any] = []
    counts: set[int] = set()
    while not counts or len(items) < max(counts):
        paging = {"file_type": "json", "limit": limit, "offset": len(items)}
        reply = client.json(f"{base}/series/{route}", {**query, **paging})
        count, page = map(reply.get, ("count", what)) if isinstance(reply, dict) else (None, None)
        if not (isinstance(count, int) and isinstance(page, list)):
            raise InputError(UNEXPECTED)
        counts.add(count)
        items += page
        if len(counts) > 1:
            raise InputError("the series changed while it was being fetched. Try again.")
        if count and not page:
            raise InputError(CUT_SHORT)
    return items
