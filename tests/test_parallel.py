import signal
import subprocess
import sys
import time
from functools import partial

import pytest

from forecastkit import InputError
from forecastkit.parallel import side_by_side

NAPS = """
import os, time
from forecastkit.parallel import side_by_side

def nap():
    os.write(1, b".")
    time.sleep(100)

side_by_side({"one": nap, "two": nap}, jobs=2)
"""


def test_workers_end_when_their_parent_is_killed():
    job = subprocess.Popen(
        [sys.executable, "-c", NAPS], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    assert job.stdout.read(2) == b".."
    job.kill()
    job.communicate(timeout=50)  # The pipes stay open for as long as any worker lives.
    assert job.returncode == -signal.SIGKILL


def test_a_killed_worker_is_a_plain_error():
    fits = {"killed": partial(signal.raise_signal, signal.SIGKILL), "other": partial(time.sleep, 0)}
    with pytest.raises(InputError, match="fewer --jobs"):
        side_by_side(fits, jobs=2)
