import shlex
from pathlib import Path

import pandas as pd
from typer.main import get_command

from forecastkit.cli.app import app
from tests.report.pages import Page

QUICK = """
[models.camul]
samples = 100
[models.b2f]
steps = 1
pretraining_steps = 1
training_rounds = 2
record_rounds = 3
"""


def test_the_demo_runs_the_whole_job_again_in_its_own_directory(demo_cli, undrawn):
    with Path("forecastkit.toml").open("a") as settings:
        settings.write(QUICK)
    result = demo_cli("demo . --format csv")
    scored = [line.split(",")[0] for line in result.stdout.splitlines()[1:]]
    assert sorted(scored) == [
        "baseline",
        "camul",
        "camul-calibrated",
        "ensemble",
        "ensemble-refined",
    ]
    assert "2025-01-11-demo-camul.csv is valid" in result.stderr
    assert len(pd.read_csv("forecast.csv")) == 8 * 4 * 23
    sections = "Forecasts Refinement Revisions Leaderboard Calibration Weights"
    assert Page().texts("h2") == ["Needs attention", *sections.split()]
    assert "News" in Page("economy/report.html").texts("h2")
    assert "expected" in result.stderr.partition("$ forecastkit explain")[2]
    assert Path("forecastkit.toml").read_text().endswith(QUICK)

    commands = get_command(app).commands
    shown = [shlex.split(line)[2:] for line in result.stderr.splitlines() if line.startswith("$")]
    assert len(shown) >= 12
    for name, *options in shown:
        commands[name].make_context(name, options)
    demo_cli("train --model camul")
    demo_cli("refine --model b2f --candidate ensemble.csv --set second_opinion=false")


def test_the_demo_leaves_other_peoples_files_alone(cli):
    Path("mine").mkdir()
    Path("mine/admissions.csv").write_text("precious")
    for path in ("mine", "mine/admissions.csv"):
        assert "new or empty" in cli("demo", path, code=2).stderr
    assert [path.read_text() for path in Path("mine").iterdir()] == ["precious"]
