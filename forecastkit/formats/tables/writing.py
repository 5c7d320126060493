"""Writes tables as CSV or JSON, and writes files atomically."""

import gzip
import json
import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from forecastkit.errors import InputError
from forecastkit.pipes import write_stdout

FORMULA = r"'*(?:[=@\t\r]|[+-](?![\d.]+(?:[eE][+-]?\d+)?$|$))"
"""How a cell starts if a spreadsheet would run it. Such cells are written after an apostrophe,
which the reader takes off again."""

_PARTIAL = ".forecastkit-partial"
_SEPARATORS = ("/", os.sep)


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


def is_folder(out: str | os.PathLike[str]) -> bool:
    """Whether a path is a folder, or is written as one: `new/`, and on Windows with a backslash."""
    return os.fspath(out).endswith(_SEPARATORS) or Path(out).is_dir()


def check_destination(out: str | os.PathLike[str] | None) -> None:
    """Refuses a path that cannot be written, before any time is spent on its contents."""
    if out is None or str(out) == "-":
        return
    path = Path(out)
    if is_folder(out):
        raise InputError(f"{out} is a directory. Name a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no directory {path.parent}. Create it first.")
    if path.exists() and not path.is_file():  # A pipe or a device is written as it is.
        if not os.access(path, os.W_OK):
            raise InputError(f"{out} cannot be written. Check its owner and mode.")
    else:
        _try_writing(_partial(path.resolve()), out)


def check_folder(out: str | os.PathLike[str]) -> None:
    """As `check_destination`, for a folder that will be made if it is missing."""
    folder = Path(out).absolute()
    nearest = next(each for each in (folder, *folder.parents) if each.exists())
    if not nearest.is_dir():
        raise InputError(f"{out} cannot be written, since {nearest} is a file. Name a directory.")
    _try_writing(_partial(nearest / "probe"), out)


def _try_writing(partial: Path, out: str | os.PathLike[str]) -> None:
    """Tests by creating a file, since permissions do not reveal a read-only disk or a long name."""
    try:
        partial.touch()
        partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{out} cannot be written: {error.strerror}. Check the path, and the owner and mode "
            f"of {partial.parent}."
        ) from None


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}{_PARTIAL}")


@contextmanager
def staged(content: bytes, out: str | os.PathLike[str]) -> Iterator[None]:
    """Writes beside `out` first, and puts the file in place only if the block succeeds."""
    path = Path(out)
    if str(out) == "-":
        yield
        write_stdout(content)
    elif path.exists() and not path.is_file():  # A pipe or a device must not be replaced.
        yield
        path.write_bytes(content)
    else:
        check_destination(out)
        path = path.resolve()
        _sweep(path.parent)
        partial = _partial(path)
        try:
            with partial.open("wb") as file:
                keep_permissions(path, partial)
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


def keep_permissions(old: Path, new: Path) -> None:
    """Gives a file the mode of the one that it will replace and, if allowed, its owners."""
    with suppress(OSError):  # There is no old one, or the disk has no modes.
        status = old.stat()
        if hasattr(os, "chown"):
            for owners in (-1, status.st_gid), (status.st_uid, -1):
                with suppress(OSError):
                    os.chown(new, *owners)
        new.chmod(stat.S_IMODE(status.st_mode))


def _sweep(folder: Path) -> None:
    """Removes partial files that killed jobs left behind, once they are a day old."""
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
