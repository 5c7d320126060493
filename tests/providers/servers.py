"""Local servers that answer as the providers' docs say, and fail on demand."""

import json
import threading
from contextlib import suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

KEY = "s3cret0123456789"


@cache
def changes(released, locations):
    weeks = pd.date_range("2024-01-06", periods=released, freq="7D")
    rows = [
        (place, week, week + pd.Timedelta(days=4 + 7 * age), value + age)
        for offset, place in enumerate(locations)
        for at, week in enumerate(weeks)
        for value in [round(100 + 20 * offset + 10 * np.sin(at / 3), 2)]
        for age in range(min(3, len(weeks) - at))
    ]
    table = pd.DataFrame(rows, columns=["location", "time", "version", "value"])
    return table.astype({"time": "str", "version": "str"})


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        server.seen.append(f"{self.path}\n{self.headers}")
        status, body = server.answer(url.path, dict(parse_qsl(url.query)), self.headers)
        body = (body if isinstance(body, str) else json.dumps(body)).encode()
        with suppress(OSError):  # The client may have given up.
            (server.fault(self) or Handler.send)(self, status, body)

    def send(self, status, body, headers=None, length=None):
        """Sends a reply, whose `length` may be overstated or, as False, not stated."""
        self.send_response(status)
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        if length is not False:
            self.send_header("Content-Length", str(length or len(body)))
        self.close_connection = length is not None
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    """A publisher of weekly values, each revised twice. It has made `released` releases."""

    locations = ("ca", "tx")
    variable = None

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.host = f"127.0.0.1:{self.server_port}"
        self.url, self.seen, self.released = f"http://{self.host}", [], 8
        self.fault = lambda handler: None
        threading.Thread(target=self.serve_forever, args=[0.005], daemon=True).start()

    def handle_error(self, *_):
        pass

    def fail(self, how, times=99, after=0):
        """Answers `times` requests in this way, once `after` more have gone well."""
        start = len(self.seen) + after
        self.fault = lambda _: how if start < len(self.seen) <= start + times else None

    def changes(self):
        return changes(self.released, self.locations).copy()

    def file(self):
        """The same data, as a user would save it."""
        latest = self.changes().drop_duplicates(["location", "time"], keep="last")
        return latest.drop(columns="version").to_csv(index=False)

    @property
    def source(self):
        return f"{self.url}/data/y.csv"

    def answer(self, path, query, headers):
        return (200, self.file()) if path == "/data/y.csv" else (404, "")


class Delphi(Server):
    source, variable = "delphi:nssp/y", "DELPHI_EPIDATA_KEY"

    def file(self):
        return self.changes().to_csv(index=False)

    def answer(self, path, query, headers):
        if headers.get("token", KEY) != KEY:
            return 401, {"detail": f"Invalid token {headers['token']}"}
        assert (path, query["geo_type"]) == ("/archive/", "state")
        rows = self.changes().sample(frac=1, random_state=len(self.seen))
        rows = rows[rows["version"] > query.get("report_time_query", ">")[1:]]
        lines = [
            f"y,{row.version}T00:00:00Z,state,{row.location},source,{row.time},{row.value}\n"
            for row in rows.itertuples()
            if query["signal"] == "y"
        ]
        header = "signal,report_time,geo_type,geo_value,fill_method,reference_time,value\n"
        return 200, header + "".join(lines)


class Fred(Server):
    source, variable, locations = "fred:Y", "FRED_API_KEY", ("all",)
    page, most_vintages, archived = 15, 2_000, True

    def file(self):
        return self.changes().to_csv(index=False)

    def answer(self, path, query, headers):
        if query.get("api_key") != KEY:
            return self.error(f"The value {query.get('api_key')} for api_key is not registered.")
        if query["series_id"] != "Y":
            return self.error("The series does not exist.")
        assert query["file_type"] == "json"
        rows = self.changes().sort_values(["time", "version"])
        if not self.archived and (path == "/series/vintagedates" or "realtime_start" in query):
            return self.error("The series does not exist in ALFRED but may exist in FRED.")
        if path == "/series/vintagedates":
            return self.paged("vintage_dates", sorted(set(rows["version"])), query)
        start, end = (query.get(f"realtime_{each}", "2030-01-01") for each in ("start", "end"))
        if rows.loc[rows["version"].between(start, end), "version"].nunique() > self.most_vintages:
            return self.error("This exceeds the maximum number of vintage dates.")
        following = pd.to_datetime(rows.groupby("time")["version"].shift(-1))
        rows["last"] = (following - pd.Timedelta(days=1)).dt.strftime("%F").fillna("9999-12-31")
        items = [
            {"realtime_start": max(row.version, start), "realtime_end": min(row.last, end)}
            | {"date": row.time, "value": str(row.value)}
            for row in rows.dropna().itertuples()
            if row.version <= end and row.last >= start
        ]
        return self.paged("observations", items, query)

    def paged(self, name, items, query):
        return 200, {"count": len(items), name: items[int(query["offset"]) :][: self.page]}

    def error(self, message):
        return 400, {"error_code": 400, "error_message": f"Bad Request.  {message}"}


class Socrata(Server):
    variable, page = "SOCRATA_APP_TOKEN", 12

    @property
    def source(self):
        return f"socrata:{self.host}/ab12-24q1"  # The id must not pass for a release date.

    def answer(self, path, query, headers):
        if headers.get("X-App-Token", KEY) != KEY:
            return 403, {"code": "permission_denied", "message": "Invalid app_token specified"}
        assert (path, query["$order"]) == ("/resource/ab12-24q1.json", ":id")
        rows = [
            {"weekendingdate": f"{time}T00:00:00.000", "jurisdiction": place, "y": value}
            for place, time, value in (line.split(",") for line in self.file().split()[1:])
            if query.get("jurisdiction", place) == place
        ]
        return 200, rows[int(query["$offset"]) :][: min(int(query["$limit"]), self.page)]
