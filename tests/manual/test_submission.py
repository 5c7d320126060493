"""The README's real submission, word for word, on FluSight's configuration and history."""

import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd

README = Path(__file__).parents[2] / "README.md"
HUB_URL = "https://github.com/cdcepi/FluSight-forecast-hub"


def test_the_readmes_commands_end_in_a_valid_file(cli, real_data):
    blocks = re.findall(r"^```console\n(.*?)^```", README.read_text(), re.DOTALL | re.MULTILINE)
    clone, *commands = next(each for each in blocks if HUB_URL in each).splitlines()
    bundle = str(real_data / "hubs/flusight-target-history.bundle")
    subprocess.run([bundle if word == HUB_URL else word for word in clone.split()], check=True)
    for path in (real_data / "hubs/flusight").glob("*/*"):  # The bundle has only the target data.
        Path("hub", path.parent.name).mkdir(exist_ok=True)
        shutil.copyfile(path, Path("hub", path.parent.name, path.name))

    assert [each.split()[1] for each in commands] == ["submit", "validate"]
    for command in commands:
        cli(command.removeprefix("forecastkit "))

    [file] = Path("hub/model-output").glob("*/*")
    table = pd.read_csv(file, dtype={"location": str, "output_type_id": str})
    assert table.groupby(["target", "output_type"]).size().to_dict() == {
        ("wk inc flu hosp", "quantile"): 53 * 5 * 23,
        ("wk inc flu hosp", "sample"): 53 * 5 * 100,
        ("wk flu hosp rate change", "pmf"): 53 * 4 * 5,
        ("peak inc flu hosp", "quantile"): 53 * 23,
    }
    assert (table.query("output_type != 'pmf'")["value"] % 1 == 0).all()
