import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.hubs.support import NAME, write_hub

SCRIPT = Path(__file__).parents[2] / "recipes/weekly/weekly.sh"
SUBMISSION = Path("hub/model-output/team-model", NAME)


@pytest.fixture
def weekly(loaded):
    write_hub()
    Path("late.csv").write_text(loaded("export").stdout)
    Path("release.csv").write_text(loaded("export --as-of 2025-01-02").stdout)
    Path("earlier.csv").write_text(loaded("export --all-versions").stdout)
    versions = pd.read_csv("earlier.csv")
    versions[versions["version"] <= "2025-01-02"].to_csv("earlier.csv", index=False)
    shutil.rmtree("project")
    loaded("ingest earlier.csv")
    ensemble = pd.read_csv("ensemble.csv")
    ensemble[ensemble["reference_date"] == "2025-01-11"].to_csv("theirs.csv", index=False)

    def run():
        environment = os.environ | {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "FORECASTKIT_PROJECT": "project",
            "MODEL": "baseline",
            "AS_OF": "2025-01-09",
        }
        words = [SCRIPT, "release.csv", "admissions", "hub", "team-model", "theirs.csv"]
        return subprocess.run(words, env=environment, capture_output=True, text=True, timeout=600)

    return run


def test_a_late_release_stops_with_3_and_the_retry_ends_silently_in_a_submission(weekly):
    settings = "max_age_days = 7\n[models.b2f]\nsecond_opinion = false"
    Path("project/forecastkit.toml").write_text(settings)
    done = weekly()
    assert (done.returncode, "max_age_days" in done.stderr) == (3, True)
    assert not SUBMISSION.parent.exists()

    Path("late.csv").replace("release.csv")
    done = weekly()
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert len(pd.read_csv(SUBMISSION)) == 2 * 2 * 3
    assert len(pd.read_csv("refined.csv")) == 3 * 4 * 23
    assert "team-model-calibrated: admissions, round 2025-01-11" in Path("report.html").read_text()
