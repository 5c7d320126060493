"""The checks of hubValidations that a hub turns on in `hub-config/validations.yml`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from forecastkit.errors import InputError
from forecastkit.hubs.problems import Problem, found

_ASSIGNMENT = re.compile(r"""([\w.]+)\s*=\s*(c\([^)]*\)|'[^']*'|"[^"]*")""")


def checks_end_dates(root: Path, round_id: str) -> bool:
    return any(_calls(root, round_id, name) for name in ("horizon_timediff", "col_timediff"))


def check_populations(table: pd.DataFrame, root: Path, round_id: str) -> Iterator[Problem]:
    """That each count of a canonical table is below its location's population."""
    for arguments in _calls(root, round_id, "counts_lt_popn"):
        place = arguments.get("location_col", "location")
        path = root / arguments.get("popn_file_path", "auxiliary-data/locations.csv")
        if place not in table or not path.is_file():
            continue
        sizes = _sizes(path, place, arguments.get("popn_col", "population"))
        counts = ~table["output_type"].isin(["pmf", "cdf"])
        for column, texts in _chosen(arguments.get("targets")).items():
            counts &= table[column].isin(texts) if column in table else False
        above = counts & (table["value"] >= table[place].map(sizes))
        yield from found("population", table[above], "A count is not below the population")


def _calls(root: Path, round_id: str, check: str) -> list[dict[str, Any]]:
    """The arguments of each use of a check."""
    path, function = root / "hub-config/validations.yml", f"opt_check_tbl_{check}"
    if not path.is_file():
        return []
    try:
        # Every scalar stays text, so R's `!expr` tags are read and never run.
        config = yaml.load(path.read_bytes(), yaml.BaseLoader) or {}
        checks: dict[str, Any] = {}
        for section in ("default", round_id):
            checks |= (config.get(section) or {}).get("validate_model_data") or {}
        return [dict(c.get("args") or {}) for c in checks.values() if c.get("fn") == function]
    except (yaml.YAMLError, AttributeError, TypeError, ValueError):
        raise InputError(f"{path} cannot be read. Update the hub's clone.") from None


def _chosen(targets: Any) -> dict[str, list[str]]:
    """The cells that pick the targets, from R such as `list(target = c('a', 'b'))`."""
    if isinstance(targets, dict):
        return {name: [each] if isinstance(each, str) else each for name, each in targets.items()}
    chosen: dict[str, list[str]] = {}
    for column, texts in _ASSIGNMENT.findall(str(targets or "")):
        chosen.setdefault(column, []).extend(re.findall(r"""['"]([^'"]*)['"]""", texts))
    return chosen


def _sizes(path: Path, place: str, size: str) -> pd.Series:
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False).drop_duplicates(place)
        return pd.to_numeric(table.set_index(place)[size], errors="coerce")
    except (KeyError, ValueError):
        raise InputError(f"{path} lacks {place} or {size}. Update the hub's clone.") from None
