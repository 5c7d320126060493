"""Delphi's Epidata V5: `delphi:SOURCE/SIGNAL`."""

import re
from datetime import timedelta

from forecastkit.errors import InputError
from forecastkit.providers.client import CUT_SHORT, Client, Key
from forecastkit.providers.download import UNEXPECTED, Download, Request, address

KEY = Key("DELPHI_EPIDATA_KEY", header="token")
_COLUMNS = {"time": ("reference_time",), "version": "report_time", "value": ("value",)}


def fetch(request: Request) -> Download | None:
    """Fetches all rows in one reply, since they have no fixed order by which to page."""
    if not re.fullmatch(r"[\w-]+/[\w-]+", request.name):
        raise InputError("name a source and a signal, as in delphi:nssp/pct_ed_visits_influenza.")
    source, signal = request.name.split("/")
    query = {"source": source, "signal": signal, "geo_type": "state", "fill_method": "source"}
    query |= request.filters(("geo_type", "fill_method", "extra_keys"))
    if request.since:
        query["report_time_query"] = f">{request.since - timedelta(days=1)}"
    with Client(request.megabytes, KEY) as client:
        base = address("DELPHI", "https://delphi.cmu.edu/epidata/v5")
        content = client.content(f"{base}/archive/", query)
    header, _, rows = content.partition(b"\n")
    if b"report_time" not in header:
        raise InputError(UNEXPECTED)
    if not rows.strip():
        if request.since:
            return None
        raise InputError(
            f"Delphi has no rows for it at geo_type={query['geo_type']}. Check its spelling, and "
            "that the source is in V5."
        )
    # A stream that fails half way may still be closed in good order, perhaps after a message.
    last = rows.rstrip().rpartition(b"\n")[2]
    if not rows.endswith(b"\n") or last.count(b",") < header.count(b","):
        raise InputError(CUT_SHORT)
    return Download(content, _COLUMNS, incremental=True)
