"""`forecastkit validate`: would the hub accept this file?"""

import logging
import os
from pathlib import Path

import pandas as pd

from forecastkit.errors import InputError
from forecastkit.formats.tables.sources import Source
from forecastkit.hubs.config import Hub
from forecastkit.hubs.validation import check_file
from forecastkit.progress import track
from forecastkit.store.project import PathLike

log = logging.getLogger(__name__)


def validate(file: PathLike, *, hub: PathLike) -> pd.DataFrame:
    """Checks a submission, or each one in a folder, against a hub's `tasks.json`.

    Returns `file,check,rows,line,message`, a row for each problem, so none if all is well. `rows`
    counts the rows at fault, and `line` is the first of them.
    """
    rules, names = Hub.read(Path(hub)), _submissions(os.fspath(file))
    problems = [
        (name, each.check, len(each.rows) or None, min(each.rows, default=None), each.message)
        for name in track(names, "Validating")
        for each in check_file(
            Source.read(name).content, None if name == "-" else Path(name), rules
        )
    ]
    if not problems:
        log.info("%s valid.", f"{names[0]} is" if len(names) == 1 else f"{len(names)} files are")
    table = pd.DataFrame(problems, columns=["file", "check", "rows", "line", "message"])
    return table.astype({"rows": "Int64", "line": "Int64"})


def _submissions(source: str) -> list[str]:
    if source == "-" or not Path(source).is_dir():
        return [source]
    paths = (path for path in Path(source).rglob("[!.]*") if path.suffix != ".md")
    names = sorted(str(path) for path in paths if path.is_file())
    if not names:
        raise InputError(f"{source} holds no files. Name a submission, or its folder.")
    return names
