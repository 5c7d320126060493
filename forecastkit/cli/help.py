"""The layout of `--help`: plain placeholders, options in groups, and an example at the end."""

import inspect
from typing import Any

from typer.core import TyperCommand

_EXAMPLE = "Example:"
# An option is listed under the first of these that has it, or else among its command's own.
_GROUPS = {
    "Columns": "--value --time --location --version --sheet",
    "Spellings": "--date-format --weeks --decimal --missing --encoding --frequency --blanks",
    "Dates and selection": (
        "--as-of --reference-date --release-lag --from --to --every --horizons --replay "
        "--git-history --all-versions --exclude-location --exclude-round"
    ),
    "Computation": "--set --seed --device --jobs --scheduler",
    "Output": "--out --hub --output-type --paths --plot --format",
    "General": "--project --quiet --help",
}
_GROUP_OF = {flag: group for group, flags in _GROUPS.items() for flag in flags.split()}


def split_example(docstring: str | None) -> tuple[str, str]:
    """A command's description, and the command line that follows it."""
    description, _, example = inspect.cleandoc(docstring or "").partition(_EXAMPLE)
    return description.strip(), " ".join(example.split())


class Command(TyperCommand):
    """A command whose epilog is an example."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_term(each) for each in self.params if _is_argument(each))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {
            title: [] for title in ("Arguments", "Options", *_GROUPS)
        }
        for each in self.get_params(ctx):
            groups[_group(each)].append((_term(each), _explanation(each)))
        for title, rows in groups.items():
            if rows:
                with formatter.section(title):  # Padded, so that all groups line up.
                    formatter.write_dl([(term.ljust(24), text) for term, text in rows], col_max=24)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        if self.epilog:
            with formatter.section("Example"):  # On one line, to be pasted.
                formatter.write(f"  {self.epilog}\n")


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _group(parameter: Any) -> str:
    if _is_argument(parameter):
        return "Arguments"
    return "Options" if parameter.required else _GROUP_OF.get(parameter.opts[0], "Options")


def _term(parameter: Any) -> str:
    if _is_argument(parameter):
        return str(parameter.metavar or parameter.name.upper())
    flags = " / ".join(filter(None, map(", ".join, (parameter.opts, parameter.secondary_opts))))
    return flags if parameter.is_flag else f"{flags} {parameter.metavar}"


def _explanation(parameter: Any) -> str:
    text, default = parameter.help or "", parameter.default
    if parameter.required and not _is_argument(parameter):
        return f"{text} [required]"
    if isinstance(default, str | int | float) and not isinstance(default, bool):
        return f"{text} [default: {default}]"
    return text
