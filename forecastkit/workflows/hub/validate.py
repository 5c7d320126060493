"""`forecastkit validate`: would the hub accept this file?"""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from forecastkit.errors import InputError
from forecastkit.formats.tables.sources import InMemory, Source, is_nameless
from forecastkit.formats.tables.writing import csv_text
from forecastkit.hubs import metadata
from forecastkit.hubs.config import Hub
from forecastkit.hubs.problems import Problem
from forecastkit.hubs.validation import check_file, named_for, read_cells
from forecastkit.progress import track
from forecastkit.store.project import PathLike
from forecastkit.workflows.common.sources import Candidates, sources_of

log = logging.getLogger(__name__)


def validate(file: Candidates, *, hub: PathLike) -> pd.DataFrame:
    """Checks submissions, or each one in a folder, as the hub's own checks would.

    Returns `file,check,rows,line,message`, a row for each problem, so none if all is well. `rows`
    counts the rows at fault, and `line` is the first of them. A missing or faulty metadata file
    and a closed submission window are only warned of.
    """
    rules = Hub.read(Path(hub))
    names = list(dict.fromkeys(n for each in sources_of(file) for n in _submissions(each)))
    if not names:
        raise InputError("there is no file to validate. Name a submission, or its folder.")
    problems = [
        (name, each.check, len(each.rows) or None, min(each.rows, default=None), each.message)
        for name in track(names, "Validating")
        for each in problems_of(name, rules, by_name=not is_nameless(name))
    ]
    _warn(names, rules)
    if not problems:
        log.info("%s valid.", f"{names[0]} is" if len(names) == 1 else f"{len(names)} files are")
    table = pd.DataFrame(problems, columns=["file", "check", "rows", "line", "message"])
    return table.astype({"rows": "Int64", "line": "Int64"})


def problems_of(file: str, hub: Hub, *, by_name: bool) -> list[Problem]:
    """Unless it is judged `by_name` too, a file's round is that of its first row."""
    return list(check_file(Source.read(file).content, Path(file) if by_name else None, hub))


def _warn(files: Sequence[str], hub: Hub) -> None:
    named = sorted(filter(None, (named_for(Path(each)) for each in files)))
    for model_id in dict.fromkeys(model_id for _, model_id in named):
        for fault in metadata.metadata_faults(hub, model_id):
            log.warning("%s", fault)
    # Of many rounds, only the newest can be on its way to the hub.
    if named and (closed := metadata.closed_window(hub, named[-1][0])):
        log.warning("%s", closed)


def _submissions(source: str) -> list[str]:
    if isinstance(source, InMemory):  # It is judged as the CSV file that it would be saved as.
        return [InMemory(source, csv_text(read_cells(source.content)[0]).encode())]
    if source == "-" or not Path(source).is_dir():
        return [source]
    paths = (path for path in Path(source).rglob("[!.]*") if path.suffix != ".md")
    names = sorted(str(path) for path in paths if path.is_file())
    if not names:
        raise InputError(f"{source} holds no files. Name a submission, or its folder.")
    return names
