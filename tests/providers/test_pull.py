"""`pull`, against local servers."""

import doctest
import logging
import signal
import subprocess
import sys
import threading
import traceback
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

import forecastkit
from forecastkit.providers import client, fred
from forecastkit.workflows.ingest import signals
from tests.providers.servers import KEY, Handler

KEYED = pytest.mark.parametrize("server", ["delphi", "fred", "socrata"], indirect=True)
PAGE = b"<!DOCTYPE html><html><body>Down for maintenance</body></html>"


def reply(status, body=b"", headers=None):
    return lambda handler, *_: handler.send(status, body, headers)


def cut(handler, status, body):
    handler.send(status, body[: body.rfind(b"\n", 0, -50) + 1 or 1], length=len(body))


def dropped(handler, *_):
    handler.close_connection = True


FAULTS = [
    (reply(429), "answered 429"),
    (reply(500, PAGE), "answered 500"),
    (cut, "cut short"),
    (dropped, "request failed"),
    (reply(200, PAGE), "web page"),
    (reply(200), "is empty"),
    (reply(200, b"1,2\n" * 300_000), "larger than 1 MB"),
]


def files(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


@pytest.fixture
def pulled(cli, server):
    """A server that has been pulled from, and has since made two more releases."""
    cli(f"pull {server.source} --signal y --max-megabytes 1")
    ingest_file(server)
    server.released += 2
    return server


def ingest_file(server):
    Path("y.csv").write_text(server.file())
    forecastkit.ingest("y.csv", project="from files")


def assert_same_as_files(cli, server):
    ingest_file(server)
    export = "export --all-versions"
    assert cli(export).stdout == cli(export, "--project", "from files").stdout


def test_a_first_pull_an_update_and_no_news_equal_the_files(cli, server):
    assert cli.table(f"pull {server.source} --signal y")["added"][0] >= 16
    assert_same_as_files(cli, server)
    for server.released in (9, 12):
        result = cli("pull --strict")
        assert "warning" not in result.stderr and "nothing new" not in result.stderr
        assert_same_as_files(cli, server)
    before = files(cli.project)
    assert "nothing new" in cli("pull").stderr
    assert files(cli.project) == before


def test_an_update_asks_only_for_what_is_new(cli, servers):
    cli("pull delphi:nssp/y fred:Y")
    cli("pull")
    assert "report_time_query=%3E2024-02-27" in servers.delphi.seen[-1]
    assert "realtime_start=2024-02-21" in servers.fred.seen[-1]


def test_a_failure_changes_nothing_and_the_next_pull_makes_up_for_it(cli, pulled):
    before = files(cli.project)
    paged = pulled.source.startswith(("fred", "socrata"))
    for fault, message in FAULTS:
        pulled.fail(fault, after=int(paged))
        said = cli("pull", code=2).stderr
        assert message in said and KEY not in said
        assert files(cli.project) == before, message
    pulled.fail(None)
    cli("pull")
    assert_same_as_files(cli, pulled)


def test_passing_faults_are_tried_again_after_the_wait_that_is_asked_for(cli, pulled, waits):
    faults = iter([reply(429, headers={"Retry-After": "7"}), reply(500), dropped, cut])
    pulled.fault = lambda _: next(faults, None)
    cli("pull")
    assert waits == [7, 4, 8]
    assert_same_as_files(cli, pulled)


def test_a_reply_that_does_not_mark_its_end_must_come_twice(cli, pulled):
    def unmarked(handler, status, body):
        end = next(ends, None) and body.rfind(b"\n", 0, -50) + 1
        handler.send(status, body[:end], length=False)

    ends = iter([True])
    pulled.fail(unmarked)
    cli("pull")
    assert_same_as_files(cli, pulled)


def test_a_kill_in_the_middle_of_a_reply_leaves_the_archive_whole(cli, pulled):
    def stall(handler, status, body):
        handler.send(status, body[:40], length=len(body))
        job.kill()

    before = files(cli.project)
    pulled.fail(stall, after=int(pulled.source.startswith(("fred", "socrata"))))
    job = subprocess.Popen([sys.executable, "-m", "forecastkit", "pull", "--project", cli.project])
    assert job.wait(60) == -signal.SIGKILL
    assert files(cli.project) == before
    pulled.fail(None)
    cli("pull")
    assert_same_as_files(cli, pulled)


def test_a_silent_server_times_out(cli, servers, monkeypatch):
    monkeypatch.setattr(client, "TIMEOUT", (5, 0.01))
    over = threading.Event()
    servers.url.fail(lambda *_: over.wait(30))
    assert "timed out" in cli(f"pull {servers.url.source}", code=2).stderr
    over.set()
    assert not cli.project.exists()


@KEYED
def test_a_bad_key_is_named_by_its_variable(cli, pulled, monkeypatch):
    before = files(cli.project)
    for key in ("mistyped-key", "mistyped\nkey"):
        monkeypatch.setenv(pulled.variable, key)
        said = cli("pull", code=2).stderr
        assert pulled.variable in said and "mistyped" not in said
    assert files(cli.project) == before


@KEYED
def test_a_key_reaches_its_provider_and_no_file_log_or_traceback(cli, pulled, caplog):
    caplog.set_level(logging.DEBUG)
    pulled.fail(dropped)
    with pytest.raises(forecastkit.PullError) as raised:
        forecastkit.pull(project=cli.project)
    errors = (raised.value, raised.value.failures[0][1])
    told = caplog.text + "".join(
        line for each in errors for line in traceback.format_exception(each)
    )
    assert "Retrying" in told and KEY not in told
    assert all(KEY in each for each in pulled.seen)
    assert not any(KEY.encode() in each for each in files(cli.project).values())


@KEYED
def test_a_key_does_not_follow_a_redirect(cli, server, servers):
    def moved(handler, *_):
        handler.send(302, b"", {"Location": servers.other.url + handler.path})

    server.fail(moved)
    assert KEY not in cli(f"pull {server.source}", code=2).stderr
    assert len(servers.other.seen) == (0 if server is servers.fred else 1)
    assert KEY not in "".join(servers.other.seen)


def test_no_key_goes_to_a_url_or_to_another_portal(cli, servers):
    servers.other.answer = servers.socrata.answer
    cli(f"pull socrata:{servers.other.url}/ab12-24q1 {servers.url.source}")
    assert servers.other.seen and KEY not in "".join(servers.other.seen + servers.url.seen)


@pytest.mark.parametrize(
    "source", ["fred:Y?api_key=hunter2", "http://me:hunter2@{}/y.csv", f"http://{{}}/{KEY}/y.csv"]
)
def test_a_source_that_holds_a_secret_is_refused(cli, servers, source):
    said = cli("pull", source.format(servers.url.host), code=2).stderr
    assert "cannot hold a key" in said and "hunter2" not in said and KEY not in said
    assert not (servers.url.seen or servers.fred.seen or cli.project.exists())


def test_a_redirect_and_a_proxy_are_followed(cli, servers, monkeypatch):
    servers.other.fail(reply(301, b"moved", {"Location": servers.url.source}), times=1)
    cli(f"pull {servers.other.source}")
    assert len(servers.url.seen) == 1
    monkeypatch.setenv("http_proxy", servers.other.url)
    cli(f"pull {servers.url.source}")
    assert servers.other.seen[-1].startswith(servers.url.source) and len(servers.url.seen) == 1


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("", "lists no source"),
        ("y.csv", "use `ingest`"),
        ("frde:Y", 'Did you mean "fred"'),
        ("fred:Z", "does not exist"),
        ("fred:Y?units=pch", 'unknown filter "units"'),
        ("delphi:nssp", "a source and a signal"),
        ("delphi:nssp/z", "Check its spelling"),
        ("socrata:{0}/ab12-24q1?$limit=5", "every page"),
        ("socrata:{0}/ab12-24q1?jurisdiction=zz", "no rows"),
        ("fred:Y delphi:nssp/y --signal y", "one at a time"),
        ("--value y", "named sources"),
    ],
)
def test_a_mistake_gets_advice_and_makes_no_project(cli, servers, words, advice):
    assert advice in cli(f"pull {words.format(servers.socrata.host)}", code=2).stderr
    assert not cli.project.exists()


