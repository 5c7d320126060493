"""A real Dask cluster on loopback."""

import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.models.support import quick_flags

distributed = pytest.importorskip("distributed")

BACKTEST = f"backtest {quick_flags('camul')} --from 2022-04-02 --to 2022-06-11 --refit-every 2"


def _kill_a_busy_worker(client, pids):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        if busy := [worker for worker, tasks in client.processing().items() if tasks]:
            os.kill(pids[busy[0]], signal.SIGKILL)
            return busy[0]
        time.sleep(0.02)
    return None


def test_a_cluster_that_loses_a_worker_gives_the_same_file(weekly, tmp_path):
    expected = weekly(f"{BACKTEST} --jobs 1 --out -").stdout
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path / "workers",
    )
    with cluster, distributed.Client(cluster) as client, ThreadPoolExecutor(1) as thread:
        killed = thread.submit(_kill_a_busy_worker, client, client.run(os.getpid))
        found = weekly(f"{BACKTEST} --scheduler {cluster.scheduler_address} --out -")
        assert killed.result() is not None
        assert killed.result() not in client.nthreads()
    assert found.stdout == expected
    assert "--nthreads 1" in found.stderr


def test_a_scheduler_that_does_not_answer_is_named(weekly, monkeypatch):
    monkeypatch.setattr("forecastkit.workflows.forecasting.workers.CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert address in weekly(f"{BACKTEST} --scheduler {address}", code=2).stderr
