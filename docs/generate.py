"""Writes the reference pages that follow from the code: `python docs/generate.py`."""

import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from typer.main import get_command

import forecastkit
from forecastkit import testing
from forecastkit.calibration import registry as calibration
from forecastkit.calibration.weighing import WeighingSettings
from forecastkit.cli import help as cli_help
from forecastkit.cli.app import app
from forecastkit.data.derived import Change, Peak
from forecastkit.data.settings import Settings, View
from forecastkit.ensembles.skill import SkillSettings
from forecastkit.models import registry
from forecastkit.models.external.adapter import ExternalSettings
from forecastkit.refining import methods as refining
from forecastkit.store.config import Config
from forecastkit.store.sources import Entry

FOLDER = Path(__file__).parent / "reference"
NOTE = "This page is generated from the code by `make docs`."


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def commands() -> Iterator[str]:
    group: Any = get_command(app)
    yield f"# Commands\n\n{NOTE} `forecastkit COMMAND --help` says the same."
    yield inspect.cleandoc(group.help).partition("\n\n")[2]
    yield table(
        ["Command", "What it does"],
        ([f"[`{name}`](#{name})", each.short_help] for name, each in group.commands.items()),
    )
    for name, each in group.commands.items():
        yield f"## {name}\n\n{each.help}\n\n```console\n{each.epilog}\n```"
        rows = ([f"`{cli_help._term(p)}`", flagged(cli_help._explanation(p))] for p in each.params)
        yield table(["Option", "Meaning"], rows)


def flagged(text: str) -> str:
    """Plain help as Markdown, in which a flag is code and nothing else is markup."""
    text = re.sub(r"\[default: (.*)\]$", r"Default: \1.", text).replace("[required]", "Required.")
    return re.sub(r"(?<![`\w])(--[a-z-]+|\$\w+|\*-\w+)", r"`\1`", text)


def sections() -> Iterator[tuple[str, str, type[Settings]]]:
    """Each one's title, its introduction and its settings."""
    yield "The project", "These stand at the top of `forecastkit.toml`.", Config
    yield "Views", "These stand under `[views.NAME]`.", View
    yield "Rate changes", 'These stand under `[derived.NAME]`, with `kind = "change"`.', Change
    yield "Peaks", "These stand under `[derived.NAME]` too.", Peak
    yield "Sources", "These stand under `[[sources]]` in `sources.toml`.", Entry
    for name, (kind, *earlier) in registry.MODELS.items():
        yield name, f"A model. {registry.GOOD_FOR[name]}.", registry.model_type(kind).settings_type
        for each in earlier:
            why = "A setting that only this table has selects the earlier model of that name."
            yield f"{name} as in 0.2.0", why, registry.model_type(each).settings_type
    yield "Outside models", "Any other setting is passed to the model's class.", ExternalSettings
    for name, method in refining.METHODS.items():
        yield name, "A model of `refine`.", refining.settings_of(method)
    yield calibration.DEFAULT, "The default method of `calibrate`.", WeighingSettings
    for name in calibration.METHODS:
        yield name, "A method of `calibrate`.", calibration.method_named(name).settings_type
    yield "ensemble", "These apply to `ensemble --weights skill`.", SkillSettings


def settings() -> Iterator[str]:
    yield (
        f"# Settings\n\n{NOTE}\n\nChange a setting of a model or a method for one run with `--set "
        "KEY=VALUE`, or for good under `[models.NAME]` in `forecastkit.toml`. A flag wins over the "
        "file, and an unknown key is an error."
    )
    seen: dict[type, str] = {}
    for title, introduction, kind in sections():
        yield f"## {title}\n\n{introduction}"
        if (first := seen.setdefault(kind, title)) != title:
            yield f"Its settings are those of [`{first}`](#{first})."
            continue
        fields = kind.model_fields.items()
        rows = ([f"`{name}`", default(each), flagged(each.description)] for name, each in fields)
        yield table(["Setting", "Default", "Meaning"], rows)


def default(field: Any) -> str:
    value = None if field.is_required() else field.get_default(call_default_factory=True)
    if value is None or value in ((), {}):
        return "Required" if field.is_required() else ""
    text = ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
    return f"`{text.lower() if isinstance(value, bool) else text}`"


def python() -> Iterator[str]:
    yield (
        f"# Python\n\n{NOTE}\n\nEach command is a function of `forecastkit`. The names on this "
        "page stay compatible from release to release, and all else in the package is private. "
        "Messages go to the `forecastkit` logger. The examples run in the folder that `forecastkit "
        "demo` makes."
    )
    public = {name: getattr(forecastkit, name) for name in forecastkit.__all__}
    errors = {name: public.pop(name) for name in list(public) if name.endswith("Error")}
    public["testing.check_forecaster"] = testing.check_forecaster
    for name, each in sorted(public.items(), key=lambda pair: inspect.isclass(pair[1])):
        yield f"## {name}"
        yield from described(f"forecastkit.{name}", each)
        for method, own in vars(each).items() if inspect.isclass(each) else ():
            if inspect.isfunction(own) and not method.startswith("_"):
                yield f"### {name}.{method}"
                yield from described(method, own)
    rows = ([f"`{name}`", inspect.getdoc(each) or ""] for name, each in errors.items())
    yield f"## Errors\n\n{table(['Error', 'Meaning'], rows)}"


def described(name: str, subject: Any) -> Iterator[str]:
    if inspect.isfunction(subject):
        signature = inspect.signature(subject)
        bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        text = str(inspect.Signature([p for p in bare if p.name != "self"]))
        yield "```text\n" + "\n    ".join(textwrap.wrap(name + text, 84)) + "\n```"
    for part in re.split(r"\n\n(?=\w+:\n)", inspect.getdoc(subject) or ""):
        title, _, body = part.partition(":\n")
        body = textwrap.dedent(body)
        if title in ("Args", "Attributes"):
            items = re.findall(r"^(\S+): (.*(?:\n .*)*)", body, re.M)
            header = "Argument" if title == "Args" else "Attribute"
            yield table([header, "Meaning"], ([f"`{key}`", text] for key, text in items))
        elif title == "Example":
            words, start, code = body.partition(">>>")
            yield f"{words}```pycon\n{start}{code}\n```"
        else:
            yield f"**{title}:** {body}" if title in ("Returns", "Raises") else part


def pages() -> dict[Path, str]:
    return {
        FOLDER / f"{p.__name__}.md": "\n\n".join(p()) + "\n" for p in (commands, settings, python)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text)
