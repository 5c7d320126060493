"""`forecastkit export`."""

from collections.abc import Sequence

import pandas as pd

from forecastkit.data.archive import Signal
from forecastkit.data.keys import split_keys
from forecastkit.data.periods import When
from forecastkit.errors import InputError
from forecastkit.formats.tables.times import version_of
from forecastkit.store.project import PathLike, Project


def export(
    signal: str | Sequence[str] = (),
    *,
    as_of: When | None = None,
    all_versions: bool = False,
    project: PathLike | None = None,
) -> pd.DataFrame:
    """Gives the observations as they were known on a date, or in all their versions.

    Args:
        signal: The signals. By default, all.
        as_of: Use only what was released by this date. By default, everything.
        all_versions: Give every change, with its `version`. A missing value is then one that was
            withdrawn.
        project: The project's folder. By default `$FORECASTKIT_PROJECT`, or else the current one.

    Returns:
        The columns `signal,location,time,value`. Further keys, such as an age group, follow
        `location`.

    Example:
        >>> import forecastkit
        >>> known = forecastkit.export("admissions", as_of="2024-12-11")
    """
    if as_of is not None and all_versions:
        raise InputError("--as-of and --all-versions exclude each other. Pass only one.")
    archive = Project(project).data.archive()
    names = [signal] if isinstance(signal, str) else list(signal or archive.signals)
    signals = [archive[name] for name in dict.fromkeys(names)]
    if as_of is not None:
        signals = [each.as_of(version_of(as_of, "--as-of")) for each in signals]
    keys = list(dict.fromkeys(["location", *(key for each in signals for key in each.keys)]))
    columns = ["signal", *keys, "time", *(["version"] if all_versions else []), "value"]
    if not signals:
        return pd.DataFrame(columns=columns)
    table = pd.concat([_rows(each, all_versions) for each in signals], ignore_index=True)
    return table[columns].astype(dict.fromkeys(["signal", *keys], "str"))


def _rows(signal: Signal, all_versions: bool) -> pd.DataFrame:
    rows = signal.changes if all_versions else signal.latest().dropna(subset="value")
    return split_keys(rows, signal.keys).assign(signal=signal.name)
