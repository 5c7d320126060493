"""`forecastkit validate`: would the hub accept this file?"""

import logging
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from forecastkit.errors import InputError
from forecastkit.formats.tables.sources import InMemory, Source, is_nameless
from forecastkit.hubs import metadata
from forecastkit.hubs.config import Hub
from forecastkit.hubs.problems import Problem
from forecastkit.hubs.validation import check_file, named_for, read_cells, stated_origin
from forecastkit.progress import track
from forecastkit.store.project import PathLike
from forecastkit.workflows.common.arguments import Candidates, sources_of

log = logging.getLogger(__name__)


def validate(file: Candidates, *, hub: PathLike) -> pd.DataFrame:
    """Checks submissions as the hub's own checks would.

    A missing or faulty metadata file and a closed submission window are only warned of.

    Args:
        file: One or more files, folders of them, or frames.
        hub: The hub's folder.

    Returns:
        The columns `file,check,rows,line,message`, with a row for each problem, and so none if all
        is well. `rows` counts the rows at fault, and `line` is the first of them.

    Example:
        >>> import forecastkit
        >>> made = forecastkit.train(model="ar", name="team-ar", hub="hub")
        >>> forecastkit.validate(made.files, hub="hub").empty
        True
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
    """Checks one file. Without `by_name`, its name is ignored and its first row gives the round."""
    problems = list(check_file(Source.read(file).content, Path(file) if by_name else None, hub))
    for each in problems:
        if each.warning:
            log.warning("%s: %s The hub does not check that.", file, each.message)
    return [each for each in problems if not each.warning]


def _warn(files: Sequence[str], hub: Hub) -> None:
    named = sorted((*name, Path(each)) for each in files if (name := named_for(Path(each))))
    for model_id in dict.fromkeys(model_id for _, model_id, _ in named):
        for fault in metadata.metadata_faults(hub, model_id):
            log.warning("%s", fault)
    # Of many rounds, only the newest can be on its way to the hub.
    for round_id, _, path in named[-1:]:
        stated = stated_origin(path, hub.round(round_id))
        if closed := metadata.closed_window(hub, round_id, stated):
            log.warning("%s", closed)


def _submissions(source: str) -> list[str]:
    if isinstance(source, InMemory):  # It is judged as the CSV file that it would be saved as.
        return [InMemory(source, read_cells(source.content)[0].to_csv(index=False).encode())]
    if source == "-" or not Path(source).is_dir():
        return [source]
    paths = (path for path in Path(source).rglob("[!.]*") if path.suffix != ".md")
    names = sorted(str(path) for path in paths if path.is_file())
    if not names:
        raise InputError(f"{source} holds no files. Name a submission, or its folder.")
    return names
