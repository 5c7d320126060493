"""Sphinx's settings for the site that `make docs` builds. The pages are plain Markdown."""

import re
from pathlib import Path
from typing import Any

from forecastkit import __version__

project = html_title = "forecastkit"
release = __version__
extensions = ["myst_parser"]
myst_heading_anchors = 3
smartquotes = False  # It would turn a flag's two hyphens into a dash.
html_theme = "furo"
html_show_copyright = html_show_sphinx = html_copy_source = False

_HERE = Path(__file__).parent.resolve()


def _adapt(app: Any, name: str, source: list[str]) -> None:
    """Gives the site what plain Markdown has no way to say."""

    def outside(link: re.Match[str]) -> str:
        path = ((_HERE / name).parent / link[2]).resolve()
        if _HERE in path.parents:
            return link[0]
        own = f"`{path.relative_to(_HERE.parent)}`"
        return own if link[1] == own else f"{link[1]} ({own} in the repository)"

    source[0] = re.sub(r"\[([^\]]+)\]\((\.\./[^)#]+)[^)]*\)", outside, source[0])
    source[0] = source[0].replace("```console", "```sh")  # No line of ours starts with a prompt.
    if name == "index":  # The sidebar lists each section's pages as the index does.
        for section in source[0].split("\n## ")[1:]:
            pages = "\n".join(dict.fromkeys(re.findall(r"\]\(([^)#]+)\.md\)", section)))
            caption = section.partition("\n")[0]
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def setup(app: Any) -> None:
    app.connect("source-read", _adapt)
