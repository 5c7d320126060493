"""sources.toml, which lists what `pull` fetches, and the newest vintage pulled from each source."""

import json
import re
import tomllib
from collections.abc import Sequence
from datetime import date
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from forecastkit.data.periods import Unit
from forecastkit.data.settings import Settings
from forecastkit.errors import InputError
from forecastkit.store import encoding
from forecastkit.store.journal import Directory, Files

FILE_NAME = "sources.toml"
_INTRODUCTION = "# What `forecastkit pull` fetches. Delete an entry to stop fetching it.\n"


class Entry(Settings):
    """A source, with the options of `ingest` by which it is read."""

    source: str
    """A URL, or `provider:id`."""
    signal: str | None = Field(None, pattern=r"^\S(.*\S)?$")
    """The signal's name."""
    value: tuple[str, ...] = ()
    """The columns of values."""
    time: tuple[str, ...] = ()
    """The column of the time, or those of its parts."""
    location: tuple[str, ...] = ()
    """The columns of the location and of any further keys."""
    version: str | None = None
    """The column of release dates."""
    signal_column: str | None = None
    """The column whose entries are each a signal."""
    release_lag: int | None = Field(None, ge=0, le=3_660)
    """Days until release, for values with no version."""
    full_snapshot: bool = False
    """Whether a release withdraws the values that it leaves out."""
    increments: bool | None = None
    """Whether a reporting triangle holds increments rather than running totals."""
    blanks: Literal["unchanged", "withdrawn"] | None = None
    """What a blank cell means, in a file with a column for each vintage."""
    frequency: Unit | None = None
    """The period, where the times do not show it."""
    resample: str | None = None
    """Longer periods to make, such as `week:sum`."""
    derive: str | None = None
    """The transformation to store."""
    date_format: str | None = None
    """How dates are written."""
    weeks: Literal["mmwr", "iso"] | None = None
    """How weeks are numbered."""
    week_label: Literal["first", "last"] | None = None
    """Whether a date is the first or the last day of its week."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    missing: tuple[str, ...] = ()
    """Further texts that mark a missing value."""
    encoding: str | None = None
    """The text encoding."""
    sheet: str | None = None
    """The sheet of a workbook."""
    max_megabytes: float = Field(500, gt=0, le=2_000)
    """The most that one pull of the source may download."""

    @field_validator("value", "time", "location", "missing", mode="before")
    @classmethod
    def _read_text(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        return value.split(",") if info.field_name in ("time", "location") else [value]

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)

    def is_for(self, other: "Entry") -> bool:
        return (self.source, self.signal) == (other.source, other.signal)


class SourceStore:
    def __init__(self, directory: Directory) -> None:
        self._directory, self._path = directory, directory.root / FILE_NAME

    def entries(self) -> list[Entry]:
        return self._parsed(self._text())

    def entry_files(self, entry: Entry) -> Files:
        """Adds an entry, or rewrites the one for its source and signal. Comments are kept."""
        text = self._text()
        entries = self._parsed(text)
        if entry in entries:
            return {}
        lines = (f"{key} = {json.dumps(v, ensure_ascii=False)}\n" for key, v in entry.given.items())
        new = "[[sources]]\n" + "".join(lines)
        head, *blocks = re.split(r"(?m)^(?=[ \t]*\[\[)", (text or _INTRODUCTION).rstrip() + "\n")
        at = next((at for at, each in enumerate(entries) if each.is_for(entry)), len(entries))
        if at < len(blocks):
            blocks[at] = new + "".join(re.findall(r"(?m)^[ \t]*(?:#.*)?\r?\n", blocks[at]))
        else:
            blocks.append("\n" + new)
        text = "".join([head, *blocks])
        if self._parsed(text) != [*entries[:at], entry, *entries[at + 1 :]]:
            raise InputError(f"{self._path} cannot be updated. Start each entry with [[sources]].")
        return {FILE_NAME: text.encode()}

    def progress(self, entry: Entry) -> tuple[date | None, list[str]]:
        """The newest vintage that was pulled with these options, and its signals."""
        name = _progress_file(entry)
        content, path = self._directory.get(name), self._directory.root / name
        if content is None:
            return None, []
        with encoding.reading(path):
            meta = encoding.decode_json(content, path)
            return date.fromisoformat(meta["newest"]), meta["signals"]

    def progress_files(self, entry: Entry, newest: date, signals: Sequence[str]) -> Files:
        meta = {"source": entry.source, "newest": str(newest), "signals": list(signals)}
        return {_progress_file(entry): encoding.encode_json(meta)}

    def _text(self) -> str:
        try:
            return (self._directory.get(FILE_NAME) or b"").decode("utf-8-sig")
        except UnicodeDecodeError:
            raise InputError(f"{self._path} is not in UTF-8. Save it as that.") from None

    def _parsed(self, text: str) -> list[Entry]:
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{self._path}: {error}. Correct it.") from None
        tables = values.pop("sources", [])
        listed = isinstance(tables, list) and all(isinstance(each, dict) for each in tables)
        if values or not listed or not all("source" in each for each in tables):
            raise InputError(
                f'{self._path}: each entry needs the lines [[sources]] and source = "...". '
                "Correct it."
            )
        return [Entry.checked(each, f"{self._path}, entry {n}") for n, each in enumerate(tables, 1)]


def _progress_file(entry: Entry) -> str:
    options = entry.model_dump_json(exclude_defaults=True, exclude={"source", "max_megabytes"})
    return f"data/pulled/{encoding.slug(entry.source + options)}.json"
