"""Prints pip constraints that hold each dependency at its floor, or at a pin given here."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
needs = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
floors = dict(re.sub(r"\[.*\]", "", each).split(">=") for each in needs)
for name, version in (floors | dict(pin.split("==") for pin in sys.argv[1:])).items():
    print(f"{name}=={version}")