def test_fred_needs_a_key_and_the_others_do_not(cli, servers, monkeypatch):
    for each in (servers.fred, servers.delphi, servers.socrata):
        monkeypatch.delenv(each.variable)
    result = cli(f"pull fred:Y delphi:nssp/y {servers.socrata.source} --format csv", code=2)
    assert "fred:Y was not pulled: FRED needs a key" in result.stderr
    assert len(result.stdout.splitlines()) == 3
    assert list(cli.table("pull")["source"]) == ["delphi:nssp/y", servers.socrata.source]


def test_fred_is_asked_in_windows_and_its_withdrawals_are_kept(cli, servers, monkeypatch):
    monkeypatch.setattr(fred, "WINDOW", 3)
    server, changes = servers.fred, servers.fred.changes
    gone = [("all", "2024-01-06", "2024-01-31", None), ("all", "2024-01-13", "2024-03-06", None)]

    def with_withdrawals():
        rows = changes()
        more = pd.DataFrame(gone, columns=rows.columns).astype({"value": float})
        return pd.concat([rows, more[more["version"] <= rows["version"].max()]], ignore_index=True)

    server.most_vintages, server.changes = 4, with_withdrawals
    for server.released in (8, 14):
        cli("pull fred:Y --signal y")
        assert_same_as_files(cli, server)
    assert "y,all,2024-01-13,2024-03-06,\n" in cli("export --all-versions").stdout


