"""Socrata portals such as the CDC's, by SODA 2: `socrata:HOST/ID`."""

import re

import pandas as pd

from forecastkit.errors import InputError
from forecastkit.providers.client import Client, Key
from forecastkit.providers.download import Download, Request, address, as_csv, records

KEY = Key("SOCRATA_APP_TOKEN", header="X-App-Token")
_PAGE = 50_000


def fetch(request: Request) -> Download:
    named = re.fullmatch(r"(https?://)?([^/]+)/(\w{4}-\w{4})", request.name)
    if not named:
        raise InputError("name a portal and a data set, as in socrata:data.cdc.gov/ua7e-t2fy.")
    query = {"$order": ":id"} | request.filters()  # Pages in no order may overlap.
    if query.keys() & {"$limit", "$offset"}:
        raise InputError("`pull` takes every page. Leave out $limit and $offset, and use $where.")
    # Anyone can run a portal, so the token goes only to the one that the environment names.
    home, portal = address("SOCRATA", "https://data.cdc.gov"), (named[1] or "https://") + named[2]
    portal = home if not named[1] and home.partition("://")[2] == named[2] else portal
    pages: list[pd.DataFrame] = []
    with Client(request.megabytes, KEY if portal == home else None) as client:
        # Only an empty page shows the end, since a portal may give fewer rows than it is asked for.
        while not pages or len(pages[-1]):
            paging = {"$limit": _PAGE, "$offset": sum(map(len, pages))}
            pages.append(records(client.json(f"{portal}/resource/{named[3]}.json", query | paging)))
    if len(client.modified) > 1:
        raise InputError("the data set changed while it was being fetched. Try again.")
    if len(pages) == 1:
        raise InputError("the data set has no rows. Check its filters, or try again later.")
    return Download(as_csv(pd.concat(pages[:-1])))
