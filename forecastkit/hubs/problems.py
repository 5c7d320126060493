"""A reason for a hub to refuse a file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Problem:
    check: str
    message: str
    rows: tuple[int, ...] = ()
    """The index of each row at fault, if the problem is with rows."""
    until_complete: bool = False
    """Whether adding forecasts of another target would solve it."""
    warning: bool = False
    """Whether the hub takes the file all the same."""


def found(
    check: str, rows: pd.DataFrame, fault: str, remedy: str = "", *, warning: bool = False
) -> Iterator[Problem]:
    """The problem, with its first row as an example, if any row has it."""
    if len(rows):
        example = ", ".join(f"{name} {cell}" for name, cell in rows.iloc[0].items() if cell != "")
        message = f"{fault}, as at {example}. {remedy}".strip()
        yield Problem(check, message, tuple(rows.index), warning=warning)


def groups(rows: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """A number for each combination of the columns, in order of appearance."""
    if not columns:
        return pd.Series(0, rows.index)
    return rows.groupby(list(columns), sort=False).ngroup()