def test_a_series_that_alfred_lacks_is_pulled_without_versions(cli, servers):
    servers.fred.archived = False
    assert "is history" in cli("pull fred:Y").stderr
    assert len(cli.csv("export")) == 8


@pytest.mark.parametrize(
    ("page", "advice"),
    [
        (b'{"count": 21, "observations": []}', "cut short"),
        (b'{"count": 22, "observations": [{}]}', "changed while"),
        (b'{"observations": 1}', "documented format"),
    ],
)
def test_a_page_of_freds_that_does_not_add_up_is_refused(cli, servers, page, advice):
    servers.fred.fail(reply(200, page), after=2)
    assert advice in cli("pull fred:Y", code=2).stderr


def test_a_data_set_that_changes_between_pages_is_refused(cli, servers):
    stamps = iter("1234")
    servers.socrata.fail(lambda h, *own: h.send(*own, {"Last-Modified": next(stamps)}))
    assert "changed while" in cli(f"pull {servers.socrata.source}", code=2).stderr


@pytest.mark.parametrize("end", [b"", b"\nInternal Server Error\n"])
def test_a_stream_that_fails_and_is_closed_in_good_order_is_refused(cli, servers, end):
    servers.delphi.fail(lambda handler, status, body: Handler.send(handler, 200, body[:-2] + end))
    assert "cut short" in cli("pull delphi:nssp/y", code=2).stderr


def test_a_file_that_its_publisher_cut_short_is_stored_only_on_demand(cli, servers, monkeypatch):
    cli(f"pull {servers.url.source}")
    monkeypatch.setattr(signals, "now", lambda: datetime(2099, 1, 1))
    servers.url.locations, before = ("ca",), files(cli.project)
    assert "may be truncated" in cli("pull", code=2).stderr
    assert files(cli.project) == before
    assert "may be truncated" in cli("pull --lenient --quiet").stderr


def test_a_second_release_of_a_day_replaces_the_first(cli, servers):
    cli("pull delphi:nssp/y")
    rows = servers.delphi.changes()
    rows.loc[rows["version"] == rows["version"].max(), "value"] += 0.5
    servers.delphi.changes = lambda: rows
    assert "nothing new" not in cli("pull").stderr
    assert_same_as_files(cli, servers.delphi)


def test_what_was_undone_or_deleted_is_fetched_again(cli, servers):
    cli("pull delphi:nssp/y")
    servers.delphi.released = 12
    cli("pull")
    assert "Undid the pull of delphi:nssp/y" in cli("undo").stderr
    cli("pull")
    assert_same_as_files(cli, servers.delphi)
    for path in cli.project.glob("data/*/*.parquet"):
        path.unlink()
    cli("pull")
    assert_same_as_files(cli, servers.delphi)


def test_a_derived_signal_is_updated_from_whole_vintages(cli, servers):
    cli("pull fred:Y --signal y --derive pch")
    servers.fred.released = 10
    cli("pull")
    Path("y.csv").write_text(servers.fred.file())
    cli("ingest y.csv --derive pch --project whole")
    assert (
        cli("export --all-versions").stdout == cli("export --all-versions --project whole").stdout
    )


def test_the_sources_file_can_be_written_by_hand_and_keeps_its_comments(cli, servers):
    cli.project.mkdir()
    path = cli.project / "sources.toml"
    path.write_text('# Ours\n[[sources]]\n# Output\nsource = "fred:Y"\nsignal = "gdp"')
    assert list(cli.table("pull")["name"]) == ["gdp"]
    cli("pull fred:Y --max-megabytes 9")
    cli("pull delphi:nssp/y")
    assert path.read_text() == (
        '# Ours\n[[sources]]\nsource = "fred:Y"\nsignal = "gdp"\nmax_megabytes = 9.0\n# Output\n\n'
        '[[sources]]\nsource = "delphi:nssp/y"\n'
    )
    path.write_text('[[sources]]\nsource = "fred:Y"\nsignl = "gdp"')
    assert 'entry 1: unknown setting "signl"' in cli("pull", code=2).stderr
    path.write_text('sources = ["fred:Y"]')
    assert "[[sources]]" in cli("pull", code=2).stderr


@pytest.mark.parametrize("server", ["delphi", "fred"], indirect=True)
def test_an_empty_folder_gets_to_a_forecast(cli, server):
    server.released, server.page = 40, 1_000
    cli(f"pull {server.source}")
    forecasts = cli.csv("train --model ar --out -")
    assert set(forecasts["reference_date"]) == {"2024-10-12"}
    assert forecasts.loc[forecasts["output_type_id"] == 0.5, "value"].between(70, 150).all()


def test_the_docstrings_example_runs(cli):
    (example,) = doctest.DocTestFinder().find(forecastkit.pull, globs={})
    assert doctest.DocTestRunner().run(example).failed == 0
