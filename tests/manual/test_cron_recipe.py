"""The recipe that plays the cron job, on its first release."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.models.support import quick_flags


@pytest.mark.skipif(sys.platform == "win32", reason="The recipe forks.")
def test_it_runs_the_job_draws_its_plots_and_resumes(real_data, tmp_path):
    flags = quick_flags("camul").removeprefix("--model camul")
    options = ["--job", "daily", "--releases", "1", f"--train={flags}"]
    command = [sys.executable, "-m", "recipes.epidemics.cron", real_data, tmp_path, *options]
    for _ in ("played", "resumed"):
        subprocess.run(command, cwd=Path(__file__).parents[2], check=True)
    assert pd.read_csv(tmp_path / "daily/jobs.csv")["code"].tolist() == [0]
    scored = set(pd.read_csv(tmp_path / "daily/final.csv")["model_id"])
    assert scored >= {"baseline", "camul", "camul-refined", "camul-refined-calibrated"}
    assert (tmp_path / "daily/forecasts.png").read_bytes().startswith(b"\x89PNG")
