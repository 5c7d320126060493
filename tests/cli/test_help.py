import re
import shlex

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from forecastkit.cli.app import app

COMMANDS = get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_is_plain_and_grouped_and_ends_in_an_example_that_parses(name):
    command = COMMANDS[name]
    shown = command.get_help(command.make_context(name, [], resilient_parsing=True))
    assert not re.search(r"<\w|\w>|\bTEXT\b|\bNone\b|\]\.\.\.\]", shown)
    text, _, example = shown.partition("\nExample:\n")
    assert "\nGeneral:\n" in text
    groups = re.split(r"^\S.*:$", text, flags=re.MULTILINE)[1:]
    flags = [re.findall(r"^  (--[\w-]+)", each, re.MULTILINE) for each in groups]
    assert max(map(len, flags)) <= 14
    options = {each.opts[0] for each in command.params if each.param_type_name == "option"}
    assert {flag for each in flags for flag in each} == options | {"--help"}
    program, called, *words = shlex.split(example)
    assert (program, called) == ("forecastkit", name)
    command.make_context(name, words[: words.index(">")] if ">" in words else words)


def test_every_command_is_listed_with_its_whole_summary():
    shown = " ".join(CliRunner().invoke(app, ["--help"]).stdout.split()).replace("- ", "-")
    for name, command in COMMANDS.items():
        assert f"{name} {command.help.splitlines()[0]}".replace("- ", "-") in shown
