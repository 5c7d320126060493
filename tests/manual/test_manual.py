"""The manual's commands run, and it leaves nothing out."""

import os
import re
import runpy
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import pytest
from typer.main import get_command

import forecastkit
from forecastkit.cli.app import app
from forecastkit.data.settings import Settings
from forecastkit.models import registry
from forecastkit.models.base import Task
from forecastkit.models.inputs.layout import Layout, Standard
from forecastkit.store.config import Config
from tests.models.support import archive_of, predict, waves

ROOT = Path(__file__).parents[2]
PAGES = {str(p.relative_to(ROOT)): p.read_text() for p in sorted(ROOT.glob("docs/**/*.md"))}
README = (ROOT / "README.md").read_text()
MANUAL = "\n".join(PAGES.values())
COMMANDS = get_command(app).commands


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def lines(text, language):
    return [
        line for block in blocks(text, language) for line in block.replace("\\\n", "").splitlines()
    ]


def settings_types(kind=Settings):
    for each in kind.__subclasses__():
        if each.__module__.startswith("forecastkit.") and each not in (Task, Layout, Standard):
            yield from (each, *settings_types(each))


@pytest.mark.parametrize("page", [name for name in PAGES if blocks(PAGES[name], "sh")])
def test_a_pages_commands_run(page, demo_cli):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for line in re.sub(r"&&\s*\n", "\n", "\n".join(lines(PAGES[page], "sh"))).splitlines():
        command = re.sub(r"\s*(#.*|> \S+)$", "", line)
        if command.startswith("forecastkit ") and not re.search(r"[|<>$*;]", command):
            demo_cli(command.removeprefix("forecastkit "))  # Spares each line the import of torch.
        else:
            environment = os.environ | {"PATH": path, "FORECASTKIT_PROJECT": "."}
            subprocess.run(["bash", "-eo", "pipefail", "-c", line], check=True, env=environment)


def test_commands_that_need_outside_data_use_real_flags():
    shown = [line for text in (README, MANUAL) for line in lines(text, "console")]
    used = re.findall(r"(?:^|[ /])forecastkit ([a-z][a-z-]+)([^|&\n]*)", "\n".join(shown), re.M)
    assert used
    for name, rest in used:
        flags = {
            flag for each in COMMANDS[name].params for flag in (*each.opts, *each.secondary_opts)
        }
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags | {"--help"}, name


@pytest.mark.parametrize("page", [n for n in PAGES if "```python\nimport forecastkit" in PAGES[n]])
def test_a_pages_python_runs(page, demo_cli):
    names = {"__name__": "__main__"}
    for block in blocks(PAGES[page], "python"):
        exec(block, names)
    assert any(isinstance(each, forecastkit.Result) for each in names.values())


def test_the_example_model_forecasts():
    names = {}
    exec(blocks(PAGES["docs/contributing/architecture.md"], "python")[0], names)
    model = names["Plain"](Task(target="y"), names["NeuralSettings"](members=1, epochs=1))
    assert predict(model, archive_of(y=waves(3, 60))).quantiles.shape == (3, 4, 23)


def test_the_settings_shown_are_accepted():
    for block in blocks(MANUAL, "toml"):
        for name, values in Config.checked(tomllib.loads(block), block).models.items():
            if name in registry.MODELS:
                registry.new_model(name, Task(target="y"), {block: values})


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_and_its_flags_have_help_and_documentation(name):
    assert COMMANDS[name].help
    assert f"forecastkit {name}" in MANUAL
    for each in COMMANDS[name].params:
        assert each.help, each.name
        if each.opts[0].startswith("--"):
            assert re.search(rf"{each.opts[0]}(?![\w-])", MANUAL), each.opts[0]


def test_every_setting_has_help_and_documentation():
    for module in walk_packages(forecastkit.__path__, "forecastkit."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    fields = [(k, name, f) for k in set(settings_types()) for name, f in k.model_fields.items()]
    assert [(kind, name) for kind, name, field in fields if not field.description] == []
    assert {name for _, name, _ in fields if not re.search(rf"`\[?{name}\b", MANUAL)} == set()


def test_every_model_is_listed():
    assert [
        each
        for each in registry.MODELS
        if f"`{each}`" not in PAGES["docs/concepts/choosing-a-model.md"]
    ] == []


def test_links_lead_somewhere_and_every_page_is_reached():
    reached = set()
    for name, text in {"README.md": README, **PAGES}.items():
        for link, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = ((ROOT / name).parent / link if link else ROOT / name).resolve()
            assert target.exists(), (name, link)
            reached.add(target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
                assert anchor in anchors, (name, link, anchor)
    assert [name for name in PAGES if (ROOT / name).resolve() not in reached] == []


def test_the_generated_reference_is_that_of_the_code():
    pages = runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]()
    assert [path.name for path, text in pages.items() if path.read_text() != text] == [], (
        "make docs"
    )


def test_the_worked_example_of_wis_is_what_score_gives(cli):
    rows = re.findall(
        r"(\d+) \| (\d+) to (\d+) \| ([\d.]+)", PAGES["docs/concepts/reading-scores.md"]
    )
    cli("ingest - --signal y --frequency day", stdin="date,value\n2024-01-01,120\n")
    assert len(rows) == 3
    for median, low, high, wis in rows:
        pairs = zip((0.1, 0.5, 0.9), (low, median, high), strict=True)
        cells = [f"2024-01-01,y,0,2024-01-01,all,quantile,{p},{value}" for p, value in pairs]
        header = "reference_date,target,horizon,target_end_date,location,output_type,output_type_id"
        Path("f.csv").write_text("\n".join([f"{header},value", *cells, ""]))
        assert cli.table("score f.csv")["wis"].item() == pytest.approx(float(wis), abs=0.05)
