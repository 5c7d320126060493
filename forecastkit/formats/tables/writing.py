"""Tables out: as CSV or JSON text, and to a file that is never left half written."""

import gzip
import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from forecastkit.errors import InputError

FORMULA = r"'*(?:[=@\t\r]|[+-](?![\d.]+(?:[eE][+-]?\d+)?$|$))"
"""How a cell starts if a spreadsheet would run it. Such cells are written after an apostrophe,
which the reader takes off again."""

_PARTIAL = ".forecastkit-partial"


def csv_text(table: pd.DataFrame) -> str:
    cells = _with_spelled_times(table)
    for name, column in cells.items():
        if column.dtype.kind == "O":
            cells[name] = defused(column)
    header = list(defused(pd.Series(cells.columns, dtype="str")))
    return cells.to_csv(index=False, header=header, lineterminator="\n", float_format=number_text)


def json_text(table: pd.DataFrame) -> str:
    """A list of row objects, with null for what is missing or infinite."""
    cells = _with_spelled_times(table).replace([np.inf, -np.inf], np.nan).astype(object)
    rows = cells.where(cells.notna(), None).to_dict("records")
    return json.dumps(rows, indent=1, default=str) + "\n"


def check_destination(out: str | os.PathLike[str] | None) -> None:
    """Refuses a path that cannot be written, before any time is spent on its contents."""
    if out is None or str(out) == "-":
        return
    path = Path(out)
    if path.is_dir():
        raise InputError(f"{path} is a directory. Name a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no directory {path.parent}. Create it first.")


@contextmanager
def staged(content: bytes, out: str | os.PathLike[str]) -> Iterator[None]:
    """Writes beside `out` first, and puts the file in place only if the block succeeds."""
    path = Path(out)
    if str(out) == "-":
        yield
        with suppress(BrokenPipeError):  # The reader has all it wants.
            sys.stdout.flush()
            sys.stdout.buffer.write(content)
    elif path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
        yield
        path.write_bytes(content)
    else:
        check_destination(path)
        path = path.resolve()
        _sweep(path.parent)
        partial = path.with_name(f".{path.name}.{os.getpid()}{_PARTIAL}")
        try:
            with partial.open("wb") as file:
                file.write(gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)
                file.flush()
                os.fsync(file.fileno())
            yield
            partial.replace(path)
        except OSError as error:
            error.filename = str(out) if error.filename in (None, str(partial)) else error.filename
            raise
        finally:
            partial.unlink(missing_ok=True)


def write_file(content: bytes, out: str | os.PathLike[str]) -> None:
    """Writes a whole file, gzipped if its name says so, or standard output for `-`."""
    with staged(content, out):
        pass


def _sweep(folder: Path) -> None:
    """Removes what killed jobs left, once it is too old to be a running job's."""
    for path in folder.glob(f".*{_PARTIAL}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > 86_400:
                path.unlink()


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def defused(column: pd.Series) -> pd.Series:
    codes, values = pd.factorize(column)
    names = pd.Series(values, dtype=object).map(str).astype(object)
    risky = names.str.match(FORMULA)
    if not risky.any():
        return column
    safe = names.mask(risky, "'" + names).to_numpy()
    return pd.Series(safe[codes], index=column.index).mask(codes < 0)


def _with_spelled_times(table: pd.DataFrame) -> pd.DataFrame:
    """Times in ISO form: as dates, unless something in the table has a time of day."""
    table = table.copy()
    times = table.select_dtypes("datetime")
    dated = all((each.dropna().dt.normalize() == each.dropna()).all() for _, each in times.items())
    for name, column in times.items():
        codes, values = pd.factorize(column)
        spelled = np.datetime_as_string(values.to_numpy(), unit="D" if dated else "s")
        table[name] = pd.Categorical.from_codes(codes, spelled)
    return table
